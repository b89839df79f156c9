"""Charts and fields as picture files, with Matplotlib."""

import io
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from swe_fenicsx.formats.charts import Chart, FieldChart
from swe_fenicsx.output import field_pictures

STYLE: Any = {
    "axes.grid": True, "grid.alpha": 0.25, "axes.spines.top": False, "axes.spines.right": False,
    "legend.frameon": False, "legend.fontsize": 9, "savefig.dpi": 150, "text.usetex": False, "pdf.fonttype": 42,
}  # fmt: skip
MOST_PANELS = 12
NOTEBOOK_DPI = 90


def draw(charts: Iterable[Chart], fields: FieldChart | None, folder: Path) -> None:
    with _styled(), nullcontext() if fields is None else field_pictures.drawing(fields, folder):
        for chart in charts:
            figure = figure_of(chart)
            figure.savefig(folder / f"{chart.name}.png")
            if chart.also_as_pdf:
                figure.savefig(folder / f"{chart.name}.pdf")


def in_memory(charts: Iterable[Chart], fields: FieldChart | None) -> dict[str, bytes]:
    """The pictures as PNG files, by name."""
    with _styled():
        figures = {chart.name: figure_of(chart) for chart in charts}
        if fields is not None:
            figures["fields"] = field_pictures.flat_figure(fields)
        return {name: _png(figure) for name, figure in figures.items()}


def figure_of(chart: Chart) -> Figure:
    """With three panels to a row."""
    panels = chart.panels[:MOST_PANELS]
    columns, rows = min(len(panels), 3), math.ceil(len(panels) / 3)
    figure = Figure((1.4 + 3.8 * columns, (3.6 + 0.2 * chart.legend_rows) * rows), layout="constrained")
    for k, panel in enumerate(panels):
        panel(figure.add_subplot(rows, columns, k + 1))
    if chart.title:
        figure.suptitle(chart.title, parse_math=False)
    return figure


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=NOTEBOOK_DPI)
    return file.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Data has no positive|constrained_layout|Attempting to set identical")
        yield
