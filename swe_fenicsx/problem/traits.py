"""Questions that other layers ask of a case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from swe_fenicsx.problem import sections
from swe_fenicsx.problem.case import Case, has_randomness, past_of
from swe_fenicsx.problem.space_time import varies_in_time
from swe_fenicsx.problem.walls import timed

AT_THE_START = ("u0", "v0", "thermal")
"""The keys of the equation that a run ignores if it goes on from another."""


def table_values(case: Case) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Every value of the tables that state the equation, with the keys that lead to it."""
    tables: dict[tuple[str, ...], Any] = {("equation",): case.equation, ("noise",): case.noise}
    tables |= {("walls", name): wall for name, wall in case.walls.items()}
    for keys, table in tables.items():
        for field in fields(table):
            yield (*keys, field.name), getattr(table, field.name)


def timed_keys(case: Case) -> list[str]:
    """Those of the equation's coefficients that depend on the time."""
    names = ("f", "damping", "source", "amplitude", "temperature", "value", "flux")
    named = ((".".join(keys), value) for keys, value in table_values(case) if keys[-1] in names)
    return [key for key, value in named if varies_in_time(value, key)]


def origin_of(case: Case) -> float:
    """The time at which the paths began."""
    return case.time.start if (past := past_of(case)) is None else past.origin


def has_moving_walls(case: Case) -> bool:
    return bool(case.walls and timed(case.walls, "value"))


def functions_of_position(case: Case) -> dict[str, sections.Coefficient]:
    """The initial values, and the noise's amplitude if it varies in position alone, by their keys."""
    functions = {"equation.u0": case.equation.u0, "equation.v0": case.equation.v0}
    amplitude, key = case.noise.amplitude, "noise.amplitude"
    if case.noise.active and not (isinstance(amplitude, float) or varies_in_time(amplitude, key)):
        functions[key] = amplitude
    return functions


def has_memory(case: Case) -> bool:
    """Whether there is noise with a correlation time."""
    return case.noise.active and bool(case.noise.correlation_time)


def has_stop(case: Case) -> bool:
    return any(one.stop for one in case.observables.values())


def sine_mode_count(case: Case) -> int:
    """How many Brownian motions `sine` noise takes, on any mesh. Other noise takes one per unknown."""
    return int((case.noise.modes or 0) ** case.domain.dimension) if case.noise.kind == "sine" else 0


def uses_sobol(case: Case) -> bool:
    return case.ensemble.sampling == "sobol" and has_randomness(case)
