"""Checks the points and triangles that a file or a user gives, and makes a planar mesh of them."""

from collections.abc import Mapping

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.geometry.overlap import overlap

MAX_TRIANGLES = 20_000_000
MAX_COORDINATE = 1e100
_FLAT = 1e-12  # a triangle is degenerate if its height over its longest side is less
_OFF_PLANE = 1e-5  # the distance from the plane, relative to the mesh size, that six printed digits can cause
_TOUCHING = 1e-4  # two parts of the boundary touch if their gap over the length of their edges is less


def triangle_mesh(points: Array, triangles: Indices, parts: Mapping[str, Indices] | None = None) -> Mesh:
    """The planar mesh of `triangles` (cells × 3) on `points` (nodes × 2 or 3).

    Unused nodes and repeated triangles are dropped; the rest keep their order. `parts` are named
    edges (edges × 2), of which those on the boundary are kept. Raises an InputError if the triangles are no
    planar domain, and warns if the domain may not be the intended one.
    """
    mesh, diagnostics = cleaned(points, triangles, parts)
    for diagnostic in diagnostics:
        diagnostic.warn()
    return mesh


def cleaned(
    points: Array, triangles: Indices, parts: Mapping[str, Indices] | None = None
) -> tuple[Mesh, list[Diagnostic]]:
    """As `triangle_mesh`, but the diagnostics are returned instead of issued."""
    points, triangles = np.asarray(points), np.asarray(triangles)
    _check_arrays(points, triangles)
    used = np.zeros(len(points), dtype=bool)
    used[triangles] = True
    renumbered = np.cumsum(used) - 1
    points, cells = points[used].astype(np.float64), renumbered[_without_repeats(triangles.astype(np.int64))]
    if not (np.abs(points) < MAX_COORDINATE).all():
        raise InputError(f"a coordinate is not a finite number below {MAX_COORDINATE:g}")
    points, diagnostics = _in_plane(points) if points.shape[1] == 3 else (points, [])
    mesh = Mesh(np.ascontiguousarray(points), cells)
    _check_areas(mesh)
    _check_edges(mesh)
    _check_overlap(mesh)
    named = {name: renumbered[_edges_in_use(used, edges)] for name, edges in (parts or {}).items()}
    mesh.parts.update(mesh.on_boundary(named))
    return mesh, diagnostics + _seams(mesh)


def _check_arrays(points: Array, triangles: Indices) -> None:
    if not triangles.size:
        raise InputError("the mesh has no triangles")
    if points.shape[1:] not in ((2,), (3,)):
        raise InputError(f"each node needs 2 or 3 coordinates, but their array has shape {points.shape}")
    if triangles.shape[1:] != (3,) or triangles.dtype.kind not in "iu":
        raise InputError("each triangle must be a row of three node numbers")
    if len(triangles) > MAX_TRIANGLES:
        raise InputError(f"the mesh has {len(triangles):,} triangles; the limit is {MAX_TRIANGLES:,}")
    if triangles.min() < 0 or triangles.max() >= len(points):
        raise InputError(f"a triangle uses a node that is not among the {len(points)} defined")


def _without_repeats(triangles: Indices) -> Indices:
    corners = np.sort(triangles, axis=1)
    order = np.lexsort((corners[:, 2], corners[:, 0] * (corners.max() + 1) + corners[:, 1]))
    repeats = order[1:][(np.diff(corners[order], axis=0) == 0).all(axis=1)]
    return np.delete(triangles, repeats, axis=0)


def _edges_in_use(used: Mask, edges: Indices) -> Indices:
    """The edges whose two ends are nodes in use."""
    edges = edges[((edges >= 0) & (edges < len(used))).all(axis=1)]
    return edges[used[edges].all(axis=1)]


def _in_plane(points: Array) -> tuple[Array, list[Diagnostic]]:
    """Maps coplanar points in 3D to 2D, and keeps their distances."""
    spread = np.ptp(points, axis=0)
    slack = _OFF_PLANE * spread.max() + min(_rounding(points), 100 * _OFF_PLANE * spread.max())
    constant = spread <= _OFF_PLANE * np.median(spread)
    if constant[2]:
        return points[:, :2], []
    if constant.any():
        across = int(constant.argmax())
        kept = ("y and z", "x and z")[across]
        cause = f"the mesh lies in a plane of constant {'xyz'[across]}: its {kept} become x and y"
        return np.delete(points, across, axis=1), [Diagnostic("mesh-constant-x-or-y", cause)]
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.abs(centred @ normal).max() > slack:
        heights = f"z from {points[:, 2].min():g} to {points[:, 2].max():g}"
        raise InputError(f"the mesh is a curved surface in 3D ({heights}); only planar meshes are read")
    normal *= np.copysign(1, normal[2])
    if np.hypot(*normal[:2]) < _OFF_PLANE:
        return points[:, :2], []
    # The first two rows of the smallest rotation that takes the normal to the z axis.
    rotation = np.eye(3)[:2] - np.outer(normal[:2], normal + np.eye(3)[2]) / (1 + normal[2])
    cause = "the mesh lies in a tilted plane: it was turned about the origin to lie level"
    return points @ rotation.T, [Diagnostic("mesh-tilted-plane", cause)]


def _rounding(points: Array) -> float:
    """A bound on the rounding error of the coordinates. If all fit in single precision, that is assumed."""
    with np.errstate(over="ignore"):
        single = (points.astype(np.float32) == points).all()
    return float(np.abs(points).max()) * (2.0**-22 if single else 2.0**-51)


def _signed_areas(mesh: Mesh) -> Array:
    sides = mesh.jacobians
    return (sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2


def _check_areas(mesh: Mesh) -> None:
    longest = np.linalg.norm(mesh.jacobians, axis=2).max(axis=1)
    least_height = _FLAT * longest + np.spacing(np.abs(mesh.points).max(axis=1))[mesh.cells[:, 0]]
    if len(flat := np.flatnonzero(2 * np.abs(_signed_areas(mesh)) <= least_height * longest)):
        corners = ", ".join(map(_place, mesh.points[mesh.cells[flat[0]]]))
        raise InputError(f"flat (degenerate) triangle of zero area with corners {corners}{_more(flat)}")


def _check_edges(mesh: Mesh) -> None:
    """Refuses an edge in more than two triangles, or with two on the same side."""
    pairs, of_cell = mesh.edges
    counts = np.bincount(of_cell.ravel())
    if len(non_manifold := np.flatnonzero(counts > 2)):
        count = "three" if counts[non_manifold[0]] == 3 else counts[non_manifold[0]]
        edge = " to ".join(map(_place, mesh.points[pairs[non_manifold[0]]]))
        raise InputError(f"an edge lies in {count} triangles (non-manifold), from {edge}{_more(non_manifold)}")
    direction = np.sign(mesh.cells[:, [2, 0, 1]] - mesh.cells[:, [1, 2, 0]])
    side = direction * np.sign(_signed_areas(mesh))[:, None]
    if len(folded := np.flatnonzero(np.abs(np.bincount(of_cell.ravel(), side.ravel())) > 1)):
        edge = " to ".join(map(_place, mesh.points[pairs[folded[0]]]))
        raise InputError(f"triangles overlap: the mesh folds over at the edge from {edge}{_more(folded)}")


def _check_overlap(mesh: Mesh) -> None:
    """Refuses triangles that overlap without sharing an edge."""
    of_cell = mesh.edges[1]
    cell, corner = np.nonzero(np.bincount(of_cell.ravel())[of_cell] == 1)
    turn = np.where(_signed_areas(mesh)[cell] > 0, 1, -1)
    start, end = (mesh.points[mesh.cells[cell, (corner + step) % 3]] for step in (turn, -turn))
    if (place := overlap(start, end, _TOUCHING)) is not None:
        raise InputError(
            f"parts of the mesh overlap near {_place(place)}. Join or cut them in the mesher, "
            "in Gmsh with BooleanFragments or BooleanDifference"
        )


def _seams(mesh: Mesh) -> list[Diagnostic]:
    """Finds boundary nodes that lie on another node or edge. There the domain looks connected, but has a slit."""
    from scipy.spatial import KDTree

    nodes = mesh.points[np.unique(mesh.boundary)]
    start, end = mesh.points[mesh.boundary.T]
    lengths = np.linalg.norm(end - start, axis=1)
    tree = KDTree(nodes)
    shortest = np.full(len(mesh.points), np.inf)
    np.minimum.at(shortest, mesh.boundary, lengths[:, None])
    coincident = tree.query(nodes, k=2)[0][:, 1] <= _TOUCHING * shortest[np.isfinite(shortest)]

    nearest = tree.query((start + end) / 2)[1]
    along = ((nodes[nearest] - start) @ [1, 1j]) / ((end - start) @ [1, 1j])
    inside = (np.abs(along.real - 0.5) < 0.5 - _TOUCHING) & (np.abs(along.imag) < _TOUCHING / 100)
    hanging = np.unique(nearest[inside])

    found, advice = [], "Unless it is meant as a slit, join the two sides in the mesher"
    if coincident.any():
        found.append(Diagnostic("mesh-coincident-nodes", _seam_cause("coincident", nodes[coincident]), advice))
    if len(hanging):
        found.append(Diagnostic("mesh-hanging-nodes", _seam_cause("hanging", nodes[hanging]), advice))
    return found


def _seam_cause(kind: str, nodes: Array) -> str:
    where = _place(nodes[0]) + _more(nodes)
    return f"{kind} nodes split the domain at {where}: the seam counts as boundary, where u = 0"


def _place(point: Array) -> str:
    return f"({point[0]:.9g}, {point[1]:.9g})"


def _more(findings: Array | Indices) -> str:
    return f", and {len(findings) - 1} more" if len(findings) > 1 else ""
