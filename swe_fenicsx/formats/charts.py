"""Charts as descriptions, and what their panels share. Matplotlib is imported only when one is drawn."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.formats.paraview import Frames

MOST_SLENDER = 8
"""A thinner domain is drawn stretched to this ratio of its sides, which leaves room for its labels."""
BOTH_SIGNS = 0.05
"""Values have both signs if each reaches this share of the largest."""

type Panel = Callable[[Any], None]
"""Draws on Matplotlib's axes."""
type Band = tuple[Array, Array]
"""Its lower and its upper edge."""


@dataclass(frozen=True)
class Chart:
    name: str
    """Of its file, without the suffix."""
    panels: Sequence[Panel]
    legend_rows: int = 2
    title: str | None = None
    also_as_pdf: bool = False


@dataclass(frozen=True)
class FieldChart:
    """The frames to draw, with the 95 % band and the whole error bar of the mean of u in the one `shown`."""

    frames: Frames
    sampling: Band
    whole: Band
    animated: bool
    shown: int = -1
    condition: str = ""
    """Words for the titles, if the paths are not all."""


def panel_for_each(names: Iterable[str], draw: Callable[[Any, str], None], legend_columns: int = 2) -> list[Panel]:
    """Each has its name as the title, and a legend. A user's name is drawn as it is, never as mathematical markup."""

    def panel(name: str, axes: Any) -> None:
        draw(axes, name)
        axes.set_title(textwrap.fill(name, 30, max_lines=3, placeholder="…"), parse_math=False)
        legend(axes, legend_columns)

    return [partial(panel, name) for name in names]


def legend(axes: Any, columns: int = 2) -> None:
    """Under the panel and its label, where it hides no data. A label that several lines share comes once."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
        axes.legend(entries.values(), entries.keys(), ncols=columns, **place)


def bands(axes: Any, x: Array, sampling: Band, whole: Band, **options: Any) -> None:
    """The 95 % band of the sampling, inside that of the whole error. Each is drawn only if it adds anything."""
    if np.any(sampling[0] < sampling[1]):
        axes.fill_between(x, *sampling, color="C0", alpha=0.3, lw=0, label="95 % band", **options)
    if np.any(np.subtract(whole[1], whole[0]) > np.nan_to_num(np.subtract(sampling[1], sampling[0]))):
        axes.fill_between(x, *whole, color="C1", alpha=0.25, lw=0, zorder=0.9, label="with measured bias", **options)


def draw_over_time(axes: Any, t: Array, mean: Array, sampling: Band, whole: Band, samples: int) -> None:
    uncertain = np.any(sampling[0] < sampling[1])
    axes.plot(t, mean, label="sample mean" if uncertain and samples > 1 else "this path")
    bands(axes, t, sampling, whole)
    axes.set_xlabel("$t$")


def label_plainly(axis: Any) -> None:
    """Label a logarithmic axis with 0.9 and 20, because 9 × 10⁻¹ and 2 × 10¹ run into their neighbours."""
    from matplotlib.ticker import LogFormatter

    class PlainNumbers(LogFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return f"{x:g}" if super().__call__(x, pos) else ""

    axis.set_major_formatter(PlainNumbers())
    axis.set_minor_formatter(PlainNumbers())


def colours(low: float, high: float) -> dict[str, Any]:
    """For values in this range. White is 0 only if they have both signs."""
    if min(-low, high) > BOTH_SIGNS * (reach := max(-low, high)) or low == high:
        return {"cmap": "RdBu_r", "vmin": -(reach or 1.0), "vmax": reach or 1.0}
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def with_margin(low: float, high: float) -> tuple[float, float]:
    """The limits of an axis for values in this range. A constant's rounding is not magnified."""
    size = max(abs(low), abs(high)) or 1.0
    margin = 0.05 * (high - low if high - low > 1e-9 * size else size)
    return low - margin, high + margin


def draw_field(axes: Any, frames: Frames, values: Array, reach: tuple[float, float] | None = None) -> Any:
    """Draws a field, and returns the function that replaces its values. `reach` is the range that they will have."""
    low, high = reach or (values.min(), values.max())
    if frames.points.shape[1] == 1:
        order = np.argsort(frames.points[:, 0])
        (line,) = axes.plot(frames.points[order, 0], values[order])
        axes.set(xlabel="$x$", ylim=with_margin(low, high))
        return lambda new: line.set_ydata(new[order])
    triangles = (frames.mesh.refined() if frames.degree == 2 else frames.mesh).cells
    image = axes.tripcolor(*frames.points.T, triangles, values, shading="gouraud", **colours(low, high))
    width, height = np.ptp(frames.points, axis=0)
    axes.margins(0)
    aspect = float(np.clip(height / width, 1 / MOST_SLENDER, MOST_SLENDER))
    axes.set_box_aspect(aspect)
    for name, room in (("x", 1 / aspect), ("y", aspect)):
        gaps = np.clip(round(4 * room), 1, 4)
        axes.locator_params(name, nbins=gaps, min_n_ticks=min(gaps, 2))
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, shrink=0.85, format="%g", panchor=False)
    return image.set_array
