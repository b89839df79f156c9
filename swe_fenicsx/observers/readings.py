"""Follows observables along the paths of one batch on one level, and holds the samples that are to stop."""

from collections.abc import Iterable

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.observers.measures import Snapshot
from swe_fenicsx.observers.window import Average, Window
from swe_fenicsx.sampling.accumulator import Shapes, changed_shape
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.loop import Instant


class Gauge:
    """Values have the samples last. What is not defined, at t = 0 or during a burn-in, is NaN."""

    def __init__(self, level: Level, index: int, batch: Batch, names: Iterable[str], in_blocks: bool = False) -> None:
        """`index` is the level's among those that march. Observables with `stop` are followed, named or not."""
        case, named = level.model.case, set(names)
        self._level, self._index, self._batch = level, index, batch
        self._measures, self._definitions = level.model.data.observables.measures, case.observables
        self._running = {name: one for name, one in case.observables.items() if one.running and name in named}
        self._running |= {name: one for name, one in case.observables.items() if one.stop}
        self._values, self._passages, self._shapes = (
            batch.carry[f"{part} {index}"] for part in ("running", "passages", "shapes")
        )
        self.averages = {
            name: Average(batch.carry[f"average {index} {k}"], Window.of(one, case.time.end, level.steps), in_blocks)
            for k, (name, one) in enumerate(self._running.items())
            if one.running == "mean"
        }

    def follow(self, instant: Instant) -> None:
        """Call this at each of the level's time points, in order."""
        self._snapshot: Snapshot = instant.snapshots[self._index]
        self._step = round(self._snapshot.t / self._level.tau)
        for name, one in self._running.items():
            if one.running == "mean":
                self._average(name)
            elif one.running == "integral":  # τ Σ over the time points after 0
                part = self._level.tau * self._now(name) if self._step else np.zeros(len(self._batch.samples))
                self._values[name] = self._values.get(name, 0.0) + part
            else:
                self._values[name] = np.fmax(self._values.get(name, np.nan), self._now(name))
            if one.running == "first":
                passed = self._values[name] > one.above
                self._passages[name] = np.minimum(
                    self._passages.get(name, np.inf), np.where(passed, self._step, np.inf)
                )
                if one.stop:
                    instant.walkers[self._index].hold(passed)

    def raw(self, name: str) -> Array:
        """At the last time point, before any comparison with `above`. For a first passage, the running maximum."""
        if (average := self.averages.get(name)) is None:
            return self._values[name] if name in self._running else self._now(name)
        if self._step < average.window.first:
            return np.full(len(self._batch.samples), np.nan)
        return average.until(self._step)

    def read(self, name: str) -> Array:
        """At the last time point. With `above`, that is 1 or 0."""
        one, values = self._definitions[name], self.raw(name)
        if one.above is None:
            return values
        if one.running == "first":
            return (values > one.above).astype(float)
        return np.where(np.isnan(values), np.nan, values > one.above)

    def passage_steps(self, name: str) -> Array:
        """The first time point past the level, or infinity."""
        return self._passages[name]

    @property
    def shapes(self) -> Shapes:
        """Of one sample's value, for each Python observable that has been taken."""
        return {name: tuple(shape.tolist()) for name, shape in self._shapes.items()}

    def _average(self, name: str) -> None:
        average = self.averages[name]
        if self._step >= average.window.first:
            average.add(self._step, self._now(name))
        elif self._step == 1:  # for its shape, which the rows of the burn-in need
            self._measured(name)

    def _now(self, name: str) -> Array:
        values = self._measured(name)
        finite = np.isfinite(values)
        if finite.all():
            return values
        if self._step == 0:
            return np.where(finite, values, np.nan)
        sample = self._batch.sample(int(np.nonzero(~finite)[-1].min()))
        raise RunError(f"observables.{name} is not finite for sample {sample} at t = {self._snapshot.t:.6g}")

    def _measured(self, name: str) -> Array:
        values = self._measures[name](self._snapshot)
        if values is None:
            return np.full(len(self._batch.samples), np.nan)
        if self._definitions[name].function is None:
            return self._batch.kept(values)
        shape = values.shape[:-1]
        if shape and self._definitions[name].running == "first":
            raise InputError(f'observables.{name}: running = "first" needs one number per sample, not an array')
        if (known := tuple(self._shapes.setdefault(name, np.array(shape, int)).tolist())) != shape:
            raise changed_shape(name, known, shape)
        return self._batch.kept(values)
