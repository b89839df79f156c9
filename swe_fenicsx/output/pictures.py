"""Charts of a result, with Matplotlib. Users' names are drawn as they are, never as mathematical markup."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from swe_fenicsx.output import field_pictures, observable_pictures, study_findings, uncertainty
from swe_fenicsx.output.results import ConvergenceResult, RunResult, Shown

STYLE: Any = {
    "axes.grid": True, "grid.alpha": 0.25, "axes.spines.top": False, "axes.spines.right": False,
    "legend.frameon": False, "legend.fontsize": 9, "savefig.dpi": 150, "text.usetex": False, "pdf.fonttype": 42,
}  # fmt: skip
MOST_PANELS = 12
NOTEBOOK_DPI = 90
_ALSO_AS_PDF = ("convergence", "weak")
_MARKERS = "osD^vPX*"
_SIZES = {
    "steps": ("tau", r"$\tau$"),
    "refine": ("h", "$h$"),
    "modes": ("h", r"$h = \lambda_{J+1}^{-1/2}$, for $J$ modes"),
}
_NORMS = {"u_L2": "$u$ in $L^2$", "v_Hm1": "$v$ in $H^{-1}$", "v_L2": "$v$ in $L^2$"}


type Charts = Iterator[tuple[str, Figure]]
"""Figures, with the names of their files."""


def draw(result: Shown, folder: Path) -> None:
    fields: Any = nullcontext()
    if isinstance(result, RunResult):
        fields = field_pictures.drawing(result._frames, folder, animate="sample" in result.summary)
    with _styled(), fields:
        for name, figure in _charts(result):
            figure.savefig(folder / f"{name}.png")
            if name in _ALSO_AS_PDF:
                figure.savefig(folder / f"{name}.pdf")


def in_memory(result: Shown) -> dict[str, bytes]:
    """The pictures as PNG files, by name."""
    with _styled():
        figures = dict(_charts(result))
        if isinstance(result, RunResult):
            figures["fields"] = field_pictures.flat_figure(result._frames)
        return {name: _png(figure) for name, figure in figures.items()}


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=NOTEBOOK_DPI)
    return file.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Data has no positive|constrained_layout|Attempting to set identical")
        yield


def _charts(result: Shown) -> Charts:
    if isinstance(result, RunResult):
        yield from _run(result)
    elif isinstance(result, ConvergenceResult):
        yield from _convergence(result.summary)
    else:
        yield "levels", _levels(result.summary)


def _panels(count: int, legend_rows: int = 2) -> tuple[Figure, list[Any]]:
    across, height = 3, 3.6 + 0.2 * legend_rows
    count = min(count, MOST_PANELS)
    columns, rows = min(count, across), math.ceil(count / across)
    figure = Figure((1.4 + 3.8 * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _legend(axes: Any, columns: int = 2) -> None:
    """Under the panel and its label, where it hides no data. A label that several lines share comes once."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
        axes.legend(entries.values(), entries.keys(), ncols=columns, **place)


def _title(axes: Any, name: str) -> None:
    axes.set_title(textwrap.fill(name, 30, max_lines=3, placeholder="…"), parse_math=False)


def _balance(axes: Any, result: RunResult) -> None:
    labels = {"work": "work", "kicks": "input from the noise", "heat": "heat lost"}
    for (name, series), style in zip(result.balance.items(), ("-", "--", "-."), strict=True):
        if series.mean.any():
            axes.plot(result.t, series.mean, style, label=labels[name])
    axes.set(xlabel="$t$", ylabel="mean since $t = 0$")
    _legend(axes)


def _run(result: RunResult) -> Charts:
    figure, (axes, *beside) = _panels(2 if result.balance else 1)
    observable_pictures.band(axes, result, result.energy.mean, uncertainty.of_mean(*result.energy))
    axes.plot(result.t, result.law, "k--", lw=1, label="law" if result.balance else "trace formula")
    if np.ptp(result.energy.mean) < 1e-6 * (size := abs(result.law[0])):  # constant: do not magnify its rounding
        axes.set_ylim(result.law[0] - 0.1 * size, result.law[0] + 0.1 * size)
    axes.set_ylabel("energy $J$")
    _legend(axes)
    if result.balance:
        _balance(beside[0], result)
    yield "energy", figure
    kinds: dict[str, Any] = {
        "observables": (result.observables, observable_pictures.series),
        "finals": (result.finals, observable_pictures.finals),
        "survival": (result.decay, observable_pictures.survival),
        "spectrum": (result.spectra, observable_pictures.spectrum),
        "correlation": (result.correlations, observable_pictures.correlation),
    }
    for file, (names, panel) in kinds.items():
        if not names:
            continue
        figure, panels = _panels(len(names))
        for axes, name in zip(panels, names, strict=False):
            panel(axes, result, name)
            _title(axes, name)
            _legend(axes, columns=1 if file == "survival" else 2)
        yield file, figure


def _convergence(summary: dict[str, Any]) -> Charts:
    moment = summary["case"]["convergence"]["moment"]
    figure, panels = _error_panels(summary, weak=False)
    for axes, norm in zip(panels, summary["rates"], strict=False):
        title = _NORMS[norm.removesuffix("_worst")]
        axes.set_title(f"{title}, worst over time" if norm.endswith("_worst") else title)
    panels[0].set_ylabel(f"strong error, $p$ = {moment:g}")
    yield "convergence", figure
    if summary["weak_rates"]:
        figure, panels = _error_panels(summary, weak=True)
        for axes, name in zip(panels, summary["weak_rates"], strict=False):
            _title(axes, name)
        panels[0].set_ylabel("weak error")
        yield "weak", figure


def _error_panels(summary: dict[str, Any], weak: bool) -> tuple[Figure, list[Any]]:
    """A panel for each norm, or for each observable, with a line for each scheme."""
    size, symbol = _SIZES[summary["case"]["convergence"]["vary"]]
    kind, schemes = "weak_rates" if weak else "rates", summary["schemes"]
    figure, panels = _panels(len(summary[kind]), legend_rows=len(schemes) + 1)
    for axes, key in zip(panels, summary[kind], strict=False):
        for marker, (scheme, study) in zip(cycle(_MARKERS), schemes.items()):
            sizes = [level[size] for level in study["levels"]]
            entries = [level["weak"][key] if weak else level[key] for level in study["levels"]]
            _errors(axes, sizes, entries, study[kind][key], scheme, marker)
        axes.set_xlabel(symbol)
        axes.set_xscale("log", base=2)
        axes.set_yscale("log")
        if max(sizes) < 4 * min(sizes):  # there may be no two powers of 2 to read the scale from
            axes.set_xticks(sizes, [f"{value:.3g}" for value in sizes])
        _legend(axes, columns=1)
    return figure, panels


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
    half = uncertainty.NORMAL_QUANTILE * np.sqrt(variance / count)
    means.errorbar(k, np.maximum(np.abs(mean), half / 100), half, marker="o", capsize=2)  # a log axis has no 0
    variances.plot(k, variance, "o-", label="of the correction")
    variances.plot(k, plain, "s--", label="of the observable")
    _legend(variances)
    samples.plot(k, count, "o-")
    for axes, title in ((means, "size of the mean correction"), (variances, "variance"), (samples, "samples")):
        axes.set(title=title, xlabel="level", yscale="log")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(textwrap.fill(study_findings.estimated_value(summary), 100), parse_math=False)
    return figure
