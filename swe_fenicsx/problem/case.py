"""A whole case: its tables, and the rules that tie them together."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem import sections
from swe_fenicsx.problem.case_file import merged, read_tables
from swe_fenicsx.problem.domain import Domain
from swe_fenicsx.problem.expression import Expression, nearest, quoted
from swe_fenicsx.problem.schema import folded, plain, read_section

SECTIONS = (
    "domain", "space", "equation", "noise", "time", "ensemble", "solver", "output", "observables",
    "convergence", "estimate",
)  # fmt: skip
MAX_SINE_MODES_2D = 1024


class Case:
    """du = v dt, dv = (Δu − f(u)) dt + dW, with its discretisation and what to measure.

    Each keyword is a table of the case file, given as a dict:

        Case(domain={"shape": "rectangle", "cells": 32}, time={"end": 1, "steps": 32})

    `domain` may also be a DOLFINx mesh. A case is checked when it is made, and cannot be changed.
    """

    domain: Domain
    space: sections.Space
    equation: sections.Equation
    noise: sections.Noise
    time: sections.Time
    ensemble: sections.Ensemble
    solver: sections.Solver
    output: sections.Output
    observables: dict[str, sections.Observable]
    convergence: sections.Convergence | None
    estimate: sections.Estimate | None
    _given: dict[str, Any]

    def __init__(self, /, **tables: Any) -> None:
        given = merged({}, {name: table for name, table in folded("", tables, SECTIONS).items() if table is not None})
        for name in ("domain", "time"):
            if name not in given:
                raise InputError(f"the section [{name}] is required")
        if hasattr(given["domain"], "topology"):
            given["domain"] = {"shape": "mesh", "mesh": given["domain"]}

        def read(name: str, section: type) -> Any:
            return read_section(section, name, given.get(name, {}))

        values = vars(self)
        values.update(
            _given=given,
            domain=read("domain", Domain),
            space=read("space", sections.Space),
            equation=read("equation", sections.Equation),
            noise=read("noise", sections.Noise),
            time=read("time", sections.Time),
            ensemble=read("ensemble", sections.Ensemble),
            solver=read("solver", sections.Solver),
            output=read("output", sections.Output),
            observables=_observables(given.get("observables", {})),
            convergence=read("convergence", sections.Convergence) if "convergence" in given else None,
            estimate=read("estimate", sections.Estimate) if "estimate" in given else None,
        )
        values["noise"] = _completed(self.noise, self.domain.dimension, bool(given.get("noise")))
        values["ensemble"] = replace(
            self.ensemble, samples=self.ensemble.samples or (100 if has_randomness(self) else 1)
        )
        if self.estimate is not None:
            values["estimate"] = replace(self.estimate, observable=self._observable(self.estimate.observable))
        self.equation.nonlinearity  # noqa: B018 (checks f and its potential)
        self._check_shape()
        self._check_dimension()

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Case:
        """The case in a TOML file, or the one that made a JSON result."""
        return cls(**read_tables(Path(path)))

    def replace(self, /, **tables: Any) -> Case:
        """A copy with some keys changed, as in `case.replace(time={"steps": 64})`. None removes a key."""
        return Case(**merged(self._given, tables))

    def to_dict(self) -> dict[str, Any]:
        """Every table as JSON data, with the defaults filled in."""
        domain = plain(vars(self.domain) | {"mesh": self.domain.mesh and "<DOLFINx mesh>"})
        return plain({name: domain if name == "domain" else getattr(self, name) for name in SECTIONS})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Case cannot be changed: use case.replace(...)")

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{name}={table}' for name, table in self.to_dict().items())})"

    def _observable(self, name: str) -> str:
        alike = [known for known in self.observables if known.casefold() == name.strip().casefold()]
        if name not in self.observables and len(alike) != 1:
            raise InputError(
                f"estimate.observable: unknown observable {quoted(name)}: {nearest(name, list(self.observables))}"
            )
        return name if name in self.observables else alike[0]

    def _check_shape(self) -> None:
        for name, value in (("space.element", self.space.element), ("noise.kind", self.noise.kind)):
            if value in ("spectral", "sine") and not self.domain.box:
                raise InputError(f"{name}: {value!r} needs an interval or a rectangle, not shape {self.domain.shape!r}")

    def _check_dimension(self) -> None:
        dimension = self.domain.dimension
        formulas = {
            "equation.u0": self.equation.u0,
            "equation.v0": self.equation.v0,
            "noise.amplitude": self.noise.amplitude,
        }
        for name, observable in self.observables.items():
            formulas[f"observables.{name}"] = observable.integral or observable.max or 0.0
            if observable.point is not None and len(observable.point) != dimension:
                raise InputError(
                    f"observables.{name}.point: expected {dimension} coordinate(s), got {list(observable.point)}"
                )
        for name, formula in formulas.items():
            if dimension == 1 and isinstance(formula, Expression) and "y" in formula.variables:
                raise InputError(f"{name}: {quoted(formula.text)} uses y, but an interval has only x")


def has_randomness(case: Case) -> bool:
    return case.noise.active or any(map(sections.is_random, (case.equation.u0, case.equation.v0)))


def sine_drivers(case: Case) -> int:
    """How many Brownian motions `sine` noise takes, on any mesh. Other noise takes one per unknown."""
    return int((case.noise.modes or 0) ** case.domain.dimension) if case.noise.kind == "sine" else 0


def _completed(noise: sections.Noise, dimension: int, given: bool) -> sections.Noise:
    """The noise with the defaults that depend on the dimension."""
    noise = replace(
        noise, kind=noise.kind if given else "none", s=dimension / 2 + 0.0005 if noise.s is None else noise.s
    )
    if noise.kind != "sine":
        return noise
    if dimension == 2 and (noise.modes or 0) > MAX_SINE_MODES_2D:
        raise InputError(f"noise.modes: {noise.modes} per direction is above the limit of {MAX_SINE_MODES_2D} in 2D")
    return replace(noise, modes=noise.modes or (1024 if dimension == 1 else 64))


def _observables(table: Any) -> dict[str, sections.Observable]:
    if not isinstance(table, Mapping) or len(table) > 1000:
        raise InputError(f"observables: expected a table of up to 1,000 names, got {quoted(table)}")
    found = {}
    for name, entry in table.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= 200):
            raise InputError(f"observables: a name is 1 to 200 printable characters, not {quoted(name)}")
        where = f"observables.{name}"
        one = found[name] = read_section(sections.Observable, where, {"function": entry} if callable(entry) else entry)
        if sum(kind is not None for kind in (one.integral, one.point, one.max, one.function)) != 1:
            raise InputError(f"{where}: give exactly one of integral, point and max")
        if one.function is not None and not callable(one.function):
            raise InputError(f"{where}.function: expected a callable, which only Python can give")
        if one.of is not None and one.point is None:
            raise InputError(f"{where}.of applies only to a point")
    return found
