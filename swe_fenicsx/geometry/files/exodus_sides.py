"""Turns the side sets of an Exodus file into named edges.

The sides 1, 2, 3 of a planar triangle are the edges from its corners 1, 2, 3 to the next. A shell has its two faces
as sides 1 and 2, and those edges as sides 3, 4, 5.
"""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Indices, Mask
from swe_fenicsx.geometry.files.contents import joined_parts
from swe_fenicsx.geometry.files.messages import damaged

_PLANAR, _SHELL = 1, 3  # the number of the first side that is an edge


@dataclass(frozen=True)
class Block:
    """Elements of one type, which is in lower case. Nodes are counted from 0."""

    kind: str
    cells: Indices

    @property
    def triangular(self) -> bool:
        return self.kind.startswith("tri") or (self.kind.startswith("shell") and self.cells.shape[1] in (3, 6))


@dataclass(frozen=True)
class SideSet:
    """`elements` are counted from 0 through all blocks, and `sides` from 1."""

    name: str
    elements: Indices
    sides: Indices


def named_edges(blocks: list[Block], sets: list[SideSet], dimension: int) -> dict[str, Indices]:
    """The edges of triangles in each side set. Faces of shells, and sides of other elements, are left out."""
    if not sets or not blocks:
        return {}
    corners = np.vstack(
        [block.cells[:, :3] if block.triangular else np.full((len(block.cells), 3), -1) for block in blocks]
    )
    shell = np.concatenate([np.full(len(block.cells), "shell" in block.kind) for block in blocks])
    for each in sets:
        if ((each.elements < 0) | (each.elements >= len(corners))).any():
            raise damaged(f"the side set {each.name} uses an element that is not defined")
    first = np.where(shell, _SHELL, _numbering(corners, shell, sets, dimension))
    return joined_parts((each.name, _edges(corners, first, each)) for each in sets)


def _numbering(corners: Indices, shell: Mask, sets: list[SideSet], dimension: int) -> int:
    """The first edge's number for the triangles whose type does not call them shells.

    By the standard they are shells if the file has three coordinates. But libMesh and others number their sides as
    planar there too. That is assumed if it puts more side sets wholly on the boundary.
    """
    plain = ~shell & (corners[:, 0] >= 0)
    if any((each.sides[plain[each.elements]] > 3).any() for each in sets):
        return _SHELL
    if dimension < 3:
        return _PLANAR
    triangles = corners[corners[:, 0] >= 0]
    keys, uses = np.unique(_keys(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1)), return_counts=True)

    def sets_on_boundary(first: int) -> int:
        found = [_edges(corners, np.where(shell, _SHELL, first), each) for each in sets]
        inside = [np.isin(_keys(edges), keys[uses == 1]).sum() for edges in found]
        return sum(count == len(each.sides) for count, each in zip(inside, sets, strict=True))

    return max((_SHELL, _PLANAR), key=sets_on_boundary)


def _edges(corners: Indices, first: Indices, side_set: SideSet) -> Indices:
    start = side_set.sides - first[side_set.elements]
    kept = (start >= 0) & (start < 3) & (corners[side_set.elements, 0] >= 0)
    return corners[side_set.elements[kept, None], (start[kept, None] + [0, 1]) % 3]


def _keys(edges: Indices) -> Indices:
    """One number for each edge, whichever way round it is listed."""
    return (edges.min(axis=-1) << 32) + edges.max(axis=-1)
