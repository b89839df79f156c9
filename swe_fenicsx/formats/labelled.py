"""Collects a result's arrays for an `xarray.Dataset` that netCDF can hold."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swe_fenicsx.arrays import Array
from swe_fenicsx.formats.paraview import Frames
from swe_fenicsx.formats.tables import Summary

_OURS = re.compile(
    r"[txy]|node|cells?|corner|sample|point|frame_t|failed|work|kicks|heat|energy(_.*)?|[uv]_(mean|variance|stderr|path\d+)"
)
"""Names that a user's observable cannot take from the package's own arrays."""


class Labelled:
    def __init__(self) -> None:
        self._arrays: dict[str, tuple[Sequence[str], Any]] = {}
        self._coordinates: dict[str, tuple[Sequence[str], Any]] = {}
        self._nodes: tuple[list[str], Any] = [], None

    @staticmethod
    def name(given: str) -> str:
        """A user's name, changed only where it clashes or netCDF forbids it."""
        name = given.strip().replace("/", "_")
        return f"observable_{name}" if _OURS.fullmatch(name) or not re.match(r"\w", name) else name

    def coordinate(self, name: str, values: ArrayLike, along: Sequence[str] = ()) -> str:
        """By default it is a dimension of its own. Returns its name."""
        name = self._unused(name)
        self._coordinates[name] = along or [name], np.asarray(values)
        return name

    def add(self, name: str, dimensions: Sequence[str], values: ArrayLike) -> None:
        """Axes beyond the `dimensions` are named after the array."""
        values = np.asarray(values)
        further = [f"{name}_index{k}" for k in range(values.ndim - len(dimensions))]
        self._arrays[self._unused(name)] = [*dimensions, *further], values

    def with_error(self, name: str, dimensions: Sequence[str], mean: Array, stderr: Array, bias: Any = None) -> None:
        """`bias` has the errors of the step and the mesh, if they were measured."""
        dimensions = [*dimensions, *(f"{name}_index{k}" for k in range(np.ndim(mean) - len(dimensions)))]
        self.add(name, dimensions, mean)
        self.add(f"{name}_stderr", dimensions, stderr)
        for part in ("step", "mesh") if bias is not None else ():
            self.add(f"{name}_{part}_error", dimensions, np.reshape(getattr(bias, part), np.shape(mean)))

    def add_frames(self, frames: Frames) -> None:
        """Nodes that fill a grid have the dimensions x and y. Others are sorted along `node`, and come with cells."""
        points, time = frames.points, self.coordinate("frame_t", frames.times)
        rounded = np.round((points - points.min(axis=0)) / np.ptp(points, axis=0), 12)
        order, shape = np.lexsort(rounded.T[::-1]), [len(np.unique(along)) for along in rounded.T]
        if np.prod(shape, dtype=float) == len(points) == len(np.unique(rounded, axis=0)):
            firsts = (np.unique(along, return_index=True)[1] for along in rounded.T)
            names = [self.coordinate(name, x[own]) for name, x, own in zip("xy", points.T, firsts, strict=False)]
            self._nodes = names, order.reshape(shape)
        else:
            for name, values in zip("xy", points[order].T, strict=False):
                self.coordinate(name, values, ["node"])
            self.add("cells", ["cell", "corner"], np.argsort(order)[frames.cells].astype(np.int32))
            self._nodes = ["node"], order
        for name, values in frames.arrays.items():
            self.add(name, [time, *self._nodes[0]], values[:, self._nodes[1]])

    def add_field(self, name: str, mean: Array, stderr: Array) -> None:
        """At the nodes of the frames."""
        dimensions, order = self._nodes
        self.with_error(name, dimensions, mean[order], stderr[order])

    def _unused(self, name: str) -> str:
        while name in self._arrays or name in self._coordinates:
            name += "_"
        return name

    def dataset(self, summary: Summary) -> Any:
        import xarray

        attributes = {"command": summary["command"], "case": json.dumps(summary["case"])}
        attributes["warnings"] = json.dumps(summary["warnings"])
        return xarray.Dataset(self._arrays, self._coordinates, attributes).copy(deep=True)
