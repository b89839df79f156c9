"""PERMAS's text files: lines of $KEYWORD with options, each followed by data. Several components are joined."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.geometry.files.contents import Contents, labelled_nodes, node_indices
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, maybe_cut_off
from swe_fenicsx.geometry.files.parsing import NumberStream, decoded, integers, numbers
from swe_fenicsx.geometry.files.pieces import merged

_COMMAND = re.compile(rb"(?m)^[ \t]*\$(\w+)(.*)")
# An element's name is its family, its number of nodes, and letters for the formulation.
_SURFACE = re.compile(r"(?:TRI|QUA|SHELL|PLOTA|LOADA)[A-Z]*([34689])")
_VOLUME = re.compile(r"(TET|HEX|PYR|PEN)[A-Z]*(\d+)")
_VOLUMES = {"TET": "tetrahedra", "HEX": "hexahedra", "PYR": "pyramids", "PEN": "prisms"}
_POINT_OR_LINE = re.compile(r"PLOT[L1]|FLA\d|BE|FSCPIPE|MASS|SPRING|DAMP|X\d")
_CORNERS_FIRST = {3: [0, 1, 2], 6: [0, 2, 4, 1, 3, 5]}


def read_permas(data: bytes, path: Path) -> Contents:
    """Comments begin with !, and a line that begins with & continues the one before."""
    text = re.sub(rb"\n\s*&", b" ", re.sub(rb"!.*", b"", b"\n".join(data.upper().splitlines())))
    contents = merged([_component(part) for part in re.split(rb"\$ENTER\b", text)])
    closed = re.search(rb"\$(END|EXIT|FIN)", text.rpartition(b"$ELEMENT")[2])
    return contents if closed else replace(contents, diagnostics=(maybe_cut_off("it has no $END STRUCTURE"),))


def _component(text: bytes) -> Contents:
    _, *split = _COMMAND.split(text)
    nodes, triangles, others = [np.zeros((0, 4))], [], Counter[str]()
    for keyword, options, body in zip(split[::3], map(decoded, split[1::3]), split[2::3], strict=True):
        if keyword.startswith(b"INCL"):
            raise UnreadError("it has $INCLUDE", "Save the mesh as one file")
        if keyword.startswith(b"COOR"):
            nodes.append(_nodes(options, body))
        elif keyword in (b"ELEM", b"ELEMENT") and not _POINT_OR_LINE.match(name := _type(options)):
            shape, count = _shape(name)
            cells = integers(NumberStream(body).rows(f"{name} elements", 1 + count))[:, 1:]
            if shape == "triangles":
                triangles.append(cells[:, _CORNERS_FIRST[count]])
            else:
                others[shape] += len(cells)
    labels, points = labelled_nodes(np.vstack(nodes))
    return Contents(points, node_indices(labels, triangles), others)


def _nodes(options: str, body: bytes) -> Array:
    """Rows of a node's number and three coordinates. The third may be left out."""
    if unknown := re.sub(r"NSET\s*=\s*\S+|CART\w*", "", options).strip():
        raise UnreadError(f"its $COOR has the option {unknown}", "Save the nodes in global Cartesian coordinates")
    rows = [words for line in body.splitlines() if (words := line.replace(b",", b" ").split())]
    if any(len(row) not in (3, 4) for row in rows):
        raise UnreadError("a line of its $COOR is not a node's number and its coordinates")
    return numbers(b" ".join(word for row in rows for word in [*row, b"0"][:4])).reshape(-1, 4)


def _type(options: str) -> str:
    if not (found := re.search(r"TYPE\s*=\s*(\w+)", options)):
        raise damaged("$ELEMENT has no TYPE")
    return found[1]


def _shape(name: str) -> tuple[str, int]:
    """The shape of an element, and its number of nodes."""
    if surface := _SURFACE.match(name):
        return "triangles" if surface[1] in "36" else "quadrilaterals", int(surface[1])
    if volume := _VOLUME.match(name):
        return _VOLUMES[volume[1]], int(volume[2])
    raise UnreadError(f"it has elements of the unknown type {name}")
