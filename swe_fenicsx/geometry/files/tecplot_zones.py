"""The syntax of Tecplot's text files: the names of the variables, then zones with a header, values and cells."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.geometry.files.messages import UnreadError, damaged
from swe_fenicsx.geometry.files.parsing import NumberStream, decoded, integers

type Header = dict[str, str]

_QUOTED = r""""(?:\\.|[^"\\])*"|'[^'\n]*'"""
# A record begins a line, or is followed by a setting. Quoted text is matched so that it is passed over.
_RECORD = re.compile(
    rf"(?im){_QUOTED}|^[ \t]*(ZONE|TEXT|GEOMETRY|CUSTOMLABELS|DATASETAUXDATA|VARAUXDATA)\b"
    r"|\b((?:VARIABLES|TITLE|FILETYPE)(?=\s*=)|(?<!=)ZONE(?=[ \t,]+\w+\s*=))"
)
_SETTING = re.compile(rf"(?i)[\s,]*((?:AUXDATA\s+)?[A-Z][\w.]*)\s*=\s*({_QUOTED}|\([^)]*\)|[^\s,]+)")
_SYNONYMS = {"N": "NODES", "E": "ELEMENTS", "ET": "ZONETYPE", "F": "DATAPACKING"}
_CORNERS = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}


@dataclass(frozen=True)
class Zone:
    """`shape` is (nodes,), or (I, J, K) if ordered. `values` has an array for each variable. `cells` counts from 1."""

    header: Header
    kind: str
    shape: tuple[int, ...]
    values: list[Array]
    cells: Indices

    @property
    def strand(self) -> int | None:
        """The number that the zones of one part of the domain share over time. It is 0 for a static zone."""
        if "SOLUTIONTIME" not in self.header:
            return 0
        return int(self.header["STRANDID"]) if "STRANDID" in self.header else None

    @property
    def time(self) -> float:
        return 0.0 if self.strand == 0 else float(self.header["SOLUTIONTIME"])


def variables_and_zones(data: bytes) -> tuple[list[str], list[Zone]]:
    names: list[str] = []
    zones: list[Zone] = []
    for keyword, body in _records(data):
        if keyword == "VARIABLES":
            listed = [name.strip("\"' ") for name in re.findall(rf"{_QUOTED}|[^\s,=]+", body)]
            if zones and listed != names:
                raise UnreadError("its zones have different variables")
            names = listed
        elif keyword == "FILETYPE" and "SOLUTION" in body.upper():
            raise UnreadError("it holds a solution without its grid", "Give the grid file")
        elif keyword == "ZONE":
            if not names:
                raise UnreadError("it does not name its variables", 'Add a line such as VARIABLES = "X", "Y"')
            zones.append(_zone(body, len(names), zones))
    return names, zones


def _records(data: bytes) -> Iterator[tuple[str, str]]:
    text = decoded(b"\n".join(line for line in data.splitlines() if not line.lstrip().startswith(b"#")))
    starts = [found for found in _RECORD.finditer(text) if found.lastindex]
    for found, following in zip(starts, [*starts[1:], None], strict=False):
        yield (found[1] or found[2]).upper(), text[found.end() : following.start() if following else None]


def _zone(body: str, variables: int, earlier: list[Zone]) -> Zone:
    header, stream = _header_and_numbers(body)
    kind = _kind(header)
    if not len(stream.rest) and not header.keys() & {"I", "NODES"}:
        raise damaged("a zone has neither a size nor values")
    if kind == "ORDERED":
        shape = tuple(int(header.get(axis, 1)) for axis in "IJK")
        count = math.prod(max(size - 1, 1) for size in shape)
        if sum(size > 1 for size in shape) < 2:
            kind = "LINESEG"
            shape = shape if "I" in header else (len(stream.rest) // variables,)
        values = _values(header, stream, variables, math.prod(shape), count, earlier)
        cells: Indices = np.zeros((0, 2), np.int64)
    else:
        shape, count = (_size(header, "NODES", "I"),), _size(header, "ELEMENTS", "J")
        values = _values(header, stream, variables, shape[0], count, earlier)
        cells = _cells(header, stream, count, _CORNERS[kind], earlier)
    if not int(header.get("FACENEIGHBORCONNECTIONS", 0)):
        stream.close()
    return Zone(header, kind, shape, values, cells)


def _header_and_numbers(body: str) -> tuple[Header, NumberStream]:
    """Among the numbers, 3*0.5 stands for three times 0.5."""
    header, position = {}, 0
    while setting := _SETTING.match(body, position):
        name, position = setting[1].upper(), setting.end()
        header[_SYNONYMS.get(name, name)] = setting[2].strip("\"'").upper()
    # Headers with ZONETYPE default to BLOCK, and the older ones with ET to POINT.
    header.setdefault("DATAPACKING", "BLOCK" if header.get("ZONETYPE", "").startswith("FE") else "POINT")
    text = body[position:]
    if "*" in text:
        text = re.sub(r"(\d+)\*([^\s,]+)", lambda repeat: f"{repeat[2]} " * int(repeat[1]), text)
    return header, NumberStream(text.encode())


def _kind(header: Header) -> str:
    unstructured = header["DATAPACKING"].startswith("FE") or "NODES" in header or "ELEMENTS" in header
    kind = header.get("ZONETYPE", "QUADRILATERAL" if unstructured else "ORDERED")
    if kind.removeprefix("FE") not in (*_CORNERS, "ORDERED"):
        raise UnreadError(f"it has a zone of type {kind}", "Open it in ParaView, triangulate it, and save it as .vtu")
    return kind.removeprefix("FE")


def _size(header: Header, name: str, older_name: str) -> int:
    if (size := header.get(name, header.get(older_name))) is None:
        raise UnreadError(f"a zone does not give its number of {name.lower()}")
    return int(size)


def _values(
    header: Header, stream: NumberStream, variables: int, nodes: int, cells: int, earlier: list[Zone]
) -> list[Array]:
    """A variable is listed for the nodes or the cells, or shared with an earlier zone, or passive and so zero."""
    values = {k: np.zeros(nodes) for k in _positions(header.get("PASSIVEVARLIST", ""))}
    shared = _by_variable(header.get("VARSHARELIST", "")) | dict.fromkeys(_positions(header.get("D", "")), "")
    values |= {k: _source(earlier, number).values[k] for k, number in shared.items()}
    listed = [k for k in range(variables) if k not in values]
    centred = {k for k, place in _by_variable(header.get("VARLOCATION", "")).items() if place == "CELLCENTERED"}
    if header["DATAPACKING"].endswith("BLOCK") or centred:
        values |= {k: stream.table("values", 1, cells if k in centred else nodes)[0] for k in listed}
    else:
        values |= dict(zip(listed, stream.table("values", nodes, len(listed)).T, strict=True))
    return [values[k] for k in range(variables)]


def _cells(header: Header, stream: NumberStream, count: int, corners: int, earlier: list[Zone]) -> Indices:
    if "FECONNECT" in header.get("D", ""):
        return _source(earlier, "").cells
    if int(number := header.get("CONNECTIVITYSHAREZONE", "0")):
        return _source(earlier, number).cells
    return integers(stream.table("elements", count, corners))


def _source(earlier: list[Zone], number: str) -> Zone:
    """The zone with this number, or the last one if there is no number."""
    index = int(number or len(earlier)) - 1
    if not 0 <= index < len(earlier):
        raise damaged("a zone shares data with one that does not precede it")
    return earlier[index]


def _by_variable(setting: str) -> dict[int, str]:
    """Parses ([1-2,4]=A, [3]=B), or (A, A, B, A), which has a word for each variable."""
    if "[" not in setting:
        return dict(enumerate(re.findall(r"\w+", setting)))
    groups = re.findall(r"\[([^\]]*)\]\s*=?\s*(\w*)", setting)
    return {k: value for members, value in groups for k in _positions(members)}


def _positions(members: str) -> list[int]:
    """The variables in a list such as 1-2,4, counted from 0."""
    ranges = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", members)
    return [k for first, last in ranges for k in range(int(first) - 1, int(last or first))]
