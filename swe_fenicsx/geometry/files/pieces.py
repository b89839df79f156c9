"""Makes one mesh of the pieces in a file, such as the partitions of parallel output."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.geometry.files.contents import Contents, joined_parts
from swe_fenicsx.geometry.files.messages import damaged

# Two points are the same if their distance is below both of these fractions.
_ROUNDING = 1e-6  # of the largest coordinate, which admits single precision
_SHORT = 1e-3  # of the shortest edge


def concatenated(pieces: Sequence[Contents]) -> Contents:
    """The pieces as one mesh, in which they share no node."""
    triangles, parts, start = [], [], 0
    for piece in pieces:
        if any(block.size and not 0 <= block.min() <= block.max() < len(piece.points) for block in piece.triangles):
            raise damaged("a triangle uses a node that is not defined")
        triangles += [block + start for block in piece.triangles]
        for name, edges in piece.parts.items():
            parts.append((name, edges[((edges >= 0) & (edges < len(piece.points))).all(axis=1)] + start))
        start += len(piece.points)
    others = sum((piece.others for piece in pieces), Counter[str]())
    return Contents(np.vstack([piece.points for piece in pieces]), triangles, others, parts=joined_parts(parts))


def merged(pieces: Sequence[Contents]) -> Contents:
    """The pieces as one mesh, in which they share the nodes that they have in common."""
    return with_shared_nodes(concatenated(pieces), [len(piece.points) for piece in pieces])


def with_shared_nodes(contents: Contents, sizes: Sequence[int]) -> Contents:
    """Connects concatenated pieces, of `sizes` points each, wherever two of them list the same point.

    Each process may have computed its own copy of a shared point, so copies differ by rounding.
    """
    if len(sizes) < 2 or not any(map(len, contents.triangles)):
        return contents
    from scipy.spatial import KDTree

    finite = np.flatnonzero(np.isfinite(contents.points).all(axis=1))
    pairs = KDTree(contents.points[finite]).query_pairs(_tolerance(contents), output_type="ndarray")
    earlier, later = finite[pairs].T
    piece = np.repeat(np.arange(len(sizes)), sizes)
    apart = piece[earlier] != piece[later]
    row = np.arange(len(piece))
    np.minimum.at(row, later[apart], earlier[apart])
    parts: dict[str, Indices] = {name: row[edges] for name, edges in contents.parts.items()}
    return replace(contents, triangles=[row[block] for block in contents.triangles], parts=parts)


def _tolerance(contents: Contents) -> float:
    corners = contents.points[np.vstack([block[:, :3] for block in contents.triangles])]
    shortest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min()
    tolerance = min(_ROUNDING * np.abs(corners).max(), _SHORT * shortest)
    return float(tolerance) if np.isfinite(tolerance) else 0.0
