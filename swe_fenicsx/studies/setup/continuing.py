"""A run that goes on from the `States` in which an earlier one has left its samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.formats.states import States
from swe_fenicsx.kernels.sobol import SCRAMBLINGS
from swe_fenicsx.noise.normals import Normals, generator_of, normals_of
from swe_fenicsx.observers.observer import RunObserver
from swe_fenicsx.observers.states import lift_at, probe
from swe_fenicsx.problem.case import Case, Past, given_keys, past_of, with_past
from swe_fenicsx.problem.digests import Digests, with_digests
from swe_fenicsx.problem.parameters import parameters_behind
from swe_fenicsx.problem.traits import AT_THE_START
from swe_fenicsx.sampling.level_state import LevelState
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.sampling.paths import Paths
from swe_fenicsx.schemes.state import State
from swe_fenicsx.spaces.space import Space

type Tables = Mapping[str, Any]
"""A case as it is stored."""

_OF_THE_FORCE = ("kind", "modes", "correlation_time")
"""The keys on which the law of a correlated noise's value depends. If one changes, that is drawn afresh."""
JUMP = 0.01
"""There is a warning if the walls' values change by more than this share."""


def continued(case: Case, states: States, digests: Digests) -> Case:
    """The case with the earlier run's end as its start, and by default with its number of samples."""
    header = states.header
    old, new = with_digests(header["case"], header["functions"]), with_digests(case.to_dict(), digests)
    t, samples, asked = old["time"]["end"], header["samples"], given_keys(case, "ensemble")
    if case.time.end <= t:
        raise _refusal(
            case, f"that run ends at t = {t:g}, and time.end is {case.time.end:g}. Raise it: the clock goes on"
        )
    if case.time.start > t and "start" in given_keys(case, "time"):
        raise _refusal(case, f"that run ends at t = {t:g}, and time.start is {case.time.start:g}. Leave it out")
    if header["random"] and "samples" in asked and case.ensemble.samples > samples:
        raise _refusal(
            case, f"it has the states of only {samples:,} samples, and ensemble.samples is {case.ensemble.samples:,}"
        )
    if case.ensemble.sampling != (sampling := old["ensemble"]["sampling"] if header["random"] else "random"):
        raise _refusal(
            case, f'Sobol points serve only a first run and its error bars, so ensemble.sampling must be "{sampling}"'
        )
    count = samples if header["random"] and "samples" not in asked else case.ensemble.samples
    _require_stops(case, states, since := _going_on(case, header, old, new))
    past = Past(header["origin"], header["random"], since, _ensemble(header, new), _equation(old) == _equation(new))
    return with_past(case.replace(time={"start": t}, ensemble={"samples": count}), past)


def _ensemble(header: Tables, new: Tables) -> int:
    """Another seed takes streams that no earlier run of the chain has used, whatever its seed was."""
    return int(header["ensemble"]) + (header["random"] and _streams(header["case"]) != _streams(new))


def _streams(case: Tables) -> tuple[int, str]:
    return case["ensemble"]["seed"], generator_of(case["ensemble"].get("generator"), case["space"]["element"])


def _going_on(case: Case, header: Tables, old: Tables, new: Tables) -> dict[str, float]:
    """A running observable goes on if it is defined as it was. An average does so only if the equation is, too."""
    since, t, same_equation = {}, old["time"]["end"], _equation(old) == _equation(new)
    for name, one in case.observables.items():
        averages = one.averaged or (one.ensemble_statistic and (one.running or one.after is not None))
        accumulates, before = one.running not in (None, "spectrum"), old["observables"].get(name)
        if before and one.running == "first" and one.after is not None and one.after >= header["since"][name]:
            before = before | {"after": new["observables"][name]["after"]}  # only its rate depends on that
        same = _with_parameters(old, before) == _with_parameters(new, new["observables"][name])
        includes_the_join = one.after is not None and one.after < t
        if same and (same_equation if averages else accumulates):
            since[name] = header["since"][name]
        elif averages and not same_equation and includes_the_join:
            Diagnostic(
                "average-from-the-join",
                f"observables.{name} is averaged from t = {t:g}, where the equation changes, and so includes the "
                "transient that follows",
                "Raise after, which is a time on the clock of the first run",
            ).warn()
        elif before and accumulates and not averages:
            Diagnostic(
                "observable-starts-again",
                f"observables.{name} is not defined as it was, so it counts only from t = {t:g}",
                "Restore it, or give it another name",
            ).warn()
    return since


def _require_stops(case: Case, states: States, since: Mapping[str, float]) -> None:
    """A stopped sample has missed a part of the time, so it cannot move again."""
    stops = [name for name, one in states.header["case"]["observables"].items() if one.get("stop")]
    if (changed := [name for name in stops if name not in since]) and states.arrays["stopped"].any():
        raise _refusal(case, f"some of its samples have stopped, so observables.{changed[0]} must stay as it was")


def _equation(case: Tables) -> Any:
    equation = {name: value for name, value in case["equation"].items() if name not in AT_THE_START}
    return _with_parameters(case, [equation, case["noise"], case.get("walls")])


def _with_parameters(case: Tables, value: Any) -> Any:
    definitions = case.get("parameters", {})
    return value, {name: definitions[name] for name in parameters_behind(value or [], definitions)}


def require_space(case: Case, states: States, space: Space) -> None:
    points, old = states.arrays["points"], states.header["case"]
    if points.shape != space.points.shape or np.abs(points - space.points).max() > 1e-9 * np.ptp(points):
        alike = len(points) == len(space.points)
        nodes = "its nodes at other places" if alike else f"{len(points):,} nodes against {len(space.points):,} here"
        raise _refusal(
            case,
            f"its state is from another mesh or element, with {nodes}",
        )
    own, theirs = probe(space), states.arrays["probe"]
    if states.arrays["u"].shape[1] != space.dofs or np.abs(own - theirs).max() > 1e-6 * np.abs(own).max():
        key = "[space]" if old["space"] != case.to_dict()["space"] else "the kinds of the walls, or the speed"
        raise _refusal(case, f"its state is from another space on this mesh. Restore {key}")
    lifts = np.column_stack([states.arrays["lift"], lift_at(space, case.time.start)])
    change = np.diff(lifts)
    if np.abs(change - space.nodal(space.interpolated(change))).max() > JUMP * np.abs(lifts).max():
        Diagnostic(
            "walls-change-at-the-join",
            f"a wall's value or jump changes at once at t = {case.time.start:g}, so u is torn there, and its energy "
            "grows without bound as the mesh is refined",
            "Let a value change gradually, as an expression in t, and keep a jump",
        ).warn()


def _refusal(case: Case, cause: str) -> InputError:
    return InputError(f"cannot go on from the folder {case.time.continues}: {cause}")


class Continuation:
    """The normals and the start of each batch."""

    def __init__(self, states: States, loop: TimeLoop, observers: Sequence[RunObserver]) -> None:
        self._arrays, self._header, self._loop, self._observers = states.arrays, states.header, loop, observers
        self._case, space = loop.finest.model.case, loop.finest.model.space
        past, old, new = past_of(self._case), states.header["case"], self._case.to_dict()
        assert past is not None
        self._past, self._names = past, list(old["observables"])
        self._same_force = all(old["noise"].get(key) == new["noise"].get(key) for key in _OF_THE_FORCE)
        self._sav = past.same_equation and old["time"]["scheme"] == new["time"]["scheme"] == "sav"
        self._shift = space.interpolated((states.arrays["lift"] - lift_at(space, self._case.time.start))[:, None])
        """What keeps u as it was, if the walls' values have changed."""

    def normals(self, columns: Indices) -> Normals:
        normals = normals_of(self._case, columns, self._past.ensemble)
        normals.replicates = SCRAMBLINGS if self._case.ensemble.sampling == "sobol" else None
        if "streams" in self._arrays and self._past.ensemble == self._header["ensemble"]:
            streams = self._of("streams", columns)
            normals.state["noise"] = streams if streams.ndim > 1 else np.array(streams[0])
        return normals

    def start(self, samples: range, normals: Normals) -> Paths:
        level, columns = self._loop.finest, self._loop.columns(samples)
        u, v = self._of("u", columns) + self._shift, self._of("v", columns)
        state = level.step.start(*map(level.model.operators.coordinates, (u, v)))
        if self._sav:
            state = State(state.displacement, state.v, (self._of("auxiliary", columns),))
        kept = self._sav | np.logical_and(self._past.same_equation, self._of("stopped", columns))
        potential = np.where(kept, self._of("potential", columns), state.displacement.potential)
        vars(state.displacement)["potential"] = potential
        paths = self._loop.paths_at(samples, normals, [LevelState(level, columns, state)])
        if paths.force is not None and self._same_force and "force" in self._arrays:
            paths.force[:] = self._of("force", columns)
        own = columns[: len(samples)]
        values = {name: self._of(f"observable{self._names.index(name)}", own) for name in self._past.since}
        for observer in self._observers:
            observer.take_up(paths, values)
        return paths

    def _of(self, name: str, samples: Indices) -> Array:
        """With the samples last. Where nothing was random, the first stands for all."""
        rows = self._arrays[name][samples if self._past.random else 0 * samples]
        return np.ascontiguousarray(np.moveaxis(rows, 0, -1))
