"""A script that draws fields as surfaces: render.py FRAME.vtu PICTURE.png NAME TITLE [NAME TITLE ...]"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

WIDTH, HEIGHT = 560, 500
"""Of a panel, in pixels."""
MARGIN, FLOOR, CEILING = 20, 90, 450
"""A surface stays this far from the sides, above the colour bar's labels, and below the title."""
EYE = np.array([0.5, -1, 0.85])
"""The direction from the surface to the camera."""


def render(frame: str, picture: str, titles: dict[str, str]) -> None:
    grid = pyvista.read(frame)
    grid.points -= grid.center
    grid.points /= grid.length
    algorithm = {"algorithm": "dataset_surface"} if pyvista.version_info >= (0, 47) else {}
    flat = grid.extract_surface(nonlinear_subdivision=2, **algorithm)
    rim = flat.extract_feature_edges(feature_edges=False, manifold_edges=False, non_manifold_edges=False)
    reaches = {name: float(np.abs(flat[name]).max()) or 1.0 for name in titles}
    surfaces = {name: flat.warp_by_scalar(name, factor=0.16 / reaches[name], normal=(0, 0, 1)) for name in titles}
    everything = np.vstack([part.points for part in (flat, *surfaces.values())])

    window = (WIDTH * len(titles), HEIGHT)
    plotter = pyvista.Plotter(shape=(1, len(titles)), off_screen=True, window_size=window, border=False)
    for column, (name, title) in enumerate(titles.items()):
        plotter.subplot(0, column)
        _add_surface(plotter, surfaces[name], name, reaches[name], column)
        plotter.add_mesh(rim, color="black", line_width=2)
        plotter.add_text(title, position="upper_edge", font_size=11)
        _aim(plotter, everything)
    plotter.enable_anti_aliasing("ssaa")
    plotter.screenshot(picture)
    if np.ptp(plotter.image) == 0 or not Path(picture).read_bytes().endswith(b"IEND\xaeB`\x82"):
        raise SystemExit("nothing was drawn")


def _add_surface(plotter: Any, surface: Any, name: str, reach: float, column: int) -> None:
    colours, lowest = ("viridis", 0.0) if "variance" in name else ("RdBu_r", -reach)
    blank = " ".ljust(column + 1)  # PyVista merges bars that have the same title
    bar = {"title": blank, "n_labels": 3, "fmt": "%.2g", "position_x": 0.2, "label_font_size": 16}
    plotter.add_mesh(
        surface, scalars=name, cmap=colours, clim=(lowest, reach), smooth_shading=True, ambient=0.1, scalar_bar_args=bar
    )


def _aim(plotter: Any, points: Any) -> None:
    """Fits the points into the room for a surface. There is no perspective, so the fit is exact."""
    right = np.cross((0, 0, 1), EYE)
    up = np.cross(EYE, right)
    screen = np.array([right / np.linalg.norm(right), up / np.linalg.norm(up)])
    seen = points @ screen.T
    pixel = max(np.ptp(seen, axis=0) / (WIDTH - 2 * MARGIN, CEILING - FLOOR))
    middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
    lift = (FLOOR + CEILING - HEIGHT) / 2
    focus = (middle - (0, lift * pixel)) @ screen
    plotter.enable_parallel_projection()
    plotter.camera_position = [focus + 3 * EYE, focus, (0, 0, 1)]
    plotter.camera.parallel_scale = pixel * HEIGHT / 2


if __name__ == "__main__":
    render(sys.argv[1], sys.argv[2], dict(zip(sys.argv[3::2], sys.argv[4::2], strict=True)))
