"""What spectra and correlations share: a mean over the samples, at the end or over the times after a burn-in."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.observers.drift import change_moments, warn_of_drift
from swe_fenicsx.observers.error_bars import ErrorBar, error_bar
from swe_fenicsx.observers.observer import NEVER, RunObserver, RunSetup
from swe_fenicsx.observers.quantity import Quantity, Reader
from swe_fenicsx.observers.view import View
from swe_fenicsx.observers.window import Average, Window
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.trace import Trace

if TYPE_CHECKING:
    from swe_fenicsx.sampling.level_state import LevelState
    from swe_fenicsx.sampling.paths import Paths


class WindowMean(RunObserver):
    """The steps only sum up `_now`. Linear work on that sum waits for the end of the batch, in `_finished`."""

    def __init__(self, run: RunSetup, names: Iterable[str]) -> None:
        super().__init__(run)
        observables = self.case.observables
        self.windows = {name: Window.of(self.case, name, self.level.steps) for name in names}
        self._view = View(self.level, self.level)
        self.keys = {name: f"profile{list(observables).index(name)}" for name in self.windows}

    @abstractmethod
    def _now(self, name: str, view: View, state: LevelState) -> Array: ...

    @abstractmethod
    def _finished(self, name: str, summed: Array, view: View) -> Array: ...

    def next_step(self, step: int) -> int:
        return max(step + 1, min((window.first for window in self.windows.values()), default=NEVER))

    def next_state(self, step: int) -> int:
        return NEVER

    def update(self, paths: Paths) -> None:
        for name in self.windows:
            self._follow(name, paths, self._view, self._average(paths, name))

    def _follow(self, name: str, paths: Paths, view: View, average: Average) -> None:
        state, first = view.state(paths), average.window.first
        if state.step >= first:
            trace = state.trace if state.step > first else Trace(state)
            inside = slice(max(0, first - trace.steps.start), None)
            average.add(trace.steps[inside], paths.unpadded(trace.of_states(partial(self._now, name, view), inside)))

    def take_up(self, paths: Paths, values: Mapping[str, Array]) -> None:
        for name in values.keys() & self.windows:
            self._average(paths, name).take_up(values[name])

    def accumulate(self, paths: Paths) -> Accumulator:
        total = Accumulator()
        for name, key in self.keys.items():
            average = self._average(paths, name)
            values = average.whole(self._finished(name, average.until(paths.step), self._view), paths.step)
            self.hand_on(total, paths, name, values)
            total.moments[key] = paths.moments(values, joint=values.ndim == 3)
            if self.windows[name].points > 1 and (changes := average.changes()) is not None:
                changes = np.array([self._finished(name, change, self._view) for change in changes])
                leading = np.s_[..., 0, :] if values.ndim == 3 else np.s_[...]
                total.moments[f"{key} changes"] = change_moments(paths, changes[leading], values[leading])
            if self._in_blocks(name):
                sums = np.array([self._finished(name, block, self._view) for block in average.block_sums()])
                total.rows[key] = [(paths.samples[0], np.moveaxis(sums, -1, 0))]
        return total

    def quantity(self, name: str, mean: Array, stderr: Array, **more: Any) -> Quantity:
        steps, reader, one = np.array([self.level.steps]), partial(self._reader, name), self.case.observables[name]
        return Quantity(f"observables.{name}", steps, mean[None], stderr[None], reader, observable=one, **more)

    def _reader(self, name: str, view: View) -> Reader:
        window = Window.of(self.case, name, view.level.steps)

        def average(paths: Paths) -> Average:
            return Average(paths.memory[f"{self.keys[name]} {view.index}"], window, in_blocks=False)

        def follow(paths: Paths) -> None:
            self._follow(name, paths, view, average(paths))

        return Reader(lambda paths: self._finished(name, average(paths).until(window.steps), view), follow)

    def block_sums(self, total: Accumulator, name: str) -> Array | None:
        return total.table(self.keys[name]) if self._in_blocks(name) else None

    def error_bar(self, total: Accumulator, name: str, moments: Moments, sums: Array | None) -> ErrorBar:
        """It warns of what the bar does not cover."""
        bar = error_bar(self.level, name, moments, moments.stderr(has_randomness(self.case)), sums)
        warn_of_drift(self.case, name, total.moments.get(f"{self.keys[name]} changes"), bar.drifts)
        return bar

    def _in_blocks(self, name: str) -> bool:
        return self.run.in_blocks and self.windows[name].points > 1

    def _average(self, paths: Paths, name: str) -> Average:
        return Average(paths.memory[self.keys[name]], self.windows[name], self._in_blocks(name))
