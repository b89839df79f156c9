"""The printed lines and the charts of a run's observables."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from swe_fenicsx.formats.charts import bands, draw_over_time
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.formats.text import bounds, counted, error_parts, with_error
from swe_fenicsx.observers.accuracy import relative_errors
from swe_fenicsx.observers.observer import Recorded
from swe_fenicsx.observers.passage import decay_lines
from swe_fenicsx.sampling.uncertainty import Interval


def observable_lines(result: Recorded, name: str, entry: Summary) -> list[str]:
    end, samples, one = result.t[-1], result.summary["samples"], result.summary["case"]["observables"][name]
    if "shape" in entry:
        errors = relative_errors(result, f"observables.{name}")
        return [f"{name}: an array of the shape {tuple(entry['shape'])} per sample{errors}."]
    if "freedom" in entry:
        what = f"the share of the time above {one['above']}" if one["running"] == "share" else "averaged"
        what += f" from t = {entry['after']:g}" if "after" in entry else ""
        return [f"{name}, {what} up to t = {end:g}: {_observed(entry, samples)}"]
    if one.get("running") == "mean":
        event = f"the average up to t = {end:g} is above {one['above']}"
        return [
            f"{name}, the chance that {event}: {_observed(entry, samples)}",
            'For the share of the time above a level, take running = "share".',
        ]
    if (decay := entry.get("decay")) is None:
        return [f"{name} at t = {end:g}: {_observed(entry, samples)}"]
    return [f"{name}, passed by t = {end:g}: {_observed(entry, samples)}", *decay_lines(name, decay)]


def _observed(entry: Summary, samples: int) -> str:
    mean, is_average = entry["mean"], "freedom" in entry
    value, parts = with_error(mean, entry["stderr"], entry.get("bias")), error_parts(entry, mean)
    if "low" not in entry or entry["low"] == entry["high"] or (samples == 1 and not is_average):
        return f"{value}{parts}"
    hits = "" if is_average else f" ({round(mean * samples):,} of {counted(samples, 'sample')})"
    return f"{value}{hits}{parts}{bounds(entry)}"


def draw_series(result: Recorded, axes: Any, name: str) -> None:
    """An array is shown at the end, entry by entry. On one path, an event happens or not, and has no band."""
    mean, sampling, whole = result.observables[name].mean, result.interval(name), result.interval(name, whole=True)
    entry = result.summary["observables"][name]
    if result.summary["samples"] == 1 and "low" in entry and "freedom" not in entry:
        sampling = whole = Interval(mean, mean)
    if mean.ndim == 1:
        draw_over_time(axes, result.t, mean, sampling, whole, result.summary["samples"])
        return
    last, *ends = (values[-1].ravel() for values in (mean, *sampling, *whole))
    axes.plot(last, ".-", label=f"mean at $t$ = {result.t[-1]:g}")
    bands(axes, np.arange(len(last), dtype=float), Interval(*ends[:2]), Interval(*ends[2:]))
    axes.set_xlabel("entry")


def draw_finals(result: Recorded, axes: Any, name: str) -> None:
    values = result.finals[name][np.isfinite(result.finals[name])]
    spread = len(values) and np.ptp(values) > 1e-12 * np.abs(values).max()
    axes.hist(values, bins=min(60, 2 + math.isqrt(len(values))) if spread else 1)
    if not len(values):
        axes.set_ylim(0, 1)
    if name in result.decay:
        never = len(result.finals[name]) - len(values)
        axes.set(xlabel=f"time of first passage ({never:,} never passed)", ylabel="samples")
    else:
        ylabel = "samples" if result.finals[name].ndim == 1 else "entries of all samples"
        axes.set(xlabel=f"value at $t$ = {result.t[-1]:g}", ylabel=ylabel)
