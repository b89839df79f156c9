"""SU2's meshes: lines of KEYWORD= value, some followed by that many rows. Several zones are joined into one mesh."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.geometry.files.contents import Contents, one_block
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, maybe_cut_off, missing_newline, wrong_length
from swe_fenicsx.geometry.files.parsing import decoded, numbers
from swe_fenicsx.geometry.files.pieces import merged

_KEYWORD = re.compile(rb"(?m)^[ \t]*([A-Z]\w*)[ \t]*=(.*)")
_IGNORED = re.compile(rb"%.*|SEND_TO.*")
_VERTEX, _LINE, _TRIANGLE = 1, 3, 5
_OTHERS = {9: "quadrilaterals", 10: "tetrahedra", 12: "hexahedra", 13: "prisms", 14: "pyramids"}


@dataclass(frozen=True)
class _Section:
    keyword: str
    value: str
    body: bytes

    @property
    def count(self) -> int:
        if not self.value:
            raise damaged(f"{self.keyword} has no value")
        return int(self.value.split()[0])

    def rows(self) -> list[list[bytes]]:
        rows = [words for line in self.body.splitlines() if (words := line.split())]
        if len(rows) != self.count:
            raise wrong_length(self.keyword)
        return rows


def read_su2(data: bytes, path: Path) -> Contents:
    _, *split = _KEYWORD.split(_IGNORED.sub(b"", b"\n".join(data.splitlines())))
    triples = zip(split[::3], split[1::3], split[2::3], strict=True)
    sections = [_Section(keyword.decode(), decoded(value).strip(), body) for keyword, value, body in triples]
    zones = _zones(sections)
    if len(zones) < sum(section.count for section in _named(sections, "NZONE")[:1]):
        raise wrong_length("zones")
    dimension = min((section.count for section in _named(sections, "NDIME")), default=2)
    contents = merged([_contents(zone, dimension) for zone in zones])
    parts = _with_numbers(contents.parts, [section.value for section in _named(sections, "MARKER_TAG")])
    return replace(contents, parts=parts, diagnostics=_check_ending(sections, data))


def _named(sections: list[_Section], keyword: str) -> list[_Section]:
    return [section for section in sections if section.keyword == keyword]


def _zones(sections: list[_Section]) -> list[list[_Section]]:
    zones: list[list[_Section]] = [[]]
    for section in sections:
        if section.keyword in ("IZONE", "NDIME") and _named(zones[-1], "NPOIN"):
            zones.append([])
        zones[-1].append(section)
    return zones


def _contents(zone: list[_Section], dimension: int) -> Contents:
    nodes = _named(zone, "NPOIN")
    if not nodes or not _named(zone, "NELEM"):
        raise damaged("a zone lacks NPOIN or NELEM")
    if len(nodes) > 1:
        raise UnreadError("it has several lists of points in one zone")
    rows = nodes[0].rows()
    if any(len(row) < dimension for row in rows):
        raise damaged(f"a point does not have {dimension} coordinates")
    points = numbers(b" ".join(word for row in rows for word in row[:dimension])).reshape(-1, dimension)
    triangles, others, marker = [], Counter[str](), ""
    edges: dict[str, list[list[int]]] = {}
    for section in zone:
        marker = section.value if section.keyword == "MARKER_TAG" else marker
        for row in section.rows() if section.keyword in ("NELEM", "MARKER_ELEMS") else ():
            if (kind := int(row[0])) == _TRIANGLE:
                triangles.append(_nodes(row, 3))
            elif kind == _LINE and section.keyword == "MARKER_ELEMS":
                edges.setdefault(marker, []).append(_nodes(row, 2))
            elif kind in _OTHERS:
                others[_OTHERS[kind]] += 1
            elif kind not in (_VERTEX, _LINE):
                raise UnreadError(f"it has elements of the unknown type {kind}")
    return Contents(points, [one_block(triangles)], others, parts={name: np.array(of) for name, of in edges.items()})


def _nodes(row: list[bytes], count: int) -> list[int]:
    """An element is its type, its nodes, and perhaps its number."""
    if len(row) <= count:
        raise damaged(f"an element does not have {count} nodes")
    return list(map(int, row[1 : 1 + count]))


def _with_numbers(parts: dict[str, Indices], markers: list[str]) -> dict[str, Indices]:
    """A marker with a name also gets the number after that of the marker before it, unless that is taken."""
    numbered, number = {}, 0
    for name in dict.fromkeys(markers):
        number = int(name) if name.isdecimal() else number + 1
        if name in parts:
            numbered[str(number)] = parts[name]
    return numbered | parts


def _check_ending(sections: list[_Section], data: bytes) -> tuple[Diagnostic, ...]:
    if len(_named(sections, "MARKER_ELEMS")) < sum(section.count for section in _named(sections, "NMARK")):
        return (maybe_cut_off("it has fewer markers than it announces"),)
    return missing_newline(data) if sections[-1].body.strip() else ()
