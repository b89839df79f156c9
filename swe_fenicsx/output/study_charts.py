"""The charts of `converge` and `estimate`."""

import textwrap
from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.formats.charts import Chart, legend, panel_for_each
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.output.study_findings import estimated_value
from swe_fenicsx.sampling.uncertainty import NORMAL_QUANTILE

_MARKERS = "osD^vPX*"
_SIZES = {
    "steps": ("tau", r"$\tau$"),
    "refine": ("h", "$h$"),
    "both": ("tau", r"$\tau$, with $h$ refined alongside"),
    "modes": ("h", r"$h = \lambda_{J+1}^{-1/2}$, for $J$ modes"),
}
_NORMS = {"u_L2": "$u$ in $L^2$", "v_Hm1": "$v$ in $H^{-1}$", "v_L2": "$v$ in $L^2$"}


def of_convergence(summary: Summary) -> Iterator[Chart]:
    """A panel for each norm, and for each observable, with a line for each scheme."""
    rows, moment = len(summary["schemes"]) + 1, summary["case"]["convergence"]["moment"]

    def strong(axes: Any, norm: str) -> None:
        _error_panel(axes, summary, "rates", norm, f"strong error, $p$ = {moment:g}")
        title = _NORMS[norm.removesuffix("_worst")]
        axes.set_title(f"{title}, worst over time" if norm.endswith("_worst") else title)
        legend(axes, columns=1)

    def weak(axes: Any, name: str) -> None:
        _error_panel(axes, summary, "weak_rates", name, "weak error")

    yield Chart("convergence", [partial(strong, norm=norm) for norm in summary["rates"]], rows, also_as_pdf=True)
    yield Chart("weak", panel_for_each(summary["weak_rates"], weak, legend_columns=1), rows, also_as_pdf=True)


def _error_panel(axes: Any, summary: Summary, kind: str, key: str, ylabel: str) -> None:
    entries = {
        scheme: [level[key] if kind == "rates" else level["weak"][key] for level in study["levels"]]
        for scheme, study in summary["schemes"].items()
    }
    if key == next(iter(summary[kind])):
        axes.set_ylabel(ylabel)
    if len(summary["levels"]) == 1:
        _side_by_side(axes, summary["levels"][0], entries)
        return
    size, symbol = _SIZES[summary["case"]["convergence"]["vary"]]
    sizes = [level[size] for level in summary["levels"]]
    for marker, (scheme, study) in zip(cycle(_MARKERS), summary["schemes"].items()):
        _errors(axes, sizes, entries[scheme], study[kind][key], scheme, marker)
    axes.set_xlabel(symbol)
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    if max(sizes) < 4 * min(sizes):  # there may be no two powers of 2 to read the scale from
        axes.set_xticks(sizes, [f"{value:.3g}" for value in sizes])


def _side_by_side(axes: Any, level: Summary, entries: dict[str, list[Any]]) -> None:
    """A single level has no slope to show. So its errors keep their signs, on a linear axis that includes 0."""
    for x, (marker, scheme) in enumerate(zip(cycle(_MARKERS), entries)):
        axes.errorbar([x], *_bars(entries[scheme]), fmt=marker, ms=4, capsize=2, label=scheme)
    axes.axhline(0, color="k", lw=0.8)
    axes.set(xticks=[], xlim=(-1, len(entries)), xlabel=rf"$h$ = {level['h']:.4g}, $\tau$ = {level['tau']:.4g}")


def _bars(entries: list[Any]) -> tuple[Array, Array]:
    """The errors, and how far their intervals reach below and above them."""
    error, low, high = (np.array([entry[part] for entry in entries], float) for part in ("error", "low", "high"))
    return error, np.abs([error - low, high - error])


def _errors(axes: Any, sizes: list[float], entries: list[Any], rate: dict[str, Any], scheme: str, marker: str) -> None:
    x, (error, reach) = np.array(sizes), _bars(entries)
    label = scheme if rate["rate"] is None else f"{scheme}: {rate['rate']:.3f}"
    if rate["low"] is not None and rate["high"] > rate["low"]:
        label += f" ± {rate['high'] - rate['rate']:.3f}"
    axes.errorbar(x, np.abs(error), reach, marker=marker, ms=4, capsize=2, label=label)
    if rate.get("proven") is not None:
        guide = 0.6 * error[x.argmin()] * (x / x.min()) ** rate["proven"]
        axes.plot(x, guide, "k--", lw=1, label=f"proven order {rate['proven']:.3g}")


def of_estimate(summary: Summary) -> Iterator[Chart]:
    keys = "mean", "variance", "samples", "plain_variance"
    mean, variance, count, plain = (np.array([level[key] for level in summary["levels"]]) for key in keys)
    gain = np.array([level.get("gain", 1) for level in summary["levels"]])
    k, half = np.arange(len(mean)), NORMAL_QUANTILE * np.sqrt(variance / (gain * count))

    def means(axes: Any) -> None:
        axes.errorbar(k, np.maximum(np.abs(mean), half / 100), half, marker="o", capsize=2)  # a log axis has no 0
        _by_level(axes, "size of the mean correction")

    def variances(axes: Any) -> None:
        axes.plot(k, variance, "o-", label="of the correction")
        axes.plot(k, plain, "s--", label="of the observable")
        legend(axes)
        _by_level(axes, "variance")

    def samples(axes: Any) -> None:
        axes.plot(k, count, "o-")
        _by_level(axes, "samples")

    yield Chart("levels", [means, variances, samples], title=textwrap.fill(estimated_value(summary), 100))


def _by_level(axes: Any, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set(title=title, xlabel="level", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
