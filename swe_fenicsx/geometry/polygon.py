"""Simple polygons: their checks, their area and their meshes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Complex, Indices, Mask
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.cleaning import MAX_COORDINATE, MAX_TRIANGLES, cleaned
from swe_fenicsx.geometry.gmsh_session import gmsh_session, model_nodes
from swe_fenicsx.geometry.isolation import isolated
from swe_fenicsx.geometry.mesh import Mesh

MAX_VERTICES = 10_000
_TOUCHING = 1e-8  # Gmsh is not reliable at distances below this fraction of the polygon's size
_SIDES_AT_ONCE = 64
_DELAUNAY = 5


def polygon_area(vertices: Sequence[tuple[float, float]]) -> float:
    """The area of a polygon of either orientation. Refuses one that is not simple."""
    corners = _corners(vertices)
    return _area(corners - corners[0])


def polygon_mesh(vertices: Sequence[tuple[float, float]], h: float) -> Mesh:
    """Triangles with sides of about `h`, finer near shorter sides. The first points are the vertices."""
    corners = _corners(vertices)
    if not 0 < h < math.inf:
        raise InputError(f"h must be a positive number, not {h}")
    size = _size(corners)
    unit, step = (corners - corners[0]) / size, min(h / size, 2)
    perimeter = float(np.abs(unit - np.roll(unit, 1)).sum())
    count = (_area(unit) / (math.sqrt(3) / 4) * (size / h) + perimeter) * (size / h)
    if count > MAX_TRIANGLES:
        raise InputError(f"h = {h:g} would give {count:.3g} triangles; the limit is {MAX_TRIANGLES:,}")
    memory, seconds = 2**32 + int(2000 * count), 120 + int(count / 1000)
    points, triangles = isolated("meshing the polygon", _triangulate, unit, step, memory=memory, seconds=seconds)
    nodes = corners[0] + size * (points[:, 0] + 1j * points[:, 1])
    nodes[: len(corners)] = corners
    mesh = cleaned(np.column_stack([nodes.real, nodes.imag]), triangles)[0]
    if mesh.diameter > 2 * h or not math.isclose(mesh.measure, _area(unit) * size**2, rel_tol=1e-4):
        raise InputError(f"Gmsh could not fill the polygon with triangles of size {h:g}; try another h")
    return mesh


def _corners(vertices: Sequence[tuple[float, float]]) -> Complex:
    """The vertices of a simple polygon as x + iy, without a closing repeat of the first."""
    pairs = np.array(vertices, dtype=np.float64)
    if pairs.shape[1:] != (2,) or len(pairs) < 3:
        raise InputError("a polygon needs at least three vertices, each a pair [x, y]")
    if not (np.abs(pairs) < MAX_COORDINATE).all():
        raise InputError(f"every coordinate must be a finite number below {MAX_COORDINATE:g}")
    corners = pairs[:, 0] + 1j * pairs[:, 1]
    if len(corners) > 3 and abs(corners[-1] - corners[0]) <= _TOUCHING * _size(corners):
        corners = corners[:-1]
    if len(corners) > MAX_VERTICES:
        raise InputError(f"the polygon has {len(corners):,} vertices; the limit is {MAX_VERTICES:,}")
    unit = (corners - corners[0]) / (_size(corners) or 1)
    _check_vertices(unit)
    _check_sides(unit)
    return corners


def _size(corners: Complex) -> float:
    return float(max(np.ptp(corners.real), np.ptp(corners.imag)))


def _cross(a: Complex, b: Complex) -> Array:
    return a.real * b.imag - a.imag * b.real


def _area(corners: Complex) -> float:
    return abs(float(_cross(corners, np.roll(corners, -1)).sum())) / 2


def _check_vertices(unit: Complex) -> None:
    from scipy.spatial import KDTree

    pairs = np.column_stack([unit.real, unit.imag])
    gaps, nearest = KDTree(pairs).query(pairs, k=2)
    if len(repeated := np.flatnonzero(gaps[:, 1] <= _TOUCHING)):
        first, second = np.sort(nearest[repeated[0]]) + 1
        raise InputError(f"a vertex is repeated: vertices {first} and {second} are the same point")
    if np.abs(_cross(unit, unit[np.abs(unit).argmax()])).max() <= _TOUCHING:
        raise InputError("the polygon has zero area: its vertices lie on one line")


def _check_sides(unit: Complex) -> None:
    start, end = unit, np.roll(unit, -1)
    ends = np.array([[start.real, start.imag], [end.real, end.imag]])
    low, high = ends.min(axis=0) - _TOUCHING, ends.max(axis=0)
    for first in range(0, len(unit), _SIDES_AT_ONCE):
        block = slice(first, first + _SIDES_AT_ONCE)
        boxes_meet = (low[:, block, None] <= high[:, None, first:]) & (low[:, None, first:] <= high[:, block, None])
        i, j = np.argwhere(np.triu(boxes_meet.all(axis=0), 1)).T + first
        crosses, touches = _contacts(start, end, i, j)
        for verb, found in (("touches", touches), ("crosses", crosses)):
            if found.any():
                numbers = i[found][0] + 1, j[found][0] + 1
                sides = (f"side {k} (vertex {k} to {k % len(unit) + 1})" for k in numbers)
                raise InputError(f"the polygon {verb} itself: {f' {verb} '.join(sides)}")


def _contacts(start: Complex, end: Complex, i: Indices, j: Indices) -> tuple[Mask, Mask]:
    """Whether sides i and j cross, and whether an end of one lies on the other other than at a shared vertex."""
    crosses, touches = np.ones(len(i), dtype=bool), np.zeros(len(i), dtype=bool)
    lengths = np.abs(end - start)
    turns = (end - start).conj() / lengths
    for side, other in ((i, j), (j, i)):
        # The ends of the other side, in a frame where this one runs from 0 along the real axis.
        tips = np.array([start[other], end[other]])
        local = (tips - start[side]) * turns[side]
        shared = (tips == start[side]) | (tips == end[side])
        near = np.abs(local.imag) <= _TOUCHING
        touches |= (near & ~shared & (local.real >= 0) & (local.real <= lengths[side])).any(axis=0)
        crosses &= (local.imag.prod(axis=0) < 0) & ~near.all(axis=0) & ~shared.any(axis=0)
    return crosses, touches


def _triangulate(unit: Complex, step: float) -> tuple[Array, Indices]:
    """Meshes the polygon with Gmsh. It must be scaled to size 1, because Gmsh's tolerances assume that size."""
    with gmsh_session() as gmsh:
        geo = gmsh.model.geo
        tags = [geo.addPoint(corner.real, corner.imag, 0) for corner in unit]
        sides = [geo.addLine(a, b) for a, b in zip(tags, tags[1:] + tags[:1], strict=True)]
        geo.addPlaneSurface([geo.addCurveLoop(sides)])
        geo.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", step)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        if np.abs(unit - np.roll(unit, 1)).min() < step / 2:
            _grade(gmsh, sides, step)
        gmsh.model.mesh.generate(2)
        labels, points = model_nodes(gmsh)
        order = np.argsort(labels)
        triangles = gmsh.model.mesh.getElements(2)[2][0].astype(np.int64).reshape(-1, 3)
        return points, order[np.searchsorted(labels, triangles, sorter=order)]


def _grade(gmsh: Any, sides: list[int], step: float) -> None:
    """Lets triangles grow from short sides to full size within a distance of 3 `step`, not across the whole domain."""
    field = gmsh.model.mesh.field
    tag = field.add("Extend")
    field.setNumbers(tag, "CurvesList", sides)
    field.setNumber(tag, "DistMax", 3 * step)
    field.setNumber(tag, "SizeMax", step)
    field.setAsBackgroundMesh(tag)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    # The default frontal algorithm gives up on steep grading and leaves the inside unrefined.
    gmsh.option.setNumber("Mesh.Algorithm", _DELAUNAY)
