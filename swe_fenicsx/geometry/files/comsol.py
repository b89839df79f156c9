"""COMSOL's .mphtxt: the vertices, then a block for each type of element."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.geometry.files.contents import SHAPES, Contents, edges_by_tag
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, several_meshes, surplus, wrong_length
from swe_fenicsx.geometry.files.parsing import NumberStream, integers, without_comments

# COMSOL writes each word after its length, as in `4 Mesh`.
_OBJECT = re.compile(rb"\s0\s+0\s+1\s+\d+\s+([A-Za-z]\w*)")
_BLOCK = re.compile(rb"\s\d\s+(vtx|edg|tri|quad|tet|pyr|prism|hex)2?\s")
_OTHERS = SHAPES | {"pri": "prisms"}
_WITH_PARAMETERS = 2  # the last version that lists parameters between the elements and their entities
_WITHOUT_MODEL = 4  # the last version in which the vertices follow the dimension directly
_FROM_ZERO = 8  # the first version known to count vertices from 0 without saying so


def read_comsol(data: bytes, path: Path) -> Contents:
    meshes = _meshes(data)
    head, *blocks = _BLOCK.split(meshes[0])
    stream = NumberStream(head)
    version, dimension = stream.counts(2)
    if not dimension:
        return Contents(np.zeros((0, 2)), [])
    kinds = [kind.decode() for kind in blocks[::2]]
    tables = [_elements(body, version) for body in blocks[1::2]]
    if not len(stream.rest) or stream.rest[-1] != len(kinds):
        raise damaged("it does not have as many types of element as it announces")
    highest = max((int(cells.max(initial=0)) for cells, _ in tables), default=0)
    if version > _WITHOUT_MODEL:
        points, first = _last_vertices(stream.rest[:-1], version, dimension, highest)
    else:
        points, first = _first_vertices(stream, dimension)
    triangles, others, parts = [], Counter[str](), {}
    for kind, (cells, entities) in zip(kinds, tables, strict=True):
        if kind == "tri":
            triangles.append(cells - first)
        elif shape := _OTHERS.get(kind[:3]):
            others[shape] += len(cells)
        elif kind == "edg" and len(entities):
            # The file counts boundaries from 0, and COMSOL's user interface from 1.
            parts = edges_by_tag(cells - first, entities + 1)
    return Contents(points, triangles, others, several_meshes(len(meshes)), parts)


def _meshes(data: bytes) -> list[bytes]:
    _, *objects = _OBJECT.split(without_comments(data))
    if meshes := [body for kind, body in zip(objects[::2], objects[1::2], strict=True) if kind == b"Mesh"]:
        return meshes
    classes = b", ".join(dict.fromkeys(objects[::2])).decode() or "none"
    raise UnreadError(
        f"it has no Mesh among its objects ({classes})", "Build the mesh, and export it from the Mesh node"
    )


def _elements(body: bytes, version: int) -> tuple[Indices, Indices]:
    """The nodes of a block's elements, and the geometric entity of each, if the file gives them."""
    stream = NumberStream(body)
    width, count = stream.counts(2)
    cells = integers(stream.table("elements", count, width))
    if version <= _WITH_PARAMETERS:
        if not {0, count} & set(stream.rest[:2]):  # One of the next two numbers counts the elements' parameters.
            raise wrong_length("elements")
        return cells, np.zeros(0, np.int64)
    (entities,) = stream.counts(1)
    if entities not in (0, count):
        raise wrong_length("elements")
    tags = integers(stream.table("entities", entities, 1))[:, 0]
    if stream.rest.any() and (version == _WITHOUT_MODEL or not entities):
        raise surplus()
    return cells, tags


def _first_vertices(stream: NumberStream, dimension: int) -> tuple[Array, int]:
    """The vertices, and the number of the first. Only the number of types follows them."""
    count, first = stream.counts(2)
    points = stream.table("vertices", count, dimension)
    if len(stream.rest) != 1:
        raise wrong_length("vertices")
    return points, first


def _last_vertices(values: Array, version: int, dimension: int, highest: int) -> tuple[Array, int]:
    """The vertices with which `values` end, and the number of the first. `highest` is the last one in use.

    A geometric model comes before them, whose length depends on the version and on its options. So the table is
    found from its end: it is the shortest that has all vertices in use and follows its own count. Before version 8
    the number of the first vertex may stand between the two.
    """
    for count in range(max(highest, 2), (len(values) - 1) // dimension + 1):
        start = len(values) - count * dimension
        before = values[max(start - 2, 0) : start].tolist()
        if before[-1] == count > highest:
            return values[start:].reshape(count, dimension), 0
        if version < _FROM_ZERO and before[0] == count and before[-1] in (0, 1) and count + before[-1] > highest:
            return values[start:].reshape(count, dimension), int(before[-1])
    raise UnreadError(f"its vertices are not laid out as expected in a mesh of version {version}")
