"""The observables of one level along a batch of paths: their running values, and the samples that they stop."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.arrays import Array, Mask, Shapes, accumulated
from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.observers.window import Average, Window
from swe_fenicsx.sampling.accumulator import changed_shape
from swe_fenicsx.sampling.trace import Trace

if TYPE_CHECKING:
    from swe_fenicsx.dynamics.level import Level
    from swe_fenicsx.sampling.paths import Paths


class Readings:
    """Values have the samples last. What is not defined, at the start or during a burn-in, is NaN."""

    def __init__(self, level: Level, index: int, names: Iterable[str], in_blocks: bool = False) -> None:
        """`index` is the level's place in the paths. Observables with `stop` are followed, named or not."""
        case, named = level.model.case, set(names)
        self._index, self._in_blocks = index, in_blocks
        self._definitions = case.observables
        self._running = {name: one for name, one in case.observables.items() if one.running and name in named}
        self._running |= {name: one for name, one in case.observables.items() if one.stop}
        self._averages = {
            name: (f"average {index} {k}", Window.of(case, name, level.steps))
            for k, (name, one) in enumerate(self._running.items())
            if one.averaged
        }
        self.needs_every_step = bool(self._running)
        """Whether `update` must see each of the level's steps. Otherwise it does nothing."""

    def update(self, paths: Paths) -> dict[str, Array]:
        """Follows the level's trace. Returns the running values at each of its steps; for an average, its sums."""
        state, last, running = paths.states[self._index], paths.memory[f"running {self._index}"], {}
        trace = state.trace
        for name, one in self._running.items():
            if one.averaged:
                running[name] = self._add_to_average(paths, trace, name)
                continue
            if one.running == "integral":  # τ Σ over the time points after 0
                parts = state.level.tau * self._traced(paths, trace, name) if state.step else _filled(paths, 1, 0.0)
                running[name] = accumulated(np.add, last.get(name, 0.0), parts)
            elif one.running == "spectrum":  # its time series is that of the value itself
                running[name] = self._traced(paths, trace, name)
            else:
                extreme = np.fmin if one.running == "min" else np.fmax
                running[name] = accumulated(extreme, last.get(name, np.nan), self._traced(paths, trace, name))
            last[name] = running[name][-1]
            if one.running == "first" and one.above is not None:
                self._note_passages(paths, trace, name, running[name] > one.above)
        return running

    def _note_passages(self, paths: Paths, trace: Trace, name: str, passed: Mask) -> None:
        passages, steps = self.passage_steps(paths), np.where(passed[-1], trace.steps.stop - passed.sum(axis=0), np.inf)
        passages[name] = np.minimum(passages.get(name, np.inf), steps)
        if self._definitions[name].stop:
            paths.states[self._index].stop(passed[-1])

    def rows(self, paths: Paths, name: str, running: dict[str, Array]) -> Array:
        """What `read` gives, at each row of the trace. `running` is what `update` has returned for that."""
        trace = paths.states[self._index].trace
        if name not in running:
            return self._compared(name, self._traced(paths, trace, name))
        values = running[name][trace.rows]
        if name in self._averages:
            steps, average = np.arange(trace.steps.start, trace.steps.stop)[trace.rows], self.average(paths, name)
            values = average.whole((values.T / (steps - average.window.start)).T, steps)
        return self._compared(name, values)

    def raw(self, paths: Paths, name: str) -> Array:
        """The present value, before any comparison with `above`. For a first passage it is the running maximum."""
        if name not in self._running:
            return self._traced(paths, Trace(paths.states[self._index]), name)[0]
        if name not in self._averages:
            return paths.memory[f"running {self._index}"][name]
        average, step = self.average(paths, name), paths.states[self._index].step
        return (
            average.whole(average.until(step), step)
            if step >= average.window.first
            else np.full(len(paths.samples), np.nan)
        )

    def kept(self, paths: Paths, name: str) -> Array:
        """What a later run needs to go on with a running observable. For a first passage that includes its time."""
        values = self.raw(paths, name)
        if self._definitions[name].running != "first":
            return values
        time = paths.states[self._index].level.model.case.time
        return np.array([values, time.at(self.passage_steps(paths)[name] / paths.step)])

    def take_up(self, paths: Paths, name: str, values: Array) -> None:
        """What an earlier run has `kept`."""
        level = paths.states[self._index].level
        if name in self._averages:
            return self.average(paths, name).take_up(values)
        if self._definitions[name].running == "first":
            values, times = values
            steps = (times - level.model.case.time.start) / level.tau
            self.passage_steps(paths)[name] = np.where(
                np.isclose(steps, np.rint(steps), 0, 1e-6), np.rint(steps), steps
            )
        paths.memory[f"running {self._index}"][name] = values

    def read(self, paths: Paths, name: str) -> Array:
        """The present value. With `above`, that is 1 or 0."""
        return self._compared(name, self.raw(paths, name))

    def _compared(self, name: str, values: Array) -> Array:
        one = self._definitions[name]
        if one.threshold is None:
            return values
        if one.running == "first":
            return (values > one.threshold).astype(float)
        return np.where(np.isnan(values), np.nan, values > one.threshold)

    def average(self, paths: Paths, name: str) -> Average:
        key, window = self._averages[name]
        return Average(paths.memory[key], window, self._in_blocks)

    def passage_steps(self, paths: Paths) -> dict[str, Array]:
        """For each first passage, each sample's first step past the level, or infinity."""
        return paths.memory[f"passages {self._index}"]

    def shapes(self, paths: Paths) -> Shapes:
        """Of each Python observable that has been evaluated."""
        return {name: tuple(shape.tolist()) for name, shape in paths.memory[f"shapes {self._index}"].items()}

    def _add_to_average(self, paths: Paths, trace: Trace, name: str) -> Array:
        average, steps = self.average(paths, name), trace.steps
        if (early := min(len(steps), max(0, average.window.first - steps.start))) == len(steps):
            if steps.start == 1:  # the rows of the burn-in need the observable's shape
                self._evaluated(paths, trace, name)
            return _filled(paths, early, np.nan)
        values, one = self._traced(paths, trace, name, early), self._definitions[name]
        if one.running == "share" and one.above is not None:
            values = (values > one.above).astype(float)
        sums = average.add(steps[early:], values)
        return np.concatenate([_filled(paths, early, np.nan), sums]) if early else sums

    def _traced(self, paths: Paths, trace: Trace, name: str, skipped: int = 0) -> Array:
        values, state = self._evaluated(paths, trace, name)[skipped:], paths.states[self._index]
        if (finite := np.isfinite(values)).all():
            return values
        if state.step == 0:
            return np.where(finite, values, np.nan)
        place = int(np.nonzero(~finite)[0][0])
        steps = trace.steps if len(values) + skipped == len(trace.steps) else np.array(trace.steps)[trace.rows]
        sample, t = state.samples[np.nonzero(~finite[place])[-1].min()], state.level.clock.time(steps[skipped + place])
        raise RunError(f"observables.{name} is not finite for sample {sample} at t = {t:.6g}")

    def _evaluated(self, paths: Paths, trace: Trace, name: str) -> Array:
        values, one = trace.values(name), self._definitions[name]
        if values is None:
            return _filled(paths, 1, np.nan)
        if one.function is not None:
            shape, shapes = values.shape[1:-1], paths.memory[f"shapes {self._index}"]
            if shape and one.running in ("first", "spectrum"):
                need = "needs one number per sample, not an array"
                raise InputError(f'observables.{name}: running = "{one.running}" {need}')
            if (known := tuple(shapes.setdefault(name, np.array(shape, int)).tolist())) != shape:
                raise changed_shape(name, known, shape)
        return paths.unpadded(values)


def _filled(paths: Paths, steps: int, value: float) -> Array:
    return np.full((steps, len(paths.samples)), value)
