"""A script that draws fields as surfaces: render.py FRAME.vtu PICTURE.png NAME TITLE [NAME TITLE ...]"""

import sys
from pathlib import Path

import numpy as np
import pyvista


def render(frame: str, picture: str, titles: dict[str, str]) -> None:
    grid = pyvista.read(frame)
    grid.points -= grid.center
    surface = grid.extract_surface(
        nonlinear_subdivision=2, **({"algorithm": "dataset_surface"} if pyvista.version_info >= (0, 47) else {})
    )
    rim = surface.extract_feature_edges(feature_edges=False, manifold_edges=False, non_manifold_edges=False)
    plotter = pyvista.Plotter(
        shape=(1, len(titles)), off_screen=True, window_size=(560 * len(titles), 500), border=False
    )
    for column, (name, title) in enumerate(titles.items()):
        reach, signed = float(np.abs(surface[name]).max()) or 1.0, "variance" not in name
        plotter.subplot(0, column)
        plotter.add_mesh(
            surface.warp_by_scalar(name, factor=0.16 * surface.length / reach, normal=(0, 0, 1)),
            scalars=name,
            cmap="RdBu_r" if signed else "viridis",
            clim=(-reach * signed, reach),
            smooth_shading=True,
            ambient=0.1,
            scalar_bar_args={
                "title": " " * (column + 1),
                "n_labels": 3,
                "fmt": "%.2g",
                "position_x": 0.2,
                "label_font_size": 16,
            },
        )
        plotter.add_mesh(rim, color="black", line_width=2)
        plotter.add_text(title, position="upper_edge", font_size=11)
        plotter.view_vector((0.5, -1, 0.85))
        plotter.camera.zoom(1.02)
    plotter.enable_anti_aliasing("ssaa")
    plotter.screenshot(picture)
    if np.ptp(plotter.image) == 0 or not Path(picture).read_bytes().endswith(b"IEND\xaeB`\x82"):
        raise SystemExit("nothing was drawn")


if __name__ == "__main__":
    render(sys.argv[1], sys.argv[2], dict(zip(sys.argv[3::2], sys.argv[4::2], strict=True)))
