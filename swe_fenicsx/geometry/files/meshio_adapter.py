"""Calls one of meshio's readers, checks that it read every cell, and converts its mesh to `Contents`."""

import io
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.geometry.files.contents import SHAPES, Contents, edges_by_tag
from swe_fenicsx.geometry.files.messages import UnreadError
from swe_fenicsx.geometry.files.parsing import integers

_OTHERS = SHAPES | {"wed": "prisms", "pol": "polygons"}
_MAX_EMPTY_READS = 100


class _StopsAtEnd(io.BufferedReader):
    """Given a file that is cut off, meshio's Fluent reader would wait for its next character for ever."""

    _empty_reads = 0

    def readline(self, size: int | None = -1) -> bytes:
        return self._counted(super().readline(size))

    def read(self, size: int | None = -1) -> bytes:
        return self._counted(super().read(size))

    def _counted(self, content: bytes) -> bytes:
        self._empty_reads += not content
        if self._empty_reads > _MAX_EMPTY_READS:
            raise UnreadError("a section does not end where its reader expects")
        return content


def meshio_contents(data: bytes, module: str, *, cells: int) -> Contents:
    """`data` as read by `meshio.<module>`, which unlike `meshio.read` does not exit on failure.

    meshio passes over what it does not know. So the caller counts the file's `cells`, of every dimension, by
    other means, and the file is refused unless meshio returns as many.
    """
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh")
        copy.write_bytes(data)
        with _StopsAtEnd(io.FileIO(copy)) as stream:
            mesh = getattr(meshio, module).read(stream if module == "ansys" else str(copy))
    if (read := sum(map(len, mesh.cells))) != cells:
        raise UnreadError(f"it holds {cells} cells, and its reader finds {read}")
    triangles, others = [], Counter[str]()
    for block in mesh.cells:
        if block.type.startswith("triangle"):
            triangles.append(integers(block.data))
        elif not block.type.startswith(("vertex", "line")):
            others[_OTHERS.get(block.type[:3], "polyhedra")] += len(block)
    return Contents(np.asarray(mesh.points, np.float64), triangles, others, parts=_parts(mesh))


def _parts(mesh: Any) -> dict[str, Indices]:
    """The line cells of an AVS file, grouped by their material."""
    lines = [k for k, block in enumerate(mesh.cells) if block.type.startswith("line")]
    if not lines or (tags := mesh.cell_data.get("avsucd:material")) is None:
        return {}
    edges = np.vstack([integers(mesh.cells[k].data[:, :2]) for k in lines])
    return edges_by_tag(edges, np.concatenate([integers(np.asarray(tags[k])) for k in lines]))
