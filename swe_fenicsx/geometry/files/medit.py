"""Medit's .mesh: sections of a keyword, a count and that many rows. meshio knows too few of the keywords."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import SHAPES, Contents, edges_by_tag
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, maybe_cut_off, wrong_length
from swe_fenicsx.geometry.files.parsing import integers, numbers

_TRIANGLES = {"triangles": 3, "trianglesp2": 6, "trianglesp3": 10, "trianglesp4": 15}
_EDGES = {"edges": 2, "edgesp2": 3, "edgesp3": 4, "edgesp4": 5}
_OTHERS = SHAPES | {"pri": "prisms"}


def read_medit_text(data: bytes, path: Path) -> Contents:
    _, *parts = re.split(rb"\s([A-Za-z]\w*)", b" " + re.sub(rb'#.*|"[^"\n]*"', b"", data))
    sections = [(name.decode().lower(), body) for name, body in zip(parts[::2], parts[1::2], strict=True)]
    bodies = dict(sections)
    if "end" not in bodies and not sections[-1][1].strip():
        raise damaged(f"nothing follows its last keyword, {sections[-1][0]!r}")
    if not {"dimension", "vertices"} <= bodies.keys():
        raise UnreadError("it has no Dimension or no Vertices", "Give the mesh's own file, not a solution")
    if sum(name == "vertices" for name, _ in sections) > 1:
        raise UnreadError("it has several sections of vertices")
    points = _table("vertices", bodies["vertices"], int(bodies["dimension"]))[:, :-1]
    triangles, others = [], Counter[str]()
    for name, body in sections:
        if name in _TRIANGLES:
            triangles.append(integers(_table(name, body, _TRIANGLES[name])[:, :-1]) - 1)
        elif re.fullmatch(r"polygons|\w*polygonheaders", name):
            others["polygons"] += int(body.split(maxsplit=1)[0])
        elif name.startswith("triangles") and not re.search("on|ordering", name):
            raise UnreadError(f"it has the unknown section {name}")
        elif re.fullmatch(r"(quadrilaterals|quadrangles|\w+h?edra|prisms|pyramids)([pq]\d)?", name):
            others[_OTHERS.get(name[:3], "polyhedra")] += int(body.split(maxsplit=1)[0])
    contents = Contents(points, triangles, others, parts=_references(bodies))
    if "end" not in bodies and contents.unused_nodes:
        return replace(contents, diagnostics=(maybe_cut_off("it has unused vertices and no End"),))
    return contents


def _references(bodies: dict[str, bytes]) -> dict[str, Indices]:
    for name, nodes in _EDGES.items():
        with suppress(KeyError, InputError):  # Missing or damaged edges cost only the boundary names.
            edges = integers(_table(name, bodies[name], nodes))
            return edges_by_tag(edges - 1, edges[:, -1])
    return {}


def _table(name: str, body: bytes, columns: int) -> Array:
    """Parses a section: a count, then rows of `columns` numbers and a reference, which is Medit's word for a tag."""
    values = numbers(body)
    if not len(values) or len(values) - 1 != values[0] * (columns + 1):
        raise wrong_length(name)
    return values[1:].reshape(-1, columns + 1)
