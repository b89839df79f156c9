"""The energy and the observables at each row of the time series, and each sample's values at the end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx.arrays import Array, Shapes
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.formats.charts import Chart, panel_for_each
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.series import Series, read_series, unstacked, write_finals, write_series
from swe_fenicsx.formats.tables import Summary, read_columns
from swe_fenicsx.formats.text import TRY_TAIL
from swe_fenicsx.observers.drift import change_moments, warn_of_drift
from swe_fenicsx.observers.error_bars import KEPT_AVERAGES, batch_means, error_bar, skewness
from swe_fenicsx.observers.observer import NEVER, Contribution, Recorded, RunObserver, RunSetup
from swe_fenicsx.observers.quantity import Events, Quantity, Reader
from swe_fenicsx.observers.readings import Readings
from swe_fenicsx.observers.series_report import draw_finals, draw_series, observable_lines
from swe_fenicsx.observers.view import View
from swe_fenicsx.observers.window import Window, burn_in_end
from swe_fenicsx.problem.case import has_randomness, past_of
from swe_fenicsx.problem.observable import Observable, per_sample
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import SeriesMoments
from swe_fenicsx.sampling.uncertainty import Interval

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths


class TimeSeries(RunObserver):
    """In its moments, "series", the energy is the first column, and each entry of an observable has another."""

    order = 10
    files = (r"(observables|finals)\.(csv|png)",)

    def __init__(self, run: RunSetup) -> None:
        super().__init__(run)
        self._names = per_sample(self.case.observables)
        self._readings = Readings(self.level, 0, self._names, run.in_blocks)

    def next_step(self, step: int) -> int:
        return step + 1 if self._readings.needs_every_step else self.run.next_row(step)

    def next_state(self, step: int) -> int:
        return NEVER

    def update(self, paths: Paths) -> None:
        running, trace = self._readings.update(paths), paths.states[0].trace
        if not trace.row_count:
            return
        columns = [paths.unpadded(trace.energy), *(self._readings.rows(paths, name, running) for name in self._names)]
        if paths.step == 0:  # This row waits for the next, as an observable may not have shown its shape yet.
            paths.memory["first row"] = {str(k): values[0].copy() for k, values in enumerate(columns)}
            return
        sizes = [1, *map(math.prod, self._shapes(self._readings.shapes(paths)).values())]
        if waiting := paths.memory.pop("first row", None):
            shape = len(paths.samples), len(self.run.row_steps), sum(sizes)
            SeriesMoments.allocate(paths.memory["series"], *shape, paths.membership)
            _add_rows(paths, sizes, [values[None] for values in waiting.values()])
        _add_rows(paths, sizes, columns)
        if paths.finished:
            paths.memory["last row"] = {name: x[-1] for name, x in zip(self._names, columns[1:], strict=True)}

    def take_up(self, paths: Paths, values: Mapping[str, Array]) -> None:
        for name in values.keys() & self._names:
            self._readings.take_up(paths, name, values[name])

    def accumulate(self, paths: Paths) -> Accumulator:
        moments, first = SeriesMoments(paths.memory["series"]).moments(), paths.samples[0]
        total = Accumulator(moments={"series": moments}, shapes=self._readings.shapes(paths))
        for name in self._names:
            if self.case.observables[name].averaged:
                self._accumulate_average(paths, name, total)
            if self.run.keeps_state and self.case.observables[name].running not in (None, "spectrum"):
                self.hand_on(total, paths, name, self._readings.kept(paths, name))
        if self._names and self.case.output.finals:
            passages = {name: self.run.times(steps) for name, steps in self._readings.passage_steps(paths).items()}
            finals = (last_values(paths) | passages).values()
            total.rows["finals"] = [(first, np.vstack([x.reshape(-1, x.shape[-1]) for x in finals]).T.copy())]
        return total

    def _accumulate_average(self, paths: Paths, name: str, total: Accumulator) -> None:
        average, first = self._readings.average(paths, name), paths.samples[0]
        values = self._readings.raw(paths, name)
        if self.run.in_blocks:
            total.rows[self._key("blocks", name)] = [(first, np.moveaxis(average.block_sums(), -1, 0))]
        if first < KEPT_AVERAGES:
            total.rows[self._key("averages", name)] = [(first, np.moveaxis(values, -1, 0)[: KEPT_AVERAGES - first])]
        if (changes := average.changes()) is not None:
            total.moments[self._key("changes", name)] = change_moments(paths, changes, values)

    def contribution(self, total: Accumulator) -> Contribution:
        moments, shapes = total.moments["series"], self._shapes(total.shapes)
        tables = moments.mean, moments.stderr(has_randomness(self.case))
        means, stderrs = (unstacked(table[:, 1:], shapes) for table in tables)
        for name in shapes if moments.replicates else ():
            if self.case.observables[name].threshold is not None:
                stderrs[name] = uncertainty.probability_stderr(means[name], stderrs[name], total.count)
        series = {name: Series(means[name], stderrs[name]) for name in shapes}
        finals = unstacked(total.table("finals"), shapes) if "finals" in total.rows else {}
        entries = {name: self._entry(total, name, series[name]) for name in shapes}
        return Contribution({"observables": series, "finals": finals}, {"observables": entries})

    def quantities(self, result: Recorded) -> Iterator[Quantity]:
        for name, (mean, stderr) in result.observables.items():
            one, rows, events = self.case.observables[name], self.run.row_steps, None
            if one.threshold is not None:  # a Python function's values may be integers, whose shift tells nothing
                events = Events(mean, cause=None if one.function else f"value of {name}")
            if events and events.cause:
                reader = partial(_reader, Readings.raw, name, 1)
                yield Quantity(events.cause, rows, None, None, reader, role="aid", observable=one)
            reader, entry = partial(_reader, Readings.read, name, mean[0].size), ("observables", name)
            yield Quantity(
                f"observables.{name}", rows, mean, stderr, reader, entry=entry, observable=one, events=events
            )

    def _key(self, kind: str, name: str) -> str:
        return f"{kind}{self._names.index(name)}"

    def _shapes(self, known: Shapes) -> Shapes:
        return {name: known.get(name, ()) for name in self._names}

    def _entry(self, total: Accumulator, name: str, series: Series) -> Summary:
        one, (mean, stderr) = self.case.observables[name], series
        more: Summary = {"shape": mean.shape[1:]} if mean.ndim > 1 else {}
        if one.threshold is not None:
            moments = total.moments["series"]
            sampled = _of_probability(Series(mean[-1], stderr[-1]), total.count, moments.replicates and moments.freedom)
            more |= (sampled if has_randomness(self.case) else Interval(mean[-1], mean[-1]))._asdict()
        elif one.averaged:
            more |= self._time_average(total, name, series)
            if one.running == "share" and self.case.noise.active and _is_all_or_nothing(mean[-1]):
                Diagnostic(
                    "level-never-crossed",
                    f"observables.{name} never crosses its level, so its error bar of 0 says nothing of a small share",
                    "Take more samples, or a longer time",
                ).warn()
        elif self.case.noise.active and total.count > 1 and _may_be_an_event(one, series):
            Diagnostic(
                "undeclared-event",
                f"observables.{name} is {mean[-1]:g} in every sample, so its error bar of 0 says nothing of rare ones",
                "If it is an event, give it `above`, which brings an honest interval",
            ).warn()
        return {"mean": mean[-1], "stderr": stderr[-1], "bias": None, **more}

    def _time_average(self, total: Accumulator, name: str, series: Series) -> Summary:
        """An error bar from along the paths replaces that of `series`. At earlier rows it grows as one over √time."""
        (mean, stderr), rows, kept = series, self.run.row_steps, self._key("averages", name)
        sums = total.table(self._key("blocks", name)) if self.run.in_blocks else None
        bar = error_bar(self.level, name, total.moments["series"], stderr[-1], sums)
        parts, count = total.table(kept) if kept in total.rows else mean[-1:], total.count
        if sums is not None and bar.freedom >= total.count:
            window = Window.of(self.case, name, self.level.steps)
            count = len(parts := batch_means(sums, window))
            inside, whole = rows >= window.first, window.whole
            stderr[inside] = np.multiply.outer(np.sqrt(whole.length / (rows[inside] - whole.start)), bar.stderr)
        warn_of_drift(self.case, name, total.moments.get(self._key("changes", name)), bar.drifts)
        skew = skewness(parts, count, mean[-1], stderr[-1])
        interval = uncertainty.of_average(mean[-1], stderr[-1], bar.freedom, skew)
        since = {"after": burn_in_end(self.case, name)} if past_of(self.case) else {}
        return interval._asdict() | {"freedom": bar.freedom, "skewness": skew} | since

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        write_series(folder / "observables.csv", {"t": result.t}, result.observables)
        if result.finals:
            write_finals(folder / "finals.csv", result.finals, result.summary.get("sample", 0))

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        shapes = {name: tuple(entry.get("shape", ())) for name, entry in result.summary["observables"].items()}
        kept = shapes and result.summary["case"]["output"]["finals"]
        finals = unstacked(read_columns(folder / "finals.csv")[1:].T, shapes) if kept else {}
        return {"observables": read_series(folder / "observables.csv", shapes, len(result.t)), "finals": finals}

    @staticmethod
    def interval(result: Recorded, name: str) -> Interval | None:
        if name not in result.observables:
            return None
        (mean, stderr), end = result.observables[name], result.summary["observables"][name]
        if "freedom" in end or "skewness" in end:
            return uncertainty.of_average(mean, stderr, end.get("freedom", result._freedom), end.get("skewness", 0.0))
        if "low" in end and end["low"] != end["high"]:
            return _of_probability(result.observables[name], result.summary["samples"], result._freedom)
        return uncertainty.of_mean(mean, stderr)

    @staticmethod
    def label(result: Recorded, arrays: Labelled) -> None:
        for name, (mean, stderr) in result.observables.items():
            arrays.with_error(arrays.name(name), ["t"], mean, stderr, result.bias.get(name))
        if result.finals:
            arrays.coordinate("sample", result.summary.get("sample", 0) + np.arange(result.summary["samples"]))
        for name, values in result.finals.items():
            entries = [f"{arrays.name(name)}_index{k}" for k in range(values.ndim - 1)]
            arrays.add(f"{arrays.name(name)}_final", ["sample", *entries], values)

    @staticmethod
    def lines(result: Recorded) -> Iterator[str]:
        for name, entry in result.summary["observables"].items():
            yield from observable_lines(result, name, entry)
            if entry["mean"] == 0 and entry.get("high") and "freedom" not in entry and result.summary["samples"] > 1:
                yield f"{name} has no hits. {TRY_TAIL}"

    @staticmethod
    def charts(result: Recorded) -> Iterator[Chart]:
        yield Chart("observables", panel_for_each(result.observables, partial(draw_series, result)))
        several = [name for name, values in result.finals.items() if values.size > 1]
        yield Chart("finals", panel_for_each(several, partial(draw_finals, result)))


def last_values(paths: Paths) -> dict[str, Array]:
    """Each observable at the end of a finished batch."""
    return paths.memory["last row"]


def _of_probability(series: Series, samples: int, freedom: int | None) -> Interval:
    """`freedom` is None for independent samples."""
    if not freedom:
        return uncertainty.of_probability(series.mean, samples)
    return uncertainty.of_replicated_probability(*series, samples, freedom)


def _reader(reading: Callable[[Readings, Paths, str], Array], name: str, entries: int, view: View) -> Reader:
    def read(paths: Paths) -> Array:
        """NaN for an array that has another size on this level, as one with an entry for each node has."""
        values = reading(view.readings, paths, name).reshape(-1, len(paths.samples))
        return values if len(values) == entries else np.full((entries, len(paths.samples)), np.nan)

    return Reader(read)


def _add_rows(paths: Paths, sizes: list[int], columns: list[Array]) -> None:
    """An observable that has not shown its shape yet is one NaN for all its entries."""
    times, samples = columns[0].shape
    flat = [x.reshape(times, -1, samples) for x in columns]
    whole = [x if x.shape[1] == size else x.repeat(size, axis=1) for x, size in zip(flat, sizes, strict=True)]
    SeriesMoments(paths.memory["series"]).extend(times, whole)


def _is_all_or_nothing(share: Array) -> bool:
    return bool(np.all(np.minimum(share, 1 - share) < 1e-12))


def _may_be_an_event(one: Observable, series: Series) -> bool:
    """Whether it could be an indicator function, and has been 0 or 1 throughout and the same in all samples."""
    formula = one.formula
    if series.mean.ndim > 1 or not (one.function is not None or (formula is not None and formula.degree == math.inf)):
        return False
    return bool(np.isin(series.mean[1:], (0, 1)).all() and not series.stderr[1:].any())
