"""Basix's quadrature rules and basis functions on the reference cell."""

from functools import cache

import basix
import numpy as np

from swe_fenicsx.arrays import Array

CELLS = {1: basix.CellType.interval, 2: basix.CellType.triangle}


def rule(dimension: int, degree: int) -> tuple[Array, Array]:
    """Points of the reference cell, and weights that sum to 1."""
    points, weights = basix.make_quadrature(CELLS[dimension], degree)
    return np.asarray(points), np.asarray(weights) / np.sum(weights)


def basis(degree: int, points: Array) -> Array:
    """(points × nodes) on the reference cell. The nodes are in the order of `Mesh.with_midpoints`."""
    return _tabulated(degree, points, 0)[0]


def gradients(degree: int, points: Array) -> Array:
    """(d × points × nodes), on the reference cell."""
    return _tabulated(degree, points, 1)[1:]


def _tabulated(degree: int, points: Array, derivatives: int) -> Array:
    return np.asarray(_element(points.shape[1], degree).tabulate(derivatives, np.ascontiguousarray(points)))[..., 0]


@cache
def _element(dimension: int, degree: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(basix.ElementFamily.P, CELLS[dimension], degree, basix.LagrangeVariant.equispaced)
