"""Orthonormal directions among the normals of a path, and normals that have given components along them.

A direction is a shape in space times a profile in time. The profiles are constant over *blocks* of draws, so only
each block's sum along each shape must be drawn ahead. The single draws then follow a Brownian bridge to that sum.
"""

from ctypes import CDLL, c_size_t, c_uint32
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels.philox import Counter
from swe_fenicsx.kernels.sources import library
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.kernels.steering import OrthonormalShapes, Panels
from swe_fenicsx.system.native import address


def _kernels() -> CDLL:
    return library("registers.c", "vectors.c", "philox.c", "leading.c")


@dataclass(frozen=True)
class Directions:
    """Those among the draws for one purpose. A block's *sum* weights each draw by the root of its share of the time.

    Its methods take a `Counter` for their own randomness, with samples that fill whole panels.
    """

    shapes: OrthonormalShapes
    edges: Indices
    """The first draw of each block, and the one after the last. Earlier draws have no part in any direction."""
    durations: tuple[float, ...]
    """Of the draws in a step. A block of several draws has whole steps."""
    counts: Indices
    """Of each shape's profiles."""
    profiles: Array
    """(directions × blocks), shape by shape."""
    dimensions: Indices
    """Of the points, for each direction."""

    def sums(self, counter: Counter, points: Array) -> Panels:
        """(panels × blocks × shapes × LANES): standard normals, with the `points` as their components."""
        sizes = len(self.edges) - 1, len(self.counts), len(counter.samples)
        out = np.empty((sizes[2] // LANES, *sizes[:2], LANES), np.float32)
        arrays = counter.samples, self.counts, self.profiles, self.dimensions, points, out
        _kernels().block_sums(address(counter.generator), *map(c_size_t, sizes), *map(address, arrays))
        return out

    def amplitudes(self, counter: Counter, draws: range, sums: Panels, drift: Array) -> Panels:
        """(panels × draws × shapes × LANES). `drift` is like one draw, and carries a block to the next call."""
        if self.edges[-1] - self.edges[0] < len(self.edges):  # each block is one draw
            return sums[:, draws.start - self.edges[0] : draws.stop - self.edges[0]]
        indices, durations = np.arange(draws.start, draws.stop), np.array(self.durations)
        blocks = np.searchsorted(self.edges, indices, "right") - 1
        steps = (self.edges[blocks + 1] - self.edges[blocks]) // len(durations)
        step, stage = np.divmod(indices - self.edges[blocks], len(durations))
        later = np.append(np.cumsum(durations[:0:-1])[::-1], 0)
        begins = np.where(indices == self.edges[blocks], blocks, -1)
        share, left = durations[stage] / steps, (steps - 1 - step + later[stage]) / steps
        out = np.empty((len(sums), len(draws), *sums.shape[2:]), np.float32)
        sizes = sums.shape[1], len(draws), len(self.counts), len(counter.samples)
        arrays, first = (counter.samples, begins, share, left, sums, drift, out), c_uint32(draws.start)
        _kernels().bridges(address(counter.generator), first, *map(c_size_t, sizes), *map(address, arrays))
        return out
