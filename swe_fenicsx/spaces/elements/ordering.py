"""Nested dissection: a numbering of nodes that keeps Cholesky factors sparse and their sweeps in cache.

It reads the geometry alone. The factor of M, and with it the path of a seed, is then the same with
every version of DOLFINx and every graph partitioner.
"""

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.geometry.mesh import Mesh


def dissection(mesh: Mesh, cell_nodes: Indices) -> tuple[Indices, Indices]:
    """An order of the nodes, in which each cut follows the two halves that it separates; and of the cells."""
    leaf = _bisect(mesh.points[mesh.cells].min(axis=1))
    nodes, leaves = cell_nodes.ravel(), np.repeat(leaf, cell_nodes.shape[1])
    first, last = np.full(nodes.max() + 1, leaf.max()), np.zeros(nodes.max() + 1, np.int64)
    np.minimum.at(first, nodes, leaves)
    np.maximum.at(last, nodes, leaves)
    height = np.frexp(first ^ last)[1].astype(np.int64)  # of the lowest branch that holds all the node's cells
    return np.lexsort((height, last | ((1 << height) - 1))), np.argsort(leaf, kind="stable")


def _bisect(corners: Array) -> Indices:
    """Each cell's path down a tree of median cuts, one bit per cut."""
    leaf = np.zeros(len(corners), np.int64)
    order = np.arange(len(corners))
    for _ in range(len(corners).bit_length() + 1):
        points = corners[order]
        starts = np.flatnonzero(np.diff(leaf[order], prepend=-1))
        sizes = np.diff(starts, append=len(order))
        part = np.repeat(np.arange(len(starts)), sizes)
        extent = np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)
        along = points[np.arange(len(order)), extent.argmax(axis=1)[part]]
        by_place = np.lexsort((along, part))
        order, along = order[by_place], along[by_place]
        # Cells level with the median stay together, so that cuts through a grid are straight.
        leaf[order] = 2 * leaf[order] + ((along >= along[starts + sizes // 2][part]) & (along > along[starts][part]))
    return leaf
