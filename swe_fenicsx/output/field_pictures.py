"""Pictures of the fields: surfaces by PyVista where OpenGL works, and by Matplotlib otherwise and in 1D."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swe_fenicsx.arrays import evenly_spread
from swe_fenicsx.formats.charts import FieldChart, bands, draw_field, legend, with_margin
from swe_fenicsx.formats.paraview import Frames

MOST_ANIMATED = 120


@contextmanager
def drawing(fields: FieldChart, folder: Path) -> Iterator[None]:
    """fields.png, and path.gif on request. PyVista has its own process, which VTK crashes if there is no OpenGL."""
    frames, shown = fields.frames, _titles(fields)
    target, renderer = folder / "fields.png", None
    if frames.points.shape[1] == 2:
        file = folder / f"fields/frame_{fields.shown % len(frames.times):04d}.vtu"
        command = [sys.executable, "-P", str(Path(__file__).with_name("render.py")), str(file), str(target)]
        command += [word for pair in shown.items() for word in pair]
        renderer = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
    try:
        yield
        if fields.animated:
            _animation(frames, folder / "path.gif")
        if renderer is None or not _succeeds(renderer):
            flat_figure(fields).savefig(target)
    finally:
        if renderer is not None:
            renderer.kill()
            renderer.wait()


def flat_figure(fields: FieldChart) -> Figure:
    """The frame that is shown, by Matplotlib."""
    frames, shown = fields.frames, _titles(fields)
    if _is_wide(frames):
        figure = Figure((8, 2.4 * len(shown)), layout="constrained")
        panels = figure.subplots(len(shown), 1)
    else:
        figure = Figure((4.2 * len(shown), 3.6), layout="constrained")
        panels = figure.subplots(1, len(shown))
    for axes, (name, title) in zip(panels, shown.items(), strict=True):
        values = frames.arrays[name][fields.shown]
        draw_field(axes, frames, values)
        axes.set_title(title)
        if name == "u_mean" and frames.points.shape[1] == 1:
            _draw_bands(axes, fields)
    return figure


def _draw_bands(axes: Any, fields: FieldChart) -> None:
    order = np.argsort(x := fields.frames.points[:, 0])
    bands(axes, x[order], *((low[order], high[order]) for low, high in (fields.sampling, fields.whole)))
    if np.isfinite(fields.whole).all():
        axes.set_ylim(*with_margin(np.min(fields.whole), np.max(fields.whole)))
    legend(axes)


def _is_wide(frames: Frames) -> bool:
    sides = np.ptp(frames.points, axis=0)
    return len(sides) == 2 and bool(sides[0] > 3 * sides[1])


def _titles(fields: FieldChart) -> dict[str, str]:
    """Of the fields that are shown."""
    frames = fields.frames
    if frames.arrays["u_variance"].any():
        titles = {"u_path0": "u on one path", "u_mean": "mean of u", "u_variance": "variance of u"}
    else:
        titles = {"u_mean": "u", "v_mean": "v"}
    return {
        name: f"{title}{fields.condition}, t = {frames.times[fields.shown]:g}"
        for name, title in titles.items()
        if name in frames.arrays
    }


def _succeeds(process: subprocess.Popen[bytes]) -> bool:
    try:
        return process.wait(120) == 0
    except subprocess.TimeoutExpired:
        process.kill()
        return False


def _animation(frames: Frames, path: Path) -> None:
    from matplotlib.animation import PillowWriter

    u = frames.arrays["u_path0"]
    figure = Figure((5, 4), layout="constrained")
    axes, writer = figure.add_subplot(), PillowWriter(fps=15)
    update = draw_field(axes, frames, u[0], (u.min(), u.max()))
    with writer.saving(figure, path, dpi=90):
        for frame in evenly_spread(len(u), MOST_ANIMATED):
            update(u[frame])
            axes.set_title(f"u at t = {frames.times[frame]:#.4g}")
            writer.grab_frame()
            figure.set_layout_engine("none")
