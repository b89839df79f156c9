"""Finds a place that a mesh covers twice, from its boundary alone.

The number of triangles over a point is the winding number of the boundary about it. Horizontal lines through the
boundary's vertices cut the plane into strips, and each strip is swept from left to right.
"""

import numpy as np

from swe_fenicsx.arrays import Array, Indices

_MAX_CROSSINGS = 3_000_000  # pairs of an edge and a strip; with more, only every k-th strip is searched
_ROTATION = np.exp(1j)  # one radian, so that no straight side of an ordinary domain is horizontal


def overlap(start: Array, end: Array, touching: float) -> Array | None:
    """A point that is covered twice, if any. The boundary's edges run from `start` to `end`, the domain on their left.

    An overlap thinner than `touching` times the length of the edges beside it is taken for rounding.
    """
    origin = start[0] @ [1, 1j]
    tail, head = (((points[:, 0] + 1j * points[:, 1]) - origin) * _ROTATION for points in (start, end))
    levels, ranks = np.unique([tail.imag, head.imag], return_inverse=True)
    edge, strip = _crossings(*np.sort(ranks.reshape(2, -1), axis=0))
    tail, side = tail[edge], (head - tail)[edge]
    heights = levels[[strip, strip + 1]]
    x = tail.real + (heights - tail.imag) / side.imag * side.real
    order = np.lexsort((x.sum(axis=0), strip))
    x, heights, side, strip = x[:, order], heights[:, order], side[order], strip[order]

    # From here on, an entry is the gap between one edge and the next, at the strip's bottom and top.
    widths = np.diff(x, axis=1)
    blur = touching * np.abs(side) ** 2 / np.abs(side.imag)
    slack = np.maximum(blur[:-1], blur[1:])
    cover = np.cumsum(-np.sign(side.imag))[:-1]
    doubled = (cover > 1) & (widths.max(axis=0) > slack)
    crossed = (strip[:-1] == strip[1:]) & (widths.min(axis=0) < -slack)
    if not len(found := np.flatnonzero(doubled | crossed)):
        return None
    gap = found[np.abs(widths[:, found]).max(axis=0).argmax()]
    place = origin + complex(x[:, gap : gap + 2].mean(), heights[:, gap].mean()) / _ROTATION
    return np.array([place.real, place.imag])


def _crossings(low: Indices, high: Indices) -> tuple[Indices, Indices]:
    """Each pair of an edge and a strip that it spans, where edge i spans the strips low[i] to high[i] − 1."""
    stride = 1 + int((high - low).sum()) // _MAX_CROSSINGS
    first, stop = (low + stride - 1) // stride, (high + stride - 1) // stride
    counts = stop - first
    edge = np.repeat(np.arange(len(low)), counts)
    within = np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    return edge, stride * (first[edge] + within)
