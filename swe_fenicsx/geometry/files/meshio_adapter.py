"""Calls one of meshio's readers, and converts its mesh to `Contents`."""

import io
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.geometry.files.contents import SHAPES, Contents, edges_by_tag
from swe_fenicsx.geometry.files.messages import damaged
from swe_fenicsx.geometry.files.parsing import integers

_OTHERS = SHAPES | {"wed": "prisms", "pol": "polygons"}
_TAGS = ("medit:ref", "netgen:index", "su2:tag", "avsucd:material", "nastran:ref")
# Given a file that is cut off, these readers would wait for its next line for ever.
_FROM_BYTES = ("ply", "mdpa", "ansys")
_FROM_TEXT = ("tecplot", "permas", "avsucd", "su2", "nastran")
_MAX_EMPTY_READS = 100


class _StopsAtEnd:
    """A mixin for files. It raises an error when a reader keeps reading at the end of the file."""

    _empty_reads = 0

    def readline(self, *size: Any) -> Any:
        return self._counted(super().readline(*size))  # type: ignore[misc]

    def read(self, *size: Any) -> Any:
        return self._counted(super().read(*size))  # type: ignore[misc]

    def _counted[T](self, content: T) -> T:
        self._empty_reads += not content
        if self._empty_reads > _MAX_EMPTY_READS:
            raise damaged("it ends within a section")
        return content


class _Bytes(_StopsAtEnd, io.BufferedReader):
    pass


class _Text(_StopsAtEnd, io.TextIOWrapper):
    pass


def meshio_contents(data: bytes, module: str, suffix: str = "") -> Contents:
    """`data` as read by `meshio.<module>`, which unlike `meshio.read` does not exit on failure."""
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"mesh{suffix}")
        copy.write_bytes(data)
        with _Bytes(io.FileIO(copy)) as binary, _Text(copy.open("rb"), encoding="ascii") as text:
            streams = dict.fromkeys(_FROM_BYTES, binary) | dict.fromkeys(_FROM_TEXT, text)
            mesh = getattr(meshio, module).read(streams.get(module, str(copy)))
    triangles, others = [], Counter[str]()
    for block in mesh.cells:
        if block.type.startswith("triangle"):
            triangles.append(integers(block.data))
        elif block.type[:3] in _OTHERS:
            others[_OTHERS[block.type[:3]]] += len(block)
    return Contents(np.asarray(mesh.points, np.float64), triangles, others, parts=_parts(mesh))


def _parts(mesh: Any) -> dict[str, Indices]:
    """The line cells, grouped by their tag."""
    lines = [k for k, block in enumerate(mesh.cells) if block.type.startswith("line")]
    tags = next((mesh.cell_data[name] for name in _TAGS if name in mesh.cell_data), None)
    if not lines or tags is None:
        return {}
    edges = np.vstack([integers(mesh.cells[k].data[:, :2]) for k in lines])
    return edges_by_tag(edges, np.concatenate([integers(np.asarray(tags[k])) for k in lines]))
