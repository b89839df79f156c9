"""Segments or triangles into which cells are split, and a Gauss rule on each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.spaces.integration.reference import exponents, gauss_rule

INSET = 1e-9
"""The share of a piece that is left out at its boundary, so that a jump along the boundary does not count as inside."""
_CHILDREN = {
    1: [[(0, 0), (0, 1)], [(0, 1), (1, 1)]],
    2: [[(0, 0), (0, 1), (0, 2)], [(0, 1), (1, 1), (1, 2)], [(0, 2), (1, 2), (2, 2)], [(1, 2), (0, 2), (0, 1)]],
}
"""Each corner of each child is the midpoint of two corners."""


@dataclass(frozen=True)
class Pieces:
    corners: Array
    """(pieces × corners × coordinates). Segments may lie in the plane."""
    volumes: Array
    cells: Indices
    """The cell that each piece is part of."""

    @classmethod
    def joined(cls, parts: Sequence[Pieces]) -> Pieces:
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in ("corners", "volumes", "cells")))

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, chosen: Any) -> Pieces:
        return Pieces(self.corners[chosen], self.volumes[chosen], self.cells[chosen])

    def within(self, cells: Indices) -> Pieces:
        return self[np.isin(self.cells, cells)]

    def blocks(self, size: int = 4096) -> Iterator[Pieces]:
        return (self[start : start + size] for start in range(0, len(self), size))

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1]) - 1

    @property
    def points(self) -> Array:
        """(pieces × points × d)"""
        return _rule(self.dimension)[0] @ self.corners

    @property
    def weights(self) -> Array:
        """(pieces × points)"""
        return np.outer(self.volumes, _rule(self.dimension)[1])

    def boxes(self) -> tuple[Array, Array]:
        """The lowest and the highest corner of a box around each piece."""
        corners = self.corners.swapaxes(0, 1)
        low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
        margin = INSET * (high - low)
        return low + margin, high - margin

    def roughness(self, function: Callable[[Array], Array]) -> Array:
        """How far the function is from a cubic, or in 1D a sextic, on each piece, up to its very corners.

        A distance that is small beside the function's variation is scaled down, as the Gauss rule's degree is higher.
        """
        places, residual = _null_rules(self.dimension)
        values = np.ascontiguousarray(sampled(function, places @ self.corners).T)
        distance, variation = np.abs(residual @ values).max(axis=0), np.ptp(values, axis=0)
        return distance * np.clip(10 * distance / np.where(variation > 0, variation, np.inf), 1e-3, 1)

    def without_degenerate(self) -> Pieces:
        """Drops pieces so small that their Gauss points round to their corners, where a function may be 0/0."""
        return self[np.ptp(self.corners, axis=1).max(axis=1) > 1e-14 * np.abs(self.corners).max(axis=(1, 2))]

    def touching(self, chosen: Mask) -> Mask:
        """Which pieces share a corner with a chosen one."""
        hashes = reduce(lambda total, x: x + np.pi * total, np.moveaxis(self.corners, -1, 0)[::-1])
        return np.asarray(np.isin(hashes, hashes[chosen]).any(axis=1))

    def halved(self, times: int = 1) -> Pieces:
        if times <= 0:
            return self
        pairs, count = np.array(_CHILDREN[self.dimension]), 2**self.dimension
        corners = (self.corners[:, pairs[..., 0]] + self.corners[:, pairs[..., 1]]) / 2
        volumes = np.repeat(self.volumes / count, count)
        children = Pieces(corners.reshape(-1, *self.corners.shape[1:]), volumes, np.repeat(self.cells, count))
        return children.halved(times - 1)

    def cut(self, function: Callable[[Array], Array]) -> Pieces:
        """Each piece split along the straight line where the function jumps, if it does so between the corners."""
        values = sampled(function, self.corners)
        odd = np.abs(values - np.median(values, axis=1, keepdims=True)).argmax(axis=1)
        turned = np.arange(len(self))[:, None], (odd[:, None] + np.arange(self.dimension + 1)) % (self.dimension + 1)
        corners, values = self.corners[turned], values[turned]
        apex, sides = corners[:, :1], corners[:, 1:] - corners[:, :1]
        shares = np.full(sides.shape[:2], 0.5)
        for step in 0.5 ** np.arange(2, 22):
            middle = sampled(function, apex + shares[..., None] * sides)
            shares += np.where(np.abs(middle - values[:, :1]) < np.abs(middle - values[:, 1:]), step, -step)
        nodes = np.hstack([corners, apex + shares[..., None] * sides])
        s, t = shares[:, 0], shares[:, -1]
        parts = {(0, 2): s, (2, 1): 1 - s}
        triangles = {(0, 3, 4): s * t, (3, 1, 4): (1 - s) * t, (1, 2, 4): 1 - t}
        chosen: dict[Any, Array] = parts if self.dimension == 1 else triangles
        return Pieces.joined([Pieces(nodes[:, k], share * self.volumes, self.cells) for k, share in chosen.items()])


def sampled(function: Callable[[Array], Array], points: Array) -> Array:
    """The function at an array of points of any shape, whose last axis holds the coordinates."""
    return function(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])


@cache
def _rule(dimension: int) -> tuple[Array, Array]:
    """Barycentric points, and weights that sum to 1. A triangle is a square with one side collapsed."""
    x, weights = gauss_rule(8 if dimension == 1 else 5)
    if dimension == 1:
        return np.column_stack([1 - x, x]), weights
    s, t = np.repeat(x, len(x)), np.tile(x, len(x))
    return np.column_stack([1 - s, s * (1 - t), s * t]), 2 * s * np.outer(weights, weights).ravel()


@cache
def _null_rules(dimension: int) -> tuple[Array, Array]:
    """Barycentric points, and orthonormal rows of weights for them that give 0 for polynomials of low degree."""
    parts, degree = (9, 6) if dimension == 1 else (4, 3)

    def barycentric(total: int) -> Array:
        leading = exponents(dimension, total)
        return np.column_stack([leading, total - leading.sum(axis=1)])

    places = barycentric(parts) ** np.linspace(0.75, 1.35, dimension + 1)  # uneven, so that no two line up with an axis
    places = (1 - INSET) * places / places.sum(axis=1, keepdims=True) + INSET / (dimension + 1)
    polynomials = (places[:, None] ** barycentric(degree)).prod(axis=2)
    return places, np.linalg.svd(polynomials)[0][:, polynomials.shape[1] :].T
