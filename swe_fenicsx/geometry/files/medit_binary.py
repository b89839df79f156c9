"""Medit's .meshb: sections of a keyword's code, the position of the next section, a count and that many rows."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.geometry.files.contents import Contents, edges_by_tag, joined_parts
from swe_fenicsx.geometry.files.messages import UnreadError, damaged
from swe_fenicsx.geometry.files.parsing import Records, integers

_DIMENSION, _VERTICES, _END = 3, 4, 54
# The number of nodes for each code. A reference, which is Medit's word for a tag, follows them.
_TRIANGLES = {6: 3, 24: 6, 90: 10, 91: 15}
_EDGES = {5: 2, 25: 3, 92: 4, 93: 5}
_OTHERS = {
    "quadrilaterals": (7, 27, 88, 89),
    "polygons": (47,),
    "tetrahedra": (8, 30, 96, 97),
    "prisms": (9, 86, 102, 103),
    "hexahedra": (10, 33, 98, 99),
    "pyramids": (49, 87, 100, 101),
    "polyhedra": (46,),
}
# Mmg's positions are not always exact, so the sections that it writes are passed by their size. These are the
# numbers of integers in their rows. A row of normals or tangents is a vector.
_WIDTHS = {7: 5, 8: 5, 9: 7, 20: 2, 61: 2} | dict.fromkeys(range(13, 19), 1)
_VECTORS = (59, 60)


def read_medit_binary(data: bytes, path: Path) -> Contents:
    points, triangles, others = [], [], Counter[str]()
    parts: list[tuple[str, Indices]] = []
    for code, count, rows in _sections(data):
        if code == _VERTICES:
            points.append(rows["reals"].astype(np.float64))
        elif code in _TRIANGLES:
            triangles.append(integers(rows["integers"][:, :-1]) - 1)
        elif code in _EDGES:
            edges = integers(rows["integers"])
            parts += edges_by_tag(edges - 1, edges[:, -1]).items()
        others.update({shape: count for shape, codes in _OTHERS.items() if code in codes})
    if len(points) != 1:
        raise UnreadError(f"it has {len(points)} sections of vertices", "Give the mesh's own file, not a solution")
    return Contents(points[0], triangles, others, parts=joined_parts(parts))


def _sections(data: bytes) -> Iterator[tuple[int, int, Records]]:
    """The code, count and rows of each section. One of unknown layout has no rows."""
    order, position, dimension = "<" if data[0] else ">", 4, 0

    def take(kind: str | np.dtype, count: int = 1) -> Records:
        nonlocal position
        dtype = np.dtype(order + kind) if isinstance(kind, str) else kind
        start, position = position, position + count * dtype.itemsize
        if count < 0 or position > len(data):
            raise damaged("it ends before the closing End")
        return np.frombuffer(data, dtype, count, start)

    version = int(take("i4")[0])
    real, integer, offset = "f4" if version < 2 else "f8", "i4" if version < 4 else "i8", "i4" if version < 3 else "i8"
    while (code := int(take("i4")[0])) != _END:
        following = int(take(offset)[0])
        if code == _DIMENSION:
            dimension = int(take("i4")[0])
        elif layout := _layout(code, dimension):
            row = np.dtype([("reals", order + real, layout[:1]), ("integers", order + integer, layout[1:])])
            count = int(take(integer)[0])
            yield code, count, take(row, count)
        elif following >= position:
            yield code, int(take(integer)[0]), np.zeros(0, np.void)
            position = following
        else:
            raise UnreadError(f"its section with the code {code} does not say where the next begins")


def _layout(code: int, dimension: int) -> tuple[int, int] | None:
    """The numbers of reals and of integers in a row."""
    if code == _VERTICES or code in _VECTORS:
        return dimension, int(code == _VERTICES)
    if nodes := (_TRIANGLES | _EDGES).get(code):
        return 0, nodes + 1
    return (0, _WIDTHS[code]) if code in _WIDTHS else None
