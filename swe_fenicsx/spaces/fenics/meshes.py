"""A user's DOLFINx mesh as arrays."""

from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.cleaning import triangle_mesh
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.spaces.fenics.refinement import made_by_refining


def whole_mesh(domain: Any, tags: Any = None, as_given: bool = False) -> Mesh:
    """The gathered mesh, the same on any partition. Facet MeshTags become parts, named by number. Collective.

    `as_given` keeps the order of the vertices even for a refined mesh, where it depends on the partition.
    """
    kind = domain.topology.cell_type.name
    if kind not in ("interval", "triangle"):
        raise InputError(f"the cells must be intervals or triangles, not of type {kind}")
    numbers, points, cells, cell_numbers = _gathered(domain)
    refined = len(cell_numbers) == len(cells) and made_by_refining(points, cells[np.argsort(cell_numbers)])
    order = _by_place(points, cells) if refined and not as_given else np.arange(len(points))
    position = np.argsort(order)
    cells = np.sort(position[cells], axis=1)
    cells = cells[np.lexsort(cells.T[::-1])]
    tagged = {} if tags is None else _tagged_facets(domain, tags)
    parts = {name: position[np.searchsorted(numbers, facets)] for name, facets in tagged.items()}
    build = triangle_mesh if kind == "triangle" else Mesh.of_segments
    return build(points[order], cells, parts)


def _gathered(domain: Any) -> tuple[Indices, Array, Indices, Indices]:
    """The vertices' sorted input numbers, their points, the cells, and the cells' input numbers if they have any."""
    topology = domain.topology
    owned = topology.index_map(topology.dim).size_local
    corners = geometry_dofmap(domain)[:owned, : topology.dim + 1]
    mine = _input_numbers(domain, corners), domain.geometry.x[corners], _cell_numbers(topology)[:owned]
    listed, places, cell_numbers = _from_all(domain, *mine)
    numbers, first, cells = np.unique(listed, return_index=True, return_inverse=True)
    return numbers, places.reshape(-1, 3)[first].astype(float), cells.reshape(listed.shape), cell_numbers


def _cell_numbers(topology: Any) -> Indices:
    try:
        return np.asarray(topology.original_cell_index)
    except RuntimeError:  # A submesh has none.
        return np.zeros(0, np.int64)


def _by_place(points: Array, cells: Indices) -> Indices:
    """The vertices in the order of their coordinates. The cells beside them tell the two sides of a slit apart."""
    centres = np.sort(points[cells], axis=1).sum(axis=1)
    beside = np.full(len(points), len(cells))
    np.minimum.at(beside, cells, np.argsort(np.lexsort(centres.T))[:, None])
    return np.lexsort((beside, *points.T[::-1]))


def _tagged_facets(domain: Any, tags: Any) -> dict[str, Indices]:
    """For each tag, the input numbers of its facets' vertices."""
    from dolfinx.mesh import entities_to_geometry

    topology, dimension = domain.topology, domain.topology.dim
    if getattr(tags, "dim", None) != dimension - 1:
        raise InputError(f"the tags must be DOLFINx MeshTags of the facets, which have dimension {dimension - 1}")
    if tags.topology not in (topology, getattr(topology, "_cpp_object", None)):
        raise InputError("the tags belong to another mesh")
    topology.create_connectivity(dimension - 1, dimension)
    topology.create_connectivity(dimension, dimension - 1)
    corners = np.empty((0, dimension), np.int32)
    if len(tags.indices):  # DOLFINx 0.9 crashes on none
        corners = entities_to_geometry(domain, dimension - 1, np.array(tags.indices, dtype=np.int32))[:, :dimension]
    facets, values = _from_all(domain, _input_numbers(domain, corners), np.asarray(tags.values))
    return {str(value): facets[values == value] for value in np.unique(values)}


def _input_numbers(domain: Any, nodes: Indices) -> Indices:
    return np.asarray(domain.geometry.input_global_indices)[nodes]


def _from_all(domain: Any, *arrays: Any) -> list[Any]:
    """Each array, concatenated over all ranks."""
    return [np.concatenate(pieces) for pieces in zip(*domain.comm.allgather(arrays), strict=True)]


def geometry_dofmap(domain: Any) -> Indices:
    geometry = domain.geometry
    maps = getattr(geometry, "dofmaps", None)  # a list from 0.11 on
    return np.asarray(maps[0] if isinstance(maps, list | tuple) else geometry.dofmap)
