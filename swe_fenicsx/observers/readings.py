"""The observables of one level along a batch of paths: their running values, and the samples that they stop."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.arrays import Array, Shapes
from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.observers.window import Average, Window
from swe_fenicsx.sampling.accumulator import changed_shape

if TYPE_CHECKING:
    from swe_fenicsx.dynamics.level import Level
    from swe_fenicsx.sampling.paths import Paths


class Readings:
    """Values have the samples last. What is not defined, at t = 0 or during a burn-in, is NaN."""

    def __init__(self, level: Level, index: int, names: Iterable[str], in_blocks: bool = False) -> None:
        """`index` is the level's place in the paths. Observables with `stop` are followed, named or not."""
        case, named = level.model.case, set(names)
        self._index, self._in_blocks = index, in_blocks
        self._functionals, self._definitions = level.model.data.functionals, case.observables
        self._running = {name: one for name, one in case.observables.items() if one.running and name in named}
        self._running |= {name: one for name, one in case.observables.items() if one.stop}
        self._averages = {
            name: (f"average {index} {k}", Window.of(one, case.time.end, level.steps))
            for k, (name, one) in enumerate(self._running.items())
            if one.running == "mean"
        }
        self.needs_every_step = bool(self._running)
        """Whether `update` must be called at each of the level's steps. Otherwise it does nothing."""

    def update(self, paths: Paths) -> None:
        state, values = paths.states[self._index], paths.memory[f"running {self._index}"]
        for name, one in self._running.items():
            if one.running == "mean":
                self._add_to_average(paths, name)
            elif one.running == "integral":  # τ Σ over the time points after 0
                part = state.level.tau * self._now(paths, name) if state.step else np.zeros(len(paths.samples))
                values[name] = values.get(name, 0.0) + part
            else:
                values[name] = np.fmax(values.get(name, np.nan), self._now(paths, name))
            if one.running == "first":
                passed, passages = values[name] > one.above, self.passage_steps(paths)
                passages[name] = np.minimum(passages.get(name, np.inf), np.where(passed, state.step, np.inf))
                if one.stop:
                    state.stop(passed)

    def raw(self, paths: Paths, name: str) -> Array:
        """The present value, before any comparison with `above`. For a first passage it is the running maximum."""
        if name not in self._running:
            return self._now(paths, name)
        if name not in self._averages:
            return paths.memory[f"running {self._index}"][name]
        average, step = self.average(paths, name), paths.states[self._index].step
        return average.until(step) if step >= average.window.first else np.full(len(paths.samples), np.nan)

    def read(self, paths: Paths, name: str) -> Array:
        """The present value. With `above`, that is 1 or 0."""
        one, values = self._definitions[name], self.raw(paths, name)
        if one.above is None:
            return values
        if one.running == "first":
            return (values > one.above).astype(float)
        return np.where(np.isnan(values), np.nan, values > one.above)

    def average(self, paths: Paths, name: str) -> Average:
        key, window = self._averages[name]
        return Average(paths.memory[key], window, self._in_blocks)

    def passage_steps(self, paths: Paths) -> dict[str, Array]:
        """For each first passage, each sample's first step past the level, or infinity."""
        return paths.memory[f"passages {self._index}"]

    def shapes(self, paths: Paths) -> Shapes:
        """Of each Python observable that has been evaluated."""
        return {name: tuple(shape.tolist()) for name, shape in paths.memory[f"shapes {self._index}"].items()}

    def _add_to_average(self, paths: Paths, name: str) -> None:
        average, step = self.average(paths, name), paths.states[self._index].step
        if step >= average.window.first:
            average.add(step, self._now(paths, name))
        elif step == 1:  # the rows of the burn-in need the observable's shape
            self._evaluated(paths, name)

    def _now(self, paths: Paths, name: str) -> Array:
        values, state = self._evaluated(paths, name), paths.states[self._index]
        finite = np.isfinite(values)
        if finite.all():
            return values
        if state.step == 0:
            return np.where(finite, values, np.nan)
        sample = state.samples[np.nonzero(~finite)[-1].min()]
        raise RunError(f"observables.{name} is not finite for sample {sample} at t = {state.t:.6g}")

    def _evaluated(self, paths: Paths, name: str) -> Array:
        values, one = self._functionals[name](paths.states[self._index]), self._definitions[name]
        if values is None:
            return np.full(len(paths.samples), np.nan)
        if one.function is not None:
            shape, shapes = values.shape[:-1], paths.memory[f"shapes {self._index}"]
            if shape and one.running == "first":
                raise InputError(f'observables.{name}: running = "first" needs one number per sample, not an array')
            if (known := tuple(shapes.setdefault(name, np.array(shape, int)).tolist())) != shape:
                raise changed_shape(name, known, shape)
        return paths.unpadded(values)
