"""COMSOL's .mphtxt: the vertices, then a block for each type of element."""

import re
from collections import Counter
from pathlib import Path

from swe_fenicsx.geometry.files.contents import SHAPES, Contents, edges_by_tag
from swe_fenicsx.geometry.files.messages import damaged, several_meshes
from swe_fenicsx.geometry.files.parsing import NumberStream, integers, without_comments

# COMSOL writes each word after its length, as in `4 Mesh`.
_OBJECT = re.compile(rb"\s0\s+0\s+1\s+\d+\s+([A-Za-z]\w*)")
_BLOCK = re.compile(rb"\s\d\s+(vtx|edg|tri|quad|tet|pyr|prism|hex)2?\s")
_OTHERS = SHAPES | {"pri": "prisms"}
_WITH_PARAMETERS = 2  # the last version that lists parameters between the elements and their entities


def read_comsol(data: bytes, path: Path) -> Contents:
    _, *objects = _OBJECT.split(without_comments(data))
    meshes = [body for kind, body in zip(objects[::2], objects[1::2], strict=True) if kind == b"Mesh"]
    head, *blocks = _BLOCK.split(meshes[0])
    stream = NumberStream(head)
    version, dimension, count, first = stream.counts(4)
    points = stream.table("vertices", count, dimension)
    if stream.counts(1) != [len(blocks) // 2]:
        raise damaged("it has fewer types of element than it announces")
    triangles, others, parts = [], Counter[str](), {}
    for kind, body in zip(blocks[::2], blocks[1::2], strict=True):
        stream = NumberStream(body)
        width, count = stream.counts(2)
        cells = integers(stream.table("elements", count, width)) - first
        (entities,) = stream.counts(1)
        if kind == b"tri":
            triangles.append(cells)
        elif shape := _OTHERS.get(kind[:3].decode()):
            others[shape] += count
        elif kind == b"edg" and version > _WITH_PARAMETERS and entities == count:
            # The file counts boundaries from 0, and COMSOL's user interface from 1.
            parts = edges_by_tag(cells, integers(stream.table("boundaries", count, 1))[:, 0] + 1)
    return Contents(points, triangles, others, several_meshes(len(meshes)), parts)
