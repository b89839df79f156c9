"""Netgen's .vol: sections of a keyword, a count and that many rows. Nodes are counted from 1."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.geometry.files.contents import Contents, edges_by_tag, one_block, with_names
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, wrong_length
from swe_fenicsx.geometry.files.parsing import decoded, integers, numbers, tidy

type Sections = dict[str, list[bytes]]

_SECTION = re.compile(rb"(?m)^([A-Za-z].*)\n((?:[-+.\d].*\n)*)")
_MESH = ("points", "surfaceelements", "volumeelements", "edgesegments")
_SURFACES = ("surfaceelements", "surfaceelementsgi", "surfaceelementsuv")
_VOLUMES = {4: "tetrahedra", 10: "tetrahedra", 5: "pyramids", 13: "pyramids", 8: "hexahedra", 20: "hexahedra"}


def read_netgen(data: bytes, path: Path) -> Contents:
    sections = _sections(data)
    dimension = int(sections.get("dimension", [b"3"])[0])
    rows = _rows(sections, "points")
    points = numbers(b" ".join(rows)).reshape(len(rows), -1 if rows else 3)[:, :dimension]
    faces = [_nodes(row) for name in sections if name.startswith("surfaceelements") for row in _faces(sections, name)]
    others = Counter(_VOLUMES.get(int(row.split()[1]), "prisms") for row in _rows(sections, "volumeelements"))
    triangles = [nodes for nodes in faces if len(nodes) in (3, 6)]
    others["quadrilaterals"] = len(faces) - len(triangles)
    return Contents(points, [one_block(triangles) - 1], others, parts=_parts(sections, dimension))


def _sections(data: bytes) -> Sections:
    """The lines after each keyword. The geometry that follows endmesh is left out."""
    # Old files have a line of column titles that is no comment.
    text, end, _ = tidy(data).replace(b"surf1 surf2 p1 p2\n", b"").partition(b"\nendmesh")
    if not end:
        raise damaged("it lacks the closing endmesh")
    sections: Sections = {}
    for keyword, body in _SECTION.findall(text + b"\n"):
        if (name := decoded(keyword)) in sections and name.startswith(_MESH):
            raise UnreadError(f"it has several sections of {name}")
        sections[name] = body.splitlines()
    return sections


def _rows(sections: Sections, name: str) -> list[bytes]:
    count, *rows = sections.get(name) or [b"0"]
    if int(count) != len(rows):
        raise wrong_length(name)
    return rows


def _faces(sections: Sections, name: str) -> list[bytes]:
    if name not in _SURFACES:
        raise UnreadError(f"it has the unknown section {name}")
    return _rows(sections, name)


def _nodes(face: bytes) -> list[int]:
    """A face is four tags, the number of its nodes, the nodes, and perhaps their parameters."""
    count, *rest = face.split()[4:]
    if len(rest) < int(count):
        raise damaged("a surface element has fewer nodes than it announces")
    return list(map(int, rest[: int(count)]))


def _parts(sections: Sections, dimension: int) -> dict[str, Indices]:
    """In 3D, bcnames are the names of faces, and cd2names those of edges."""
    if edges := _segments(sections, "edgesegmentsgi3", [0, 1, 6], first_tag=0):
        names = sections.get("bcnames" if dimension == 2 else "cd2names", [])
    else:
        for name in ("edgesegments", "edgesegmentsgi", "edgesegmentsgi2"):
            edges |= _segments(sections, name, [2, 3, 0], first_tag=1)
        names = sections.get("bcnames", []) if dimension == 2 else []
    return with_names(edges, re.findall(r"(?m)^(\d+) (.+)", decoded(b"\n".join(names))))


def _segments(sections: Sections, name: str, columns: list[int], first_tag: int) -> dict[str, Indices]:
    """`columns` are those of the two ends and the tag. A segment may take two lines."""
    count, *rows = sections.get(name) or [b"0"]
    if not int(count):
        return {}
    if len(rows) not in (int(count), 2 * int(count)):
        raise wrong_length(name)
    words = [row.split() for row in rows[:: len(rows) // int(count)]]
    table = integers(np.array([[float(row[column]) for column in columns] for row in words]))
    return edges_by_tag(table - 1, table[:, 2] + 1 - first_tag)
