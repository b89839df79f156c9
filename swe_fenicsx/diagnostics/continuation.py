"""A run that starts from the fields of an earlier path is a new run: it has its own clock, noise and thermal draw."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.dynamics.level import Data
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.case import has_thermal_start, past_of
from swe_fenicsx.problem.data import Origin
from swe_fenicsx.problem.space_time import SOURCE, SpaceTime, golden_sequence
from swe_fenicsx.problem.traits import has_memory, timed_keys


@check_of(Data)
def _continued_path(data: Data) -> Iterator[Diagnostic]:
    case = data.case
    origins = [getattr(function, "origin", None) for function in (case.equation.u0, case.equation.v0)]
    for origin in [origin for origin in origins if isinstance(origin, Origin) and not past_of(case)][:1]:
        start = f"the initial values are an earlier path's at t = {origin.t:g}, but this run does not go on with it"
        for cause, advice in _breaks(data, origin):
            yield Diagnostic("not-a-continuation", f"{start}: {cause}", f"{advice}; or go on by output.state")


def _breaks(data: Data, origin: Origin) -> Iterator[tuple[str, str]]:
    case, earlier = data.case, origin.case
    if has_thermal_start(case):
        yield "equation.thermal adds a new draw to them", "Set thermal to None"
    if case.noise.active and earlier["noise"]["kind"] != "none" and case.ensemble.seed == earlier["ensemble"]["seed"]:
        yield "the same seed repeats the noise that made them", "Take another ensemble.seed"
    if has_memory(case) and earlier["noise"].get("correlation_time"):
        yield "the noise's force is drawn anew, and forgets its correlation with the path", "Leave a burn-in"
    for key in timed_keys(case) if case.time.start != origin.t else ():
        if _is_as_before(key, case.to_dict(), earlier) and not (
            key == SOURCE and _has_period(data, origin.t - case.time.start)
        ):
            yield f"t starts at {case.time.start:g} again in {key}", f"Set time.start = {origin.t!r}"
            return


def _is_as_before(key: str, *cases: dict[str, Any]) -> bool:
    """With other values of its parameters, the user may have moved its clock."""
    section, _, rest = key.partition(".")
    wall, _, name = rest.rpartition(".")

    def written(tables: dict[str, Any]) -> list[object]:
        table, parameters = tables.get(section, {}), tables.get("parameters") or {}
        text = (table.get(wall, {}) if wall else table).get(name)
        return [text, *(parameters.get(word) for word in re.findall(r"\w+", str(text)))]

    return written(cases[0]) == written(cases[1])


def _has_period(data: Data, period: float) -> bool:
    if (source := data.case.equation.source) is None:
        return True
    at = SpaceTime(source, SOURCE).at
    points, times = data.space.mesh.centres, data.case.time.at(golden_sequence(8))
    first, later = (np.array([at(t + shift).probe(points) for t in times]) for shift in (0, period))
    return bool(np.abs(first - later).max() <= 1e-9 * np.abs(first).max())
