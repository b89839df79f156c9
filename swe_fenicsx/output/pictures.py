"""Charts of a result, with Matplotlib. Users' names are drawn as they are, never as mathematical markup."""

import math
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from swe_fenicsx.output import field_pictures
from swe_fenicsx.output.results import ConvergenceResult, Result, RunResult, Series

STYLE: Any = {
    "axes.grid": True, "grid.alpha": 0.25, "axes.spines.top": False, "axes.spines.right": False,
    "legend.frameon": False, "legend.fontsize": 9, "savefig.dpi": 150, "text.usetex": False, "pdf.fonttype": 42,
}  # fmt: skip
MOST_PANELS = 12
_NORMS = {"u_L2": "$u$ in $L^2$", "v_Hm1": "$v$ in $H^{-1}$", "v_L2": "$v$ in $L^2$"}


def draw(result: Result, folder: Path) -> None:
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Data has no positive|constrained_layout|Attempting to set identical")
        if isinstance(result, RunResult):
            with field_pictures.drawing(result._frames, folder, animate="sample" in result.summary):
                _run(result, folder)
        elif isinstance(result, ConvergenceResult):
            _convergence(result.summary, folder)
        else:
            _levels(result.summary).savefig(folder / "levels.png")


def _panels(count: int, across: int = 3) -> tuple[Figure, list[Any]]:
    count = min(count, MOST_PANELS)
    columns, rows = min(count, across), math.ceil(count / across)
    figure = Figure((1.4 + 3.8 * columns, 3.6 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _band(axes: Any, t: Any, series: Series) -> None:
    sampled = np.any(series.stderr > 0)
    axes.plot(t, series.mean, label="sample mean" if sampled else "this path")
    if sampled:
        axes.fill_between(
            t,
            series.mean - 1.96 * series.stderr,
            series.mean + 1.96 * series.stderr,
            alpha=0.25,
            lw=0,
            label="95 % band",
        )
    axes.set_xlabel("$t$")


def _run(result: RunResult, folder: Path) -> None:
    figure, (axes,) = _panels(1)
    _band(axes, result.t, result.energy)
    axes.plot(result.t, result.law, "k--", lw=1, label="trace formula")
    if np.ptp(result.energy.mean) < 1e-6 * (size := abs(result.law[0])):  # constant: do not magnify its rounding
        axes.set_ylim(result.law[0] - 0.1 * size, result.law[0] + 0.1 * size)
    axes.set_ylabel("energy $J$")
    axes.legend()
    figure.savefig(folder / "energy.png")
    if result.observables:
        figure, panels = _panels(len(result.observables))
        for axes, (name, series) in zip(panels, result.observables.items(), strict=False):
            _band(axes, result.t, series)
            axes.set_title(name, parse_math=False)
        panels[0].legend()
        figure.savefig(folder / "observables.png")
    if result.finals:
        figure, panels = _panels(len(result.finals))
        for axes, (name, values) in zip(panels, result.finals.items(), strict=False):
            spread = np.ptp(values) > 1e-12 * np.abs(values).max()
            axes.hist(values, bins=min(60, 2 + math.isqrt(len(values))) if spread else 1)
            axes.set_title(name, parse_math=False)
            axes.set(xlabel=f"value at $t$ = {result.t[-1]:g}", ylabel="samples")
        figure.savefig(folder / "finals.png")


def _convergence(summary: dict[str, Any], folder: Path) -> None:
    settings = summary["case"]["convergence"]
    size, symbol = ("tau", r"$\tau$") if settings["vary"] == "steps" else ("h", "$h$")
    for name, kind in (("convergence", "rates"), ("weak", "weak_rates")):
        if not summary[kind]:
            continue
        figure, panels = _panels(len(summary[kind]))
        for axes, key in zip(panels, summary[kind], strict=False):
            for marker, (scheme, study) in zip("osD^vP", summary["schemes"].items(), strict=False):
                entries = [(level if kind == "rates" else level["weak"])[key] for level in study["levels"]]
                _errors(axes, [level[size] for level in study["levels"]], entries, study[kind][key], scheme, marker)
            title = (
                _NORMS[key.removesuffix("_worst")] + ", worst over time" * key.endswith("_worst")
                if kind == "rates"
                else key
            )
            axes.set_title(title, parse_math=kind == "rates")
            axes.set_xlabel(symbol)
            axes.set_xscale("log", base=2)
            axes.set_yscale("log")
            axes.legend()
        panels[0].set_ylabel(f"strong error, $p$ = {settings['moment']:g}" if kind == "rates" else "weak error")
        for suffix in ("png", "pdf"):
            figure.savefig(folder / f"{name}.{suffix}")


def _errors(axes: Any, sizes: list[float], entries: list[Any], rate: dict[str, Any], scheme: str, marker: str) -> None:
    x = np.array(sizes)
    error, low, high = (np.array([entry[part] for entry in entries], float) for part in ("error", "low", "high"))
    label = scheme if rate["rate"] is None else f"{scheme}: {rate['rate']:.3f}"
    if rate["low"] is not None and rate["high"] > rate["low"]:
        label += f" ± {rate['high'] - rate['rate']:.3f}"
    axes.errorbar(x, np.abs(error), np.abs([error - low, high - error]), marker=marker, ms=4, capsize=2, label=label)
    if rate.get("proven") is not None:
        guide = 0.6 * error[x.argmin()] * (x / x.min()) ** rate["proven"]
        axes.plot(x, guide, "k--", lw=1, label=f"proven order {rate['proven']:.3g}")


def _levels(summary: dict[str, Any]) -> Figure:
    figure, (means, variances, samples) = _panels(3)
    mean, variance, count, plain = (
        np.array([level[key] for level in summary["levels"]])
        for key in ("mean", "variance", "samples", "plain_variance")
    )
    k = np.arange(len(mean))
    half = 1.96 * np.sqrt(variance / count)
    means.errorbar(k, np.maximum(np.abs(mean), half / 100), half, marker="o", capsize=2)  # a log axis has no 0
    variances.plot(k, variance, "o-", label="of the correction")
    variances.plot(k, plain, "s--", label="of the observable")
    variances.legend()
    samples.plot(k, count, "o-")
    for axes, title in ((means, "size of the mean correction"), (variances, "variance"), (samples, "samples")):
        axes.set(title=title, xlabel="level", yscale="log")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(summary["case"]["estimate"]["observable"], parse_math=False)
    return figure
