"""The modes of a box on grids of points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.spaces.box.axes import Axis
from swe_fenicsx.spaces.transforms import along_each


def tensor(factors: Iterable[Array]) -> Array:
    """One factor per direction, multiplied out in the order of the modes and of the points."""
    return reduce(lambda a, b: np.outer(a, b).ravel(), factors)


def tensor_points(lines: Sequence[Array]) -> Array:
    """(points × d): the grid with these coordinates along each direction, in the order of `tensor`."""
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))


class GridTransform:
    """Evaluates the modes of a box on a grid: `cells` equal parts per direction, with the same `offsets` in each."""

    def __init__(self, axes: Sequence[Axis], cells: Sequence[int], offsets: ArrayLike) -> None:
        self._axes, self._modes = axes, [axis.modes for axis in axes]
        self._transforms = [axis.transform(n, offsets) for axis, n in zip(axes, cells, strict=True)]

    @property
    def points(self) -> Array:
        return tensor_points([one.points * axis.length for one, axis in zip(self._transforms, self._axes, strict=True)])

    def values(self, coefficients: Array) -> Array:
        return along_each([one.synthesise for one in self._transforms], coefficients.reshape(*self._modes, -1))

    def sums(self, values: Array) -> Array:
        """The transpose of `values`."""
        shape = [len(one.points) for one in self._transforms]
        return along_each([one.analyse for one in self._transforms], values.reshape(*shape, -1))


def to_vertices(axis: Axis) -> Map:
    """Along the last axis but one: from the modes to the vertices, both ends included."""
    transform, end = axis.transform(axis.cells, [0.0]), axis.at_end()[None]

    def values(weights: Array) -> Array:
        inner = transform.synthesise(weights)
        last = inner[..., :1, :] if axis.condition == "periodic" else end @ weights
        return np.concatenate([inner, last], axis=-2)

    return values
