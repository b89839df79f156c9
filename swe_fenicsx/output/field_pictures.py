"""Pictures of the fields: surfaces by PyVista where OpenGL works, and by Matplotlib otherwise and in 1D."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swe_fenicsx.arrays import Array
from swe_fenicsx.output.paraview import Frames

MOST_ANIMATED = 120


@contextmanager
def drawing(frames: Frames, folder: Path, animate: bool) -> Iterator[None]:
    """fields.png, and path.gif on request. PyVista has its own process, which VTK crashes if there is no OpenGL."""
    varies = frames.arrays["u_variance"].any()
    wanted = ("u_path0", "u_mean", "u_variance") if varies else ("u_mean", "v_mean")
    titles = {
        "u_path0": "u on one path",
        "u_variance": "variance of u",
        "u_mean": "mean of u" if varies else "u",
        "v_mean": "v",
    }
    shown = {name: f"{titles[name]}, t = {frames.times[-1]:g}" for name in wanted if name in frames.arrays}
    target, renderer = folder / "fields.png", None
    if frames.points.shape[1] == 2:
        last = folder / f"fields/frame_{len(frames.times) - 1:04d}.vtu"
        command = [sys.executable, "-P", str(Path(__file__).with_name("render.py")), str(last), str(target)]
        command += [word for pair in shown.items() for word in pair]
        renderer = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
    try:
        yield
        if animate:
            _animation(frames, folder / "path.gif")
        if renderer is None or not _succeeds(renderer):
            figure = Figure((4.2 * len(shown), 3.6), layout="constrained")
            for axes, (name, title) in zip(figure.subplots(1, len(shown)), shown.items(), strict=True):
                values = frames.arrays[name][-1]
                _flat(axes, frames, values, np.abs(values).max(), signed=name != "u_variance")
                axes.set_title(title)
            figure.savefig(target)
    finally:
        if renderer is not None:
            renderer.kill()
            renderer.wait()


def _succeeds(process: subprocess.Popen[bytes]) -> bool:
    try:
        return process.wait(120) == 0
    except subprocess.TimeoutExpired:
        process.kill()
        return False


def _flat(axes: Any, frames: Frames, values: Array, reach: float, signed: bool = True) -> Any:
    """Draws a field, and returns the function that replaces its values."""
    reach = reach or 1.0
    if frames.points.shape[1] == 1:
        order = np.argsort(frames.points[:, 0])
        (line,) = axes.plot(frames.points[order, 0], values[order])
        axes.set(xlabel="$x$", ylim=(-1.1 * reach * signed, 1.1 * reach))
        return lambda new: line.set_ydata(new[order])
    triangles = (frames.mesh.refined() if frames.degree == 2 else frames.mesh).cells
    colours = {"cmap": "RdBu_r", "vmin": -reach} if signed else {"cmap": "viridis", "vmin": 0}
    image = axes.tripcolor(*frames.points.T, triangles, values, shading="gouraud", vmax=reach, **colours)
    axes.set_aspect("equal")
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes)
    return image.set_array


def _animation(frames: Frames, path: Path) -> None:
    from matplotlib.animation import PillowWriter

    u = frames.arrays["u_path0"]
    figure = Figure((5, 4), layout="constrained")
    axes, writer = figure.add_subplot(), PillowWriter(fps=15)
    update = _flat(axes, frames, u[0], np.abs(u).max())
    with writer.saving(figure, path, dpi=90):
        for frame in np.unique(np.linspace(0, len(u) - 1, MOST_ANIMATED).round().astype(int)):
            update(u[frame])
            axes.set_title(f"u at t = {frames.times[frame]:.3f}")
            writer.grab_frame()
            figure.set_layout_engine("none")
