"""What `tail` returns: its numbers, its findings, its exceedance curve and the fields of its events."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.formats.charts import Chart, FieldChart, bands, legend
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.paraview import Frames
from swe_fenicsx.formats.series import Exceedance
from swe_fenicsx.formats.tables import Summary, read_columns, write_csv
from swe_fenicsx.formats.text import bounds, counted, error_parts, other_levels, percent, times, with_error
from swe_fenicsx.output.results import NumberResult, as_data, from_data
from swe_fenicsx.output.study_arrays import numbers


@dataclass(frozen=True, eq=False, repr=False)
class TailResult(NumberResult):
    summary: Summary
    """The content of tail.json."""
    curve: Exceedance
    _frames: Frames | None

    @property
    def low(self) -> float:
        """With `high`, the 95 % interval of the sampling error."""
        return float(self.summary["low"])

    @property
    def high(self) -> float:
        return float(self.summary["high"])

    @property
    def fields(self) -> dict[str, Array]:
        """Given the event: u_mean, u_variance, u_path0, ..., each (frames × nodes). Empty if it was not reached."""
        return self._frames.arrays if self._frames else {}

    @property
    def frame_times(self) -> Array:
        return self._frames.times if self._frames else np.empty(0)

    @property
    def points(self) -> Array:
        """(nodes × d)"""
        return self._frames.points if self._frames else np.empty((0, 0))

    def __str__(self) -> str:
        return "\n".join(_lines(self.summary))

    def _charts(self) -> Iterable[Chart]:
        summary, curve, threshold = self.summary, self.curve, _threshold(self.summary)

        def exceedance(axes: Any) -> None:
            axes.plot(curve.level, curve.probability, label="estimate")
            band = np.maximum(curve.low, curve.probability / 100), curve.high  # a log axis has no 0
            bands(axes, curve.level, band, band)
            axes.axvline(threshold, color="k", ls=":", lw=1, label="the event's level")
            if whole := summary.get("whole"):
                ends = [max(whole["low"], summary["value"] / 1e3), whole["high"]]
                axes.plot([threshold] * 2, ends, "_-", color="C1", label="with measured bias")
            axes.set(xlabel="level", ylabel="probability of passing it", yscale="log")
            legend(axes)

        def repeats(axes: Any) -> None:
            axes.plot(1 + np.arange(summary["repeats"]), summary["estimates"], "o", ms=3, label="a repeat")
            axes.axhline(summary["value"], color="k", lw=1, label="their mean")
            axes.set(xlabel="repeat", ylabel="probability of the event", yscale="log")
            axes.locator_params("x", integer=True)
            legend(axes)

        panels = [exceedance, repeats] if summary["value"] else [exceedance]
        yield Chart("tail", panels, title=textwrap.fill(_probability(summary, parts=False), 50 * len(panels)))

    def _fields_to_draw(self) -> FieldChart | None:
        """At the time of the first path's event."""
        if (frames := self._frames) is None:
            return None
        events = self.summary["events"]["times"]
        shown = int(np.abs(frames.times - events[0]).argmin()) if events else -1
        mean = frames.arrays["u_mean"][shown]
        return FieldChart(frames, (mean, mean), (mean, mean), bool(events), shown, " given the event")

    def _label(self, arrays: Labelled) -> None:
        numbers(self.summary, arrays)
        level = [arrays.coordinate("level", self.curve.level)]
        for name, values in zip(self.curve._fields[1:], self.curve[1:], strict=True):
            arrays.add(name if name == "probability" else f"probability_{name}", level, values)
        if self._frames:
            arrays.add_frames(self._frames)

    def _write(self, folder: Path) -> None:
        write_csv(folder / "tail.csv", Exceedance._fields, np.column_stack(self.curve))
        if self._frames:
            self._frames.write(folder)

    @classmethod
    def _read(cls, summary: Summary, folder: Path) -> "TailResult":
        curve = Exceedance(*read_columns(folder / "tail.csv"))
        return cls(summary, curve, Frames.read(folder) if "events" in summary else None)

    def __getstate__(self) -> dict[str, Any]:
        return as_data(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(from_data(state))


def _threshold(summary: Summary) -> float:
    case = summary["case"]
    return float(case["observables"][case["tail"]["observable"]]["above"])


def _probability(summary: Summary, parts: bool = True) -> str:
    event = f"{summary['case']['tail']['observable']} passes {_threshold(summary):.10g} with a probability"
    if summary["bound_only"]:
        return f"{event} under {summary['high']:.2g}"
    value = with_error(summary["value"], summary["stderr"])
    if summary["obstacle"] == "tail-repeats-disagree":
        return f"{event} of perhaps {summary['value']:.1g}"
    return f"{event} of {value}{error_parts(summary, summary['value']) * parts}{bounds(summary)}"


def _lines(summary: Summary) -> Iterator[str]:
    seconds, accuracy = summary["seconds"], summary["accuracy"]
    yield (
        f"{counted(summary['repeats'], 'repeat')} of subset simulation with {counted(summary['dofs'], 'unknown')}, on "
        f"{counted(summary['ranks'], 'rank')}: {counted(summary['paths'], 'path')} in {seconds['stepping']:.1f} s."
    )
    yield f"{_probability(summary)}."
    line = f"The relative error of {percent(summary['case']['tail']['relative_error'])} is "
    if not summary["reached"]:
        yield f"{line}NOT met."
    elif saving := (summary["plain_samples"] or 0) / summary["paths"]:
        yield f"{line}met. Plain sampling would take {times(saving)} times the paths."
    else:
        yield f"{line}met."
    if accuracy["samples"]:
        basis = f"{counted(accuracy['samples'], 'chain')} with {other_levels(accuracy)}"
        yield f"Errors from {basis}, in {seconds['accuracy']:.1f} s."
    if accuracy["not_measured"]:
        yield f"Not measured: {accuracy['not_measured']}."
    if events := summary.get("events"):
        first = f", in u_path0 at t = {events['times'][0]:g}" if events["times"] else ""
        yield f"The fields are those of {counted(events['count'], 'path')} on which it happens{first}."
