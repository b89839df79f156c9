"""Normals whose amplitudes along some orthonormal shapes are given. `steer` in loop/job.c is the compiled twin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array, Indices

type Panels = NDArray[np.float32]

TOGETHER = 8
"""The kernel takes so many shapes at a time."""


@dataclass(frozen=True)
class OrthonormalShapes:
    columns: Array

    @cached_property
    def places(self) -> Indices | None:
        """Given if each is a unit vector, as on a space of modes."""
        shapes, rows = np.nonzero(self.columns.T)
        units = len(rows) == self.columns.shape[1] and (self.columns[rows, shapes] == 1).all()
        return rows.copy() if units else None

    @cached_property
    def table(self) -> Array:
        """A row for each, with zeros up to multiples of `TOGETHER` both ways."""
        return np.pad(self.columns.T, [(0, -size % TOGETHER) for size in self.columns.T.shape]).copy()


@dataclass(frozen=True)
class Steering:
    shapes: OrthonormalShapes
    amplitudes: Panels
    """(panels × draws × shapes × LANES). The kernels take a panel through all draws, so it is kept in one piece."""
    columns: Indices | slice
    """Those of the panels that `apply` takes."""

    def apply(self, normals: Array) -> None:
        """To the first draws, as (draws × rows × samples)."""
        shapes, panels = self.shapes.columns, self.amplitudes[:, : len(normals)].transpose(1, 2, 0, 3)
        amplitudes = panels.reshape(*panels.shape[:2], -1)[..., self.columns]
        if self.shapes.places is None:
            normals += shapes @ (amplitudes - shapes.T @ normals)
        else:
            normals[:, self.shapes.places] = amplitudes

    def part(self, skipped: int, columns: Indices) -> "Steering":
        return Steering(self.shapes, self.amplitudes[:, skipped:], columns)

    def members(self) -> dict[str, Array | Indices | int | None]:
        """Of the compiled loop's job."""
        panels = self.amplitudes
        layout = {
            "amplitudes": panels.ctypes.data,
            "panel_stride": panels.strides[0] // panels.itemsize,
            "shape_count": panels.shape[2],
        }
        return {"places": self.shapes.places, "shapes": self.shapes.table, **layout}
