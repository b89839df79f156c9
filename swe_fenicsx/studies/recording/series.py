"""The energy and the observables of a run at each row of its time series, and what is said of them at the end."""

import math
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.observers.readings import Gauge
from swe_fenicsx.observers.window import Window
from swe_fenicsx.output import uncertainty
from swe_fenicsx.output.series import Series, unstacked
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.observable import Observable, per_sample
from swe_fenicsx.sampling.accumulator import Accumulator, SeriesMoments, Shapes
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.loop import Instant
from swe_fenicsx.studies.recording import averages, passage
from swe_fenicsx.studies.recording.energy import stderr_of


class SeriesLog:
    """Follows one batch. The energy is the first column, and each entry of an observable has another."""

    def __init__(self, level: Level, batch: Batch, rows: int, in_blocks: bool) -> None:
        self._case, self._batch, self._rows, self._in_blocks = level.model.case, batch, rows, in_blocks
        self._names = per_sample(self._case.observables)
        self._gauge = Gauge(level, 0, batch, self._names, in_blocks)
        self._start = batch.carry["first row"]
        self._trail: SeriesMoments | None = None

    def follow(self, instant: Instant) -> None:
        """Call this at every time point."""
        self._gauge.follow(instant)

    def add_row(self, instant: Instant) -> None:
        """The row of t = 0 waits for the next, as an observable may not have shown its shape yet."""
        energy = self._batch.kept(instant.snapshots[0].state.energy)
        self._readings = [self._gauge.read(name) for name in self._names]
        if instant.step == 0:
            self._start.update({str(k): values.copy() for k, values in enumerate([energy, *self._readings])})
            return
        trail = self._trail or self._opened()
        self._fill(trail.next_row(), [energy, *self._readings])

    def _opened(self) -> SeriesMoments:
        self._shapes = [(), *_shapes(self._case, self._gauge.shapes).values()]
        width = sum(map(math.prod, self._shapes))
        self._trail = SeriesMoments(self._batch.carry["series"], len(self._batch.samples), self._rows, width)
        if self._start:
            self._fill(self._trail.next_row(), list(self._start.values()))
            self._start.clear()
        return self._trail

    def _fill(self, row: Array, readings: list[Array]) -> None:
        at = 0
        for shape, values in zip(self._shapes, readings, strict=True):
            size = math.prod(shape)
            row[at : at + size] = values.reshape(-1, values.shape[-1])
            at += size

    def accumulator(self) -> Accumulator:
        """Call this after the last row."""
        assert self._trail is not None
        time, gauge, first = self._case.time, self._gauge, self._batch.samples.start
        accumulator = Accumulator(moments={"series": self._trail.moments()}, shapes=gauge.shapes)
        finals = list(self._readings)
        for k, name in enumerate(self._names):
            one = self._case.observables[name]
            if one.running == "first":
                steps = gauge.passage_steps(name)
                accumulator.moments[f"passage{k}"] = passage.exposure(Window.of(one, time.end, time.steps), steps)
                finals[k] = time.end * (steps / time.steps)
            if one.running == "mean" and self._in_blocks:
                accumulator.rows[f"blocks{k}"] = [(first, np.moveaxis(gauge.averages[name].block_sums(), -1, 0))]
        if finals and self._case.output.finals:
            accumulator.rows["finals"] = [(first, np.vstack([x.reshape(-1, x.shape[-1]) for x in finals]).T.copy())]
        return accumulator


class Observed:
    """The observables of a finished run: their `series`, their `entries` of the summary, and each sample's `finals`."""

    def __init__(self, case: Case, accumulator: Accumulator, row_steps: Array) -> None:
        self._case, self._tally, self._row_steps = case, accumulator, row_steps
        moments, shapes = accumulator.moments["series"], _shapes(case, accumulator.shapes)
        means, stderrs = (unstacked(table[:, 1:], shapes) for table in (moments.mean, stderr_of(case, moments)))
        self.series = {name: Series(means[name], stderrs[name]) for name in shapes}
        self.finals = unstacked(accumulator.table("finals"), shapes) if "finals" in accumulator.rows else {}
        self.warnings: list[str] = []
        self.entries = {name: self._entry(k, name) for k, name in enumerate(shapes)}

    def _entry(self, k: int, name: str) -> dict[str, Any]:
        case, one = self._case, self._case.observables[name]
        mean, stderr = self.series[name]
        more: dict[str, Any] = {"shape": mean.shape[1:]} if mean.ndim > 1 else {}
        if one.above is not None:
            exact = uncertainty.Interval(mean[-1], mean[-1])
            bounds = uncertainty.of_probability(mean[-1], self._tally.count) if has_randomness(case) else exact
            more |= bounds._asdict()
        elif one.running == "mean":
            more |= self._averaged(k, name)
        elif _may_be_an_event(one) and self._is_unanimous(mean, stderr):
            self.warnings.append(
                f"observables.{name} is {mean[-1]:g} in every sample, so its error bar of 0 says nothing of rare ones. "
                "If it is an event, give it `above`, which brings an honest interval"
            )
        if one.running == "first":
            more["decay"] = self._decay(k, name)
        return {"mean": mean[-1], "stderr": stderr[-1], **more}

    def _is_unanimous(self, mean: Array, stderr: Array) -> bool:
        """Whether a random study's number has been 0 or 1 throughout, and the same in all samples."""
        if mean.ndim > 1 or self._tally.count < 2 or not self._case.noise.active:
            return False
        return bool(np.isin(mean[1:], (0, 1)).all() and not stderr[1:].any())

    def _averaged(self, k: int, name: str) -> dict[str, Any]:
        """An error bar from along the paths replaces the series' own. At earlier rows it grows as one over √time."""
        case, accumulator, (mean, stderr) = self._case, self._tally, self.series[name]
        window = Window.of(case.observables[name], case.time.end, case.time.steps)
        sums = accumulator.table(f"blocks{k}") if f"blocks{k}" in accumulator.rows else None
        bar = averages.error_bar(case, window, accumulator.count, stderr[-1], sums)
        if bar.freedom >= accumulator.count:
            inside = self._row_steps >= window.first
            growth = np.sqrt(window.length / (self._row_steps[inside] - window.start))
            stderr[inside] = np.multiply.outer(growth, bar.stderr)
        self.warnings += bar.warnings(name)
        return uncertainty.of_average(mean[-1], stderr[-1], bar.freedom)._asdict() | {"freedom": bar.freedom}

    def _decay(self, k: int, name: str) -> dict[str, Any]:
        """Only `after` says that the rate is wanted, and not just the times. `steady` tells either way."""
        case = self._case
        moments, after = self._tally.moments[f"passage{k}"], case.observables[name].after
        decay = passage.decay(moments, case.time.end / case.time.steps, has_randomness(case)) | {"after": after or 0.0}
        if not decay["steady"] and after is not None:
            self.warnings.append(
                f"observables.{name}: the decay rate changes with time, so its value is only an average. "
                "Raise after past the transient, and check that the case has a steady state"
            )
        return decay


def _may_be_an_event(one: Observable) -> bool:
    formula = one.integral or one.max
    return one.function is not None or (formula is not None and formula.degree == math.inf)


def _shapes(case: Case, known: Shapes) -> Shapes:
    return {name: known.get(name, ()) for name in per_sample(case.observables)}
