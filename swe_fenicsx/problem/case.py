"""A whole case: its tables, and the rules that tie them together."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swe_fenicsx import migration
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem import sections
from swe_fenicsx.problem.case_file import SwitchedOff, changed, merged, read_tables, without_silent_noise
from swe_fenicsx.problem.domain import Domain
from swe_fenicsx.problem.messages import nearest, quoted
from swe_fenicsx.problem.noise_settings import completed, with_heat_bath
from swe_fenicsx.problem.observable import Observable, per_sample, read_observables
from swe_fenicsx.problem.parameters import read_parameters
from swe_fenicsx.problem.schema import Computed, Scope, lower_cased, plain, read_section
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.problem.stored_formulas import with_formulas_noted, with_formulas_restored
from swe_fenicsx.problem.sweep import Sweep, read_sweep
from swe_fenicsx.problem.walls import Walls, read_walls, timed, walls_at

SECTIONS = (
    "parameters", "domain", "walls", "space", "equation", "noise", "time", "ensemble", "solver", "output",
    "observables", "accuracy", "convergence", "estimate", "tail", "sweep",
)  # fmt: skip


class Past(NamedTuple):
    """What a run knows of the earlier runs that it goes on from."""

    origin: float
    """The time at which the first of them began."""
    random: bool
    since: Mapping[str, float]
    """By the name of each running observable that goes on: the time from which it counts."""
    ensemble: int
    """The number of the seed's streams that the noise takes."""
    same_equation: bool


class Case:
    """du = v dt, dv = (∇·(c²∇u) − f(u) − ηv + g) dt + b dW, with its discretisation and what to measure.

    Each keyword is a table of the case file, given as a dict:

        Case(domain={"shape": "rectangle", "cells": 32}, time={"end": 1, "steps": 32})

    `domain` may also be a DOLFINx mesh. A case is checked when it is made, and cannot be changed.
    """

    parameters: dict[str, float]
    domain: Domain
    walls: Walls
    space: sections.SpaceSettings
    equation: sections.Equation
    noise: sections.Noise
    time: sections.Time
    ensemble: sections.Ensemble
    solver: sections.Solver
    output: sections.Output
    observables: dict[str, Observable]
    accuracy: sections.Accuracy
    convergence: sections.Convergence | None
    estimate: sections.Estimate | None
    tail: sections.Tail | None
    sweep: Sweep | None
    _given: dict[str, Any]
    _initial_walls: Walls
    _former_rules: frozenset[str] = frozenset()
    _past: Past | None = None

    def __init__(self, /, **tables: Any) -> None:
        tables = lower_cased("", with_formulas_restored(tables), SECTIONS)
        given = without_silent_noise(merged({}, {name: table for name, table in tables.items() if table is not None}))
        for name in ("domain", "time"):
            if name not in given:
                raise InputError(f"the section [{name}] is required")
        if hasattr(given["domain"], "topology"):
            given["domain"] = {"shape": "mesh", "mesh": given["domain"]}

        parameters = read_parameters(given.get("parameters", {}))
        domain = read_section(Domain, "domain", given["domain"], Scope(parameters))
        scope = Scope(parameters, domain.dimension)

        def read(name: str, section: type) -> Any:
            return read_section(section, name, given.get(name, {}), scope)

        values = vars(self)
        values.update(
            _given=given,
            parameters=parameters,
            domain=domain,
            space=read("space", sections.SpaceSettings),
            equation=read("equation", sections.Equation),
            noise=read_section(sections.Noise, "noise", given.get("noise", {"kind": "none"}), scope),
            time=read("time", sections.Time),
            ensemble=read("ensemble", sections.Ensemble),
            solver=read("solver", sections.Solver),
            output=read("output", sections.Output),
            accuracy=read("accuracy", sections.Accuracy),
            convergence=read("convergence", sections.Convergence) if "convergence" in given else None,
            estimate=read("estimate", sections.Estimate) if "estimate" in given else None,
            tail=read("tail", sections.Tail) if "tail" in given else None,
            sweep=read_sweep(given["sweep"]) if "sweep" in given else None,
        )
        values["observables"] = read_observables(given.get("observables", {}), scope, self.time)
        values["walls"] = read_walls(given.get("walls", {}), domain, scope)
        self._check_shape()
        noise = with_heat_bath(self.noise, given_keys(self, "noise"), self.equation.damping)
        values["noise"] = completed(noise, self.domain, self.space)
        values["ensemble"] = replace(
            self.ensemble, samples=self.ensemble.samples or (100 if has_randomness(self) else 1)
        )
        if self.estimate is not None:
            values["estimate"] = replace(
                self.estimate, observable=self._observable("estimate", self.estimate.observable)
            )
        if self.tail is not None:
            values["tail"] = replace(self.tail, observable=self._event(self.tail.observable))
        values["_initial_walls"] = walls_at(self.walls, self.time.start, with_fluxes=False)
        self._check_force()
        self._check_schemes()
        self._check_points()
        if self.time.continues is not None:
            given = merged(given, {"time": {"continues": str(self.time.continues)}})
        values["_given"] = _copied(_with_mesh_path(given, domain.path))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Case:
        """The case in a TOML file, or the one that made a JSON result."""
        return cls(**read_tables(Path(path)))

    def replace(self, /, **tables: Any) -> Case:
        """A copy with some keys changed, as in `case.replace(time={"steps": 64})`. None removes a key."""
        case = Case(**changed(self._given, tables))
        vars(case).update(_former_rules=self._former_rules, _past=self._past)
        return case

    def to_dict(self) -> dict[str, Any]:
        """Every table as JSON data, with the defaults filled in."""
        tables = {name: getattr(self, name) for name in SECTIONS}
        tables["domain"] = vars(self.domain) | {
            "mesh": self.domain.mesh and "<DOLFINx mesh>",
            "facet_tags": self.domain.facet_tags and "<DOLFINx MeshTags>",
        }
        if self.noise.temperature is not None:
            tables["noise"] = vars(self.noise) | {"s": None, "amplitude": None}
        tables["sweep"] = self.sweep and self.sweep.as_table()
        if self.accuracy.samples is None:
            del tables["accuracy"]
        stored = plain(tables | {"parameters": self.parameters or None, "walls": self.walls or None})
        return with_formulas_noted(stored, self._given)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the tables as they were given, and nothing that was made of them."""
        return _pickled(self._given)

    def __setstate__(self, state: dict[str, Any]) -> None:
        case = _unpickled(state if "tables" in state else _pickled(_with_mesh_path(*migration.given_tables(state))))
        if changes := migration.noise_of_pickle(state, vars(case.noise), given_keys(case, "noise")):
            case = case.replace(**changes)
        vars(self).update(vars(case))

    def __copy__(self) -> Case:
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Case cannot be changed: use case.replace(...)")

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{name}={table}' for name, table in self.to_dict().items())})"

    def _observable(self, table: str, name: str) -> str:
        alike = [known for known in self.observables if known.casefold() == name.strip().casefold()]
        if name not in self.observables and len(alike) != 1:
            known = nearest(name, per_sample(self.observables))
            raise InputError(f"{table}.observable: unknown observable {quoted(name)}: {known}")
        name = name if name in self.observables else alike[0]
        one = self.observables[name]
        if kind := "spectrum" if one.running == "spectrum" else one.ensemble_statistic:
            raise InputError(f"{table}.observable: {name} is a {kind}, and `{table}` needs one number per sample")
        return name

    def _event(self, name: str) -> str:
        name = self._observable("tail", name)
        if self.observables[name].running == "share":
            raise InputError(f"tail.observable: {name} is a share of the time, and no event")
        if self.observables[name].above is None:
            raise InputError(f"tail.observable: {name} is no event. Give it `above`, the level to be passed")
        return name

    def _check_shape(self) -> None:
        space, shape = self.space, self.domain.shape
        if space.modes and space.element != "spectral":
            raise InputError(f'space.modes applies only to element = "spectral", not to {space.element}')
        if space.dealias and (space.element != "spectral" or space.modes or not self.domain.box):
            raise InputError('space.dealias applies only to element = "spectral" on a box, without space.modes')
        if self.domain.box:
            return
        if space.element == "spectral" and not space.modes:
            raise InputError(
                f"space.element: 'spectral' needs an interval or a rectangle, or space.modes on shape {shape!r}"
            )
        if self.noise.kind == "sine":
            raise InputError(f"noise.kind: 'sine' needs an interval or a rectangle, not shape {shape!r}")

    def _check_schemes(self) -> None:
        names = [self.time.scheme]
        if (study := self.convergence) is not None:
            names += [*(study.schemes or ()), study.against or self.time.scheme]
        changing = ["equation.f"] * self.equation.varying_force + _moving_walls(self)
        for name in names:
            if name == "sav" and changing:
                raise InputError(f"time.scheme: sav needs one fixed potential, and {changing[0]} varies. Take exp-avf")
            if self.time.stages > 1 and (SCHEMES[name].noise_first or SCHEMES[name].kicks_midway):
                raise InputError(f"time.stages: {name} takes its noise once in a step, so it has one stage")

    def _check_force(self) -> None:
        if not self.equation.varying_force:
            self.equation.nonlinearity  # noqa: B018 (checks f and its potential)
        if (moving := _moving_walls(self)) and (stops := [name for name, one in self.observables.items() if one.stop]):
            raise InputError(f"observables.{stops[0]}.stop cannot hold a sample still while {moving[0]} moves it")

    def _check_points(self) -> None:
        dimension = self.domain.dimension
        for name, observable in self.observables.items():
            if observable.point is not None and len(observable.point) != dimension:
                raise InputError(
                    f"observables.{name}.point: expected {dimension} coordinate(s), got {list(observable.point)}"
                )


def _moving_walls(case: Case) -> list[str]:
    return [value.name for value in timed(case.walls, "value").values()]


def past_of(case: Case) -> Past | None:
    return case._past


def with_past(case: Case, past: Past) -> Case:
    other = object.__new__(Case)
    vars(other).update(vars(case), _past=past)
    return other


def initial_walls(case: Case) -> Walls:
    """The walls that a space has: with their values at the start, and with the fluxes that do not change."""
    return case._initial_walls


def _with_mesh_path(given: dict[str, Any], path: Path | None) -> dict[str, Any]:
    """With the mesh's absolute path, which still holds in another working directory."""
    return given if path is None else merged(given, {"domain": {"path": str(path)}})


def _pickled(given: dict[str, Any]) -> dict[str, Any]:
    switched_off = any(isinstance(value, SwitchedOff) for value in given.get("noise", {}).values())
    return {"tables": _copied(given, _plain), "noise_switched_off": switched_off}


def _unpickled(state: dict[str, Any]) -> Case:
    case = Case(**state["tables"])
    return case.replace(noise={"kind": "none"}) if state["noise_switched_off"] else case


def _copied(value: Any, leaf: Callable[[Any], Any] = lambda value: value) -> Any:
    """Tables that share no dict, list or array with these, which their owner may change later."""
    if isinstance(value, Mapping):
        return {name: _copied(item, leaf) for name, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_copied(item, leaf) for item in value)
    return value.copy() if isinstance(value, np.ndarray) else leaf(value)


def _plain(value: Any) -> Any:
    """The package's own kinds of text and number as Python's."""
    if isinstance(value, SwitchedOff):
        return str(value)
    return float(value) if isinstance(value, Computed) else value


def has_randomness(case: Case) -> bool:
    return case.noise.active or has_random_start(case)


def has_random_start(case: Case) -> bool:
    if case._past is not None:
        return case._past.random
    return has_thermal_start(case) or sections.is_random(case.equation.u0) or sections.is_random(case.equation.v0)


def has_thermal_start(case: Case) -> bool:
    return case.equation.thermal is not None and case.equation.thermal.temperature > 0


def former_rules(case: Case) -> frozenset[str]:
    """The names of the `migration.CORRECTIONS` that the case does without, as it continues an older checkpoint."""
    return case._former_rules


def with_former_rules(case: Case, rules: frozenset[str]) -> Case:
    other = object.__new__(Case)
    vars(other).update(vars(case), _former_rules=rules)
    return other


def given_keys(case: Case, section: str) -> dict[str, Any]:
    """The keys of a table that are set, and not left to their defaults."""
    table = case._given.get(section, {})
    return {str(name).strip().lower(): value for name, value in table.items() if value is not None}
