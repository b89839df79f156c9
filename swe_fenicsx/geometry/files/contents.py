"""What a mesh file holds, whatever its format."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.geometry.files.messages import damaged
from swe_fenicsx.geometry.files.parsing import integers

SHAPES = {"qua": "quadrilaterals", "tet": "tetrahedra", "hex": "hexahedra", "pyr": "pyramids"}
"""Shapes by the first three letters of a cell type's name. Each reader adds its format's word for a prism."""
_SURFACES = ("quadrilaterals", "polygons")


@dataclass(frozen=True)
class Contents:
    """What a reader returns. All node numbers are indices into `points`.

    `triangles` are blocks (cells × nodes per cell), with the corners first. `others` counts the remaining surface
    and volume cells by the plural of their shape. `parts` are named edges (edges × 2).
    """

    points: Array
    triangles: list[Indices]
    others: Counter[str] = field(default_factory=Counter)
    diagnostics: tuple[Diagnostic, ...] = ()
    parts: dict[str, Indices] = field(default_factory=dict)

    @property
    def unused_nodes(self) -> int:
        """The number of points that belong to no triangle. Many suggest that the file is cut off."""
        return len(self.points) - len(np.unique(np.concatenate([[], *self.triangles], axis=None)))

    def corners(self) -> Indices:
        """The triangles' corners (cells × 3). Refuses a mesh that is not made of triangles alone."""
        count = sum(map(len, self.triangles))
        others = +self.others
        if volumes := {shape: n for shape, n in others.items() if shape not in _SURFACES}:
            raise InputError(f"it is a 3D mesh, a volume with {_listed(volumes)}; only planar triangles are read")
        if others and count:
            raise InputError(f"mixed cells: {count} triangles and {_listed(others)}; mesh with triangles only")
        if others:
            raise InputError(f"the mesh has {_listed(others)} and no triangles; mesh with triangles only")
        if not count:
            raise InputError("it holds no triangles; mesh the surface, and save its cells")
        return np.vstack([block[:, :3] for block in self.triangles])


type Reader = Callable[[bytes, Path], Contents]
"""Takes a file's bytes, and its path, which locates the files that it refers to."""


def _listed(counts: dict[str, int]) -> str:
    return " and ".join(f"{count} {shape}" for shape, count in counts.items())


def one_block(triangles: Sequence[list[int]]) -> Indices:
    """The triangles in their order. Those with fewer nodes than others repeat their last."""
    width = max(map(len, triangles), default=3)
    return np.array([nodes + nodes[-1:] * (width - len(nodes)) for nodes in triangles], np.int64).reshape(-1, width)


def labelled_nodes(table: Array) -> tuple[Indices, Array]:
    """The numbers and the points in rows of a number and coordinates. Of equal rows, the last is kept."""
    if len(np.unique(table[:, 0])) < len(table):
        table = table[np.sort(len(table) - 1 - np.unique(table[::-1], axis=0, return_index=True)[1])]
    return integers(table[:, 0]), table[:, 1:]


def node_indices(labels: Indices, blocks: Sequence[Indices]) -> list[Indices]:
    """The blocks with each node number replaced by its position in `labels`."""
    order = np.argsort(labels)
    ranked = labels[order]
    if len(repeated := ranked[1:][ranked[1:] == ranked[:-1]]):
        raise InputError(f"node {repeated[0]} is defined twice")
    for block in blocks:
        if len(missing := block[~np.isin(block, ranked)]):
            raise damaged(f"an element uses node {missing[0]}, which is not defined")
    return [order[np.searchsorted(ranked, block)] for block in blocks]


def edges_by_tag(edges: Indices, tags: Indices, untagged: int | None = 0) -> dict[str, Indices]:
    """Groups the edges into parts, each named by its tag. Edges with the tag `untagged` are left out."""
    return {str(tag): edges[tags == tag, :2] for tag in np.unique(tags) if tag != untagged}


def with_names(numbered: dict[str, Indices], names: Sequence[tuple[str, str]]) -> dict[str, Indices]:
    """Adds a part for each name in `names`, which are pairs (number, name). Several numbers may share a name."""
    return numbered | joined_parts((name, numbered[number]) for number, name in names if number in numbered)


def joined_parts(parts: Iterable[tuple[str, Indices]]) -> dict[str, Indices]:
    """Makes one part of all the edges that have the same name."""
    members: dict[str, list[Indices]] = {}
    for name, edges in parts:
        members.setdefault(name, []).append(edges)
    return {name: np.vstack(blocks) for name, blocks in members.items()}
