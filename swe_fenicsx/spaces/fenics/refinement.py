"""Tells whether DOLFINx made a mesh by refining another.

It numbers the vertices of such a mesh rank by rank, so their order depends on the partition. Nothing marks the mesh,
but the children of each cell follow one another in a fixed pattern, which is the same on any partition.
"""

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask

# A word is a child. The parent's corners are a, b and c; p, q and m halve the sides that face them.
_QUARTERS = (
    "pqc qma mpb mqp",  # `refine`, of a triangle with sides of similar length
    "mcp mpb mcq mqa",  # `refine`, of any other
    "amq cqp bpm pmq",  # `uniform_refine`
)
_BISECTIONS = ("mcb mca", "mcp mpb mca", "mcb mcq mqa")  # `refine`, where only some sides are marked
_ROUNDING = 1e-6  # of the length of the edge that is halved


def made_by_refining(points: Array, cells: Indices) -> bool:
    """`cells` and their corners are in the order in which DOLFINx was given them."""
    if cells.shape[1] == 2:
        return _halved_intervals(points, cells)
    return any(len(_families(cells, pattern)["m"]) for pattern in _QUARTERS) or _bisected(points, cells)


def _families(cells: Indices, pattern: str) -> dict[str, Indices]:
    """For each letter, its vertex in every run of cells that follows the pattern."""
    children = pattern.split()
    runs = max(len(cells) - len(children) + 1, 0)
    follows = np.ones(runs, dtype=bool)
    vertices: dict[str, Indices] = {}
    for row, child in enumerate(children):
        for column, letter in enumerate(child):
            listed = cells[row : row + runs, column]
            follows &= vertices.setdefault(letter, listed) == listed
    return {letter: listed[follows] for letter, listed in vertices.items()}


def _bisected(points: Array, cells: Indices) -> bool:
    """A few cells can match a pattern by chance, so all the cells around some midpoint must match."""
    in_families = np.zeros(len(points), dtype=np.int64)
    for pattern in _BISECTIONS:
        family = _families(cells, pattern)
        midpoints = family["m"][_halfway(points, family["a"], family["m"], family["b"])]
        np.add.at(in_families, midpoints, len(pattern.split()))
    return bool((in_families == np.bincount(cells.ravel())).any())


def _halved_intervals(points: Array, cells: Indices) -> bool:
    """Any uniform mesh looks halved. In a refined one, the midpoints also have consecutive numbers of their own."""
    family = _families(cells, "am mb")
    a, m, b = family["a"], family["m"], family["b"]
    numbered_apart = (m > np.minimum(a, b)) & (np.abs(m - a) > 1) & (np.abs(m - b) > 1)
    apart = m[numbered_apart & _halfway(points, a, m, b)]
    # In a chain of cells, the old vertices stand between the new ones.
    steps = np.abs(np.concatenate([apart[1:] - apart[:-1], apart[2:] - apart[:-2]]))
    return bool(len(apart)) and 4 * int((steps == 1).sum()) >= len(steps)


def _halfway(points: Array, a: Indices, m: Indices, b: Indices) -> Mask:
    miss = np.linalg.norm(points[a] + points[b] - 2 * points[m], axis=1)
    return miss <= _ROUNDING * np.linalg.norm(points[b] - points[a], axis=1)
