"""The work-precision picture: a row for each domain, with the strong error on the left and the weak on the right."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.rivals.entries import ENTRIES, Entry

OUR_COLOURS = {"exp-avf 1": "#9ecae1", "exp-avf 2": "#4292c6", "exp-avf 3": "#08306b", "impulse 3": "#1b9e77"}
OTHER_STYLES = {
    "Numba leapfrog": ("#d62728", "s"),
    "Numba leapfrog, lumped P1": ("#d62728", "s"),
    "Devito leapfrog": ("#ff7f0e", "D"),
    "diffrax leapfrog": ("#9467bd", "^"),
    "py-pde leapfrog": ("#7f7f7f", "P"),
}


def _style(entry: Entry) -> dict[str, Any]:
    if entry.variant in OUR_COLOURS:
        return {"color": OUR_COLOURS[entry.variant], "marker": "o", "linewidth": 2.2, "zorder": 3}
    if entry.variant.startswith("exact"):
        return {"color": OUR_COLOURS["exp-avf 3"], "marker": "o", "linewidth": 1, "markersize": 3}
    colour, marker = OTHER_STYLES[entry.label]
    return {"color": colour, "marker": marker, "linestyle": "--", "linewidth": 1.3, "markersize": 5}


def _add(strong: Axes, weak: Axes, entry: Entry, rows: list[dict[str, Any]]) -> None:
    seconds, errors = [row["seconds"] for row in rows], [row["errors"] for row in rows]
    label = f"swe_fenicsx: {entry.label}" if entry.needs == "dolfinx" else entry.label
    if setup := max(row["setup"] for row in rows):
        label += f"\n(and up to {setup:.2g} s of set-up)"
    strong.loglog([100 * one["strong"] for one in errors], seconds, label=label, **_style(entry))
    weak.loglog([100 * (abs(one["weak"]) + one["weak_stderr"]) for one in errors], seconds, **_style(entry))


def draw(kept: dict[str, dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    for domain, (strong, weak) in zip(("square", "hexagon"), figure.subplots(2, 2, sharey="row"), strict=True):
        names = [name for name, entry in ENTRIES.items() if entry.domain == domain and kept.get(name)]
        for name in names:
            _add(strong, weak, ENTRIES[name], list(kept[name].values()))
        if not names:
            continue
        strong.set(title=f"{domain.title()}: the error of a path", xlabel="strong error of u, %")
        weak.set(title=f"{domain.title()}: the error of a mean", xlabel="error of E∫u² plus its standard error, %")
        strong.set_ylabel("seconds for 1,024 samples on one core")
        weak.legend(*strong.get_legend_handles_labels(), loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False)
        for axes in (strong, weak):
            axes.invert_xaxis()
            axes.grid(alpha=0.3)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(LogLocator(subs=(1, 3), numticks=20))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
    figure.savefig(path, dpi=110)
