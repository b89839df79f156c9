"""Uniform meshes of an interval or a rectangle."""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.geometry.mesh import Mesh


@dataclass(frozen=True)
class Grid:
    """The box from the origin to `size`, with `cells` equal parts per direction."""

    size: tuple[float, ...]
    cells: tuple[int, ...]

    def mesh(self) -> Mesh:
        """Vertices are numbered in C order. Diagonals rise to the right, as DOLFINx's do."""
        axes = [np.linspace(0, length, n + 1) for length, n in zip(self.size, self.cells, strict=True)]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        index = np.arange(len(points)).reshape([n + 1 for n in self.cells])
        if len(axes) == 1:
            return Mesh(points, _chain(index), {"left": index[:1, None], "right": index[-1:, None]})
        sides = {"left": index[0], "right": index[-1], "bottom": index[:, 0], "top": index[:, -1]}
        low, right, up, high = index[:-1, :-1], index[1:, :-1], index[:-1, 1:], index[1:, 1:]
        cells = np.stack([low, right, high, low, up, high], axis=-1).reshape(-1, 3)
        return Mesh(points, cells, {name: _chain(vertices) for name, vertices in sides.items()})


def _chain(vertices: Indices) -> Indices:
    """The segments from each vertex to the next."""
    return np.column_stack([vertices[:-1], vertices[1:]])
