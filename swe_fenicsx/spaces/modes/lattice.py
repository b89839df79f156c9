"""The points of a lattice that lie in a domain. With equal weights, they integrate waves up to a wave number."""

import math

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.geometry.mesh import Mesh

_HEXAGONAL = np.array([[1, 0], [0.5, math.sqrt(0.75)]])
_OFFSET = np.array([0.2137, 0.3719])
"""Arbitrary numbers that keep the points off the edges of regular meshes."""


def lattice(mesh: Mesh, wave_number: float) -> tuple[Array, float]:
    """Points, and the volume per point. `wave_number` is the lowest that the lattice aliases to a constant."""
    low, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    wavelength = 2 * math.pi / wave_number
    if mesh.dimension == 1 or fills_its_box(mesh):
        # The midpoint rule is exact for the modes of a box, whatever its boundary conditions.
        steps = np.diag(size / np.ceil(size / wavelength - 1e-6))
        origin = low + steps.sum(axis=0) / 2
    else:
        steps = _HEXAGONAL * wavelength / _HEXAGONAL[1, 1]
        origin = low + _OFFSET @ steps
    inside = _integer_points(Mesh((mesh.points - origin) @ np.linalg.inv(steps), mesh.cells))
    return origin + inside @ steps, abs(float(np.linalg.det(steps)))


def fills_its_box(mesh: Mesh) -> bool:
    return math.isclose(mesh.measure, np.ptp(mesh.points, axis=0).prod())


def _integer_points(mesh: Mesh) -> Indices:
    """The points of the domain whose coordinates are integers. Each cell tries those of its bounding box."""
    corners = mesh.points[mesh.cells]
    first = np.ceil(corners.min(axis=1) - 1e-10).astype(int)
    extent = np.floor(corners.max(axis=1) + 1e-10).astype(int) - first + 1
    counts = extent.prod(axis=1)
    cells = np.repeat(np.arange(len(corners)), counts)
    place = np.arange(len(cells)) - (np.cumsum(counts) - counts)[cells]
    strides = extent[cells].cumprod(axis=1) // extent[cells]
    candidates = first[cells] + place[:, None] // strides % extent[cells]
    local = mesh.local_coordinates(candidates, cells)
    depth = np.minimum(local.min(axis=1), 1 - local.sum(axis=1))
    return np.unique(candidates[depth > -1e-10], axis=0)
