"""Λ = M⁻¹K as links between sites, in an order that keeps each site near its neighbours."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels.loop.spaces import Stencil

USUAL_LINKS = 6
"""Those of a vertex among triangles. A site with fewer gets empty ones, so that the kernel's loop is unrolled."""
CANCELLED = 1e-13
"""A row of Λ whose sum is below this share of its diagonal entry maps constants to 0."""


class Links(NamedTuple):
    """Site i is the unknown `places[i]`. Its links are `starts[i]` to `starts[i + 1]`, as in a CSR matrix.

    (Λx)_i = anchor_i x_i + Σ weight (x_i − x_neighbour). The neighbours are given as unknowns.
    """

    places: Indices
    starts: Indices
    neighbours: Indices
    weights: Array
    anchors: Array


def links_of(operator: sp.sparray | tuple[Stencil, ...]) -> Links:
    return _of_stencils(operator) if isinstance(operator, tuple) else _of_matrix(sp.csr_array(operator))


def _of_matrix(matrix: sp.csr_array) -> Links:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    diagonal, sums, places = matrix.diagonal(), matrix.sum(axis=1), reverse_cuthill_mckee(matrix)
    links = sp.csr_array(sp.diags_array(diagonal) - matrix)[places].sorted_indices()
    counts = np.diff(links.indptr)
    room = np.maximum(counts, min(USUAL_LINKS, counts.max()))
    starts = np.append(0, np.cumsum(room))
    neighbours, weights = np.repeat(places, room), np.zeros(starts[-1])
    filled = np.arange(links.nnz) + np.repeat(starts[:-1] - links.indptr[:-1], counts)
    neighbours[filled], weights[filled] = links.indices, links.data
    return Links(places, starts, neighbours, weights, np.where(np.abs(sums) > CANCELLED * diagonal, sums, 0)[places])


def _of_stencils(axes: tuple[Stencil, ...]) -> Links:
    """A link through a fixed wall is empty, and its weight goes to the anchor."""
    shape = [axis.sites for axis in axes]
    unknowns = np.arange(np.prod(shape)).reshape(shape)
    if axes[0].walls[0] == "periodic":  # from both ends at once, as they are neighbours
        unknowns = unknowns[np.column_stack([np.arange(shape[0]), np.arange(shape[0])[::-1]]).ravel()[: shape[0]]]
    places, stride, offsets, couplings = unknowns.ravel(), unknowns.size, [], []
    for axis in axes:
        stride //= axis.sites
        offsets.append(stride * _steps(axis)[places // stride % axis.sites])
        couplings += [axis.coupling * (axis.sites > 1 or "periodic" not in axis.walls)] * 2
    steps = np.hstack(offsets)
    weights, anchors = (steps != 0) * couplings, (steps == 0) @ np.array(couplings)
    starts = len(couplings) * np.arange(len(places) + 1)
    return Links(places, starts, (places[:, None] + steps).ravel(), weights.ravel(), anchors)


def _steps(axis: Stencil) -> Indices:
    """From each site to its two neighbours, or 0 where there is none. Beyond a free wall lies a mirror image."""
    inward = {"fixed": 0, "free": min(1, axis.sites - 1), "periodic": axis.sites - 1}
    steps = np.full((axis.sites, 2), (-1, 1))
    steps[0, 0], steps[-1, 1] = inward[axis.walls[0]], -inward[axis.walls[1]]
    return steps
