"""Panels for a run's observables: one function for each kind, which draws one name on given axes."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import LogFormatter

from swe_fenicsx.output import field_pictures, findings, uncertainty
from swe_fenicsx.output.results import RunResult


class _PlainNumbers(LogFormatter):
    """Labels a logarithmic axis with 0.9 and 20, as 9 × 10⁻¹ and 2 × 10¹ run into their neighbours."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _label_plainly(axis: Any) -> None:
    axis.set_major_formatter(_PlainNumbers())
    axis.set_minor_formatter(_PlainNumbers())


def band(axes: Any, result: RunResult, mean: Any, interval: uncertainty.Interval) -> None:
    uncertain = np.any(interval.low < interval.high)
    axes.plot(result.t, mean, label="sample mean" if uncertain and result.summary["samples"] > 1 else "this path")
    if uncertain:
        axes.fill_between(result.t, *interval, alpha=0.25, lw=0, label="95 % band")
    axes.set_xlabel("$t$")


def series(axes: Any, result: RunResult, name: str) -> None:
    """An array is shown at the end, entry by entry."""
    mean, interval = result.observables[name].mean, result.interval(name)
    if mean.ndim == 1:
        band(axes, result, mean, interval)
        return
    last, low, high = (values[-1].ravel() for values in (mean, *interval))
    axes.plot(last, ".-", label=f"mean at $t$ = {result.t[-1]:g}")
    axes.fill_between(np.arange(len(last)), low, high, alpha=0.25, lw=0, label="95 % band")
    axes.set_xlabel("entry")


def finals(axes: Any, result: RunResult, name: str) -> None:
    values = result.finals[name][np.isfinite(result.finals[name])]
    spread = len(values) and np.ptp(values) > 1e-12 * np.abs(values).max()
    axes.hist(values, bins=min(60, 2 + math.isqrt(len(values))) if spread else 1)
    if not len(values):
        axes.set_ylim(0, 1)
    if name in result.survival:
        never = len(result.finals[name]) - len(values)
        axes.set(xlabel=f"time of first passage ({never:,} never passed)", ylabel="samples")
    else:
        ylabel = "samples" if result.finals[name].ndim == 1 else "entries of all samples"
        axes.set(xlabel=f"value at $t$ = {result.t[-1]:g}", ylabel=ylabel)


def survival(axes: Any, result: RunResult, name: str) -> None:
    curve, decay = result.survival[name], result.summary["observables"][name]["decay"]
    axes.step(result.t, curve.mean, where="post", label="not yet passed")
    axes.fill_between(result.t, curve.low, curve.high, step="post", alpha=0.25, lw=0, label="95 % band")
    if decay["rate"]:
        after = result.t >= decay["after"]
        t = result.t[after]
        fitted = curve.mean[after][0] * np.exp(-decay["rate"] * (t - t[0]))
        caveat = "" if decay["steady"] else ", not steady"
        axes.plot(t, fitted, "k--", lw=1, label=f"rate {findings.with_bounds(decay, 'rate', '.3g')}{caveat}")
    lowest = max(curve.low.min(), 0.5 / result.summary["samples"])
    axes.set(xlabel="$t$", ylabel="survival", yscale="log", ylim=(0.95 * lowest, 1.05))
    _label_plainly(axes.yaxis)


def spectrum(axes: Any, result: RunResult, name: str) -> None:
    frequency, mean, _ = result.spectra[name]
    low, high = result.interval(name)
    axes.plot(frequency, mean, ".-", ms=3, lw=1, label="mean")
    axes.fill_between(frequency, low, high, alpha=0.25, lw=0, label="95 % band")
    axes.set(xlabel=r"$\sqrt{\lambda}$", ylabel="mean square of the mode", yscale="log")
    if frequency[0] > 0:
        axes.set_xscale("log")
        _label_plainly(axes.xaxis)
    elif frequency[-1] > 0:  # the constant mode has a place too
        lowest = frequency[frequency > 0][0]
        axes.set_xscale("symlog", linthresh=lowest, linscale=0.3)
        ticks = np.unique([0, *np.geomspace(lowest, frequency[-1], 4)])
        axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axes.set_xlim(-0.2 * lowest, 1.1 * frequency[-1])


def correlation(axes: Any, result: RunResult, name: str) -> None:
    mean, point = result.correlations[name].mean, result.summary["case"]["observables"][name]["point"]
    if len(point) == 2:
        field_pictures.flat(axes, result._frames, mean, np.abs(mean).max())
        axes.plot(*point, "k+", label="the point")
        return
    order = np.argsort(result.points[:, 0])
    x, low, high = (values[order] for values in (result.points[:, 0], *result.interval(name)))
    axes.plot(x, mean[order], label="covariance")
    axes.fill_between(x, low, high, alpha=0.25, lw=0, label="95 % band")
    axes.axvline(point[0], color="k", ls=":", lw=1, label="the point")
    axes.set_xlabel("$x$")
