"""Kratos's .mdpa: blocks from Begin to End, of nodes, elements, conditions and geometries."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from swe_fenicsx.geometry.files.contents import Contents, labelled_nodes, node_indices, one_block
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, maybe_cut_off
from swe_fenicsx.geometry.files.parsing import NumberStream, decoded

_BEGIN = re.compile(rb"\bBegin\s+(Nodes|Elements|Conditions|Geometries)\b[ \t]*(\w*)")
# The number of columns before a cell's nodes: its number, and that of its properties.
_LEADING = {"Elements": 2, "Conditions": 2, "Geometries": 1}
_LINE = re.compile(r"Line(?!ar)|Beam|Truss|Cable")
_SURFACE = re.compile(r"2D|Triangle|Quadrilateral|Surface|Membrane|(?<!Solid)Shell")
_SURFACES = {3: "triangles", 6: "triangles", 10: "triangles", 15: "triangles"} | dict.fromkeys(
    (4, 8, 9), "quadrilaterals"
)
_VOLUMES = {4: "tetrahedra", 10: "tetrahedra", 5: "pyramids", 13: "pyramids", 6: "prisms", 15: "prisms"}


def read_kratos(data: bytes, path: Path) -> Contents:
    nodes, triangles, others = [np.zeros((0, 4))], [], Counter[str]()
    for block, name, body in _blocks(data):
        if block == "Nodes":
            nodes.append(NumberStream(body).rows("nodes", 4))
            continue
        cells = [list(map(int, words[_LEADING[block] :])) for line in body.splitlines() if (words := line.split())]
        if len(sizes := set(map(len, cells))) > 1:
            raise UnreadError(f"the lines of its {block} {name} differ in length")
        if (shape := _shape(block, name, max(sizes, default=0))) == "triangles":
            triangles += cells
        elif shape:
            others[shape] += len(cells)
    labels, points = labelled_nodes(np.vstack(nodes))
    contents = Contents(points, node_indices(labels, [one_block(triangles)]), others)
    if contents.unused_nodes and not re.search(rb"End\s+(Conditions|SubModelPart|NodalData)", data):
        return replace(contents, diagnostics=(maybe_cut_off("it ends with its elements, and has unused nodes"),))
    return contents


def _blocks(data: bytes) -> Iterator[tuple[str, str, bytes]]:
    """The kind, the name of the element and the rows of each block that belongs to the mesh."""
    text = re.sub(rb"//[^\r\n]*", b"", data)
    for begin in _BEGIN.finditer(text):
        block = begin[1].decode()
        if not (end := re.compile(rb"End\s+" + begin[1]).search(text, begin.end())):
            raise damaged(f"Begin {block} has no End {block}")
        yield block, decoded(begin[2]), text[begin.end() : end.start()]


def _shape(block: str, name: str, nodes: int) -> str | None:
    """The shape of a cell, or None for points and lines.

    Each application names its own elements, as in SmallDisplacementElement2D3N. A condition lies on the boundary,
    so it has one dimension less than its name says.
    """
    condition = block == "Conditions"
    if nodes < 3 or _LINE.search(name) or (condition and "2D" in name and not re.search("Triangle|Quad", name)):
        return None
    if not (nodes == 3 or condition or _SURFACE.search(name)):
        return _VOLUMES.get(nodes, "hexahedra")
    return _SURFACES.get(nodes, "polygons")
