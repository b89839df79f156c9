"""The charts of `converge` and `estimate`."""

import textwrap
from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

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
    size, symbol = _SIZES[summary["case"]["convergence"]["vary"]]
    for marker, (scheme, study) in zip(cycle(_MARKERS), summary["schemes"].items()):
        sizes = [level[size] for level in study["levels"]]
        entries = [level[key] if kind == "rates" else level["weak"][key] for level in study["levels"]]
        _errors(axes, sizes, entries, study[kind][key], scheme, marker)
    axes.set_xlabel(symbol)
    if key == next(iter(summary[kind])):
        axes.set_ylabel(ylabel)
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    if max(sizes) < 4 * min(sizes):  # there may be no two powers of 2 to read the scale from
        axes.set_xticks(sizes, [f"{value:.3g}" for value in sizes])


def _errors(axes: Any, sizes: list[float], entries: list[Any], rate: dict[str, Any], scheme: str, marker: str) -> None:
    x = np.array(sizes)
    error, low, high = (np.array([entry[part] for entry in entries], float) for part in ("error", "low", "high"))
    label = scheme if rate["rate"] is None else f"{scheme}: {rate['rate']:.3f}"
    if rate["low"] is not None and rate["high"] > rate["low"]:
        label += f" ± {rate['high'] - rate['rate']:.3f}"
    axes.errorbar(x, np.abs(error), np.abs([error - low, high - error]), marker=marker, ms=4, capsize=2, label=label)
    if rate.get("proven") is not None and len(sizes) > 1:
        guide = 0.6 * error[x.argmin()] * (x / x.min()) ** rate["proven"]
        axes.plot(x, guide, "k--", lw=1, label=f"proven order {rate['proven']:.3g}")


def of_estimate(summary: Summary) -> Iterator[Chart]:
    keys = "mean", "variance", "samples", "plain_variance"
    mean, variance, count, plain = (np.array([level[key] for level in summary["levels"]]) for key in keys)
    k, half = np.arange(len(mean)), NORMAL_QUANTILE * np.sqrt(variance / count)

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
