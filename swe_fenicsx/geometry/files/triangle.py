"""Shewchuk's Triangle: a .node and an .ele file of one name, with the markers of an .edge or .poly file beside them."""

from collections import Counter
from pathlib import Path

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import Contents, edges_by_tag, node_indices
from swe_fenicsx.geometry.files.messages import missing_newline
from swe_fenicsx.geometry.files.parsing import NumberStream, integers
from swe_fenicsx.geometry.files.storage import file_bytes, referenced_file


def read_triangle(data: bytes, path: Path) -> Contents:
    if path.suffix.lower() == ".poly" and not _with_suffix(path, ".ele").exists():
        raise InputError("a .poly file holds an outline and no mesh. Run `triangle -pq` on it, and give the .ele file")
    nodes, elements = (
        file_bytes(referenced_file(path, _with_suffix(path, suffix).name)) for suffix in (".node", ".ele")
    )
    labels, points = _nodes(nodes)
    stream = NumberStream(elements)
    count, width, attributes = stream.counts(3)
    cells = integers(stream.table("triangles", count, 1 + width + attributes)[:, 1 : 1 + width])
    stream.close()
    if width in (4, 10):  # TetGen has the same files.
        return Contents(points, [], Counter(tetrahedra=count))
    triangles = node_indices(labels, [cells])[0]
    parts = _marked_edges(path, labels)
    return Contents(points, [triangles], diagnostics=missing_newline(elements) or missing_newline(nodes), parts=parts)


def _with_suffix(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _nodes(text: bytes) -> tuple[Indices, Array]:
    """The node numbers and coordinates. Node markers are ignored: at a corner they fit only one of two sides."""
    stream = NumberStream(text)
    count, dimension, attributes, marked = stream.counts(4)
    table = stream.table("nodes", count, 1 + dimension + attributes + marked)
    stream.close()
    return integers(table[:, 0]), table[:, 1 : 1 + dimension]


def _marked_edges(path: Path, labels: Indices) -> dict[str, Indices]:
    for suffix in (".edge", ".poly"):
        if not (file := _with_suffix(path, suffix)).exists():
            continue
        stream = NumberStream(file_bytes(referenced_file(path, file.name)))
        # A .poly file that lists nodes of its own is the mesher's input, whose segments are not yet split.
        if suffix == ".poly" and stream.counts(4)[0]:
            continue
        count, marked = stream.counts(2)
        if marked:
            table = integers(stream.table(f"edges in {file.name}", count, 4))
            return edges_by_tag(node_indices(labels, [table[:, 1:3]])[0], table[:, 3])
    return {}
