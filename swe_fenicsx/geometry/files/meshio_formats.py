"""The formats that meshio reads.

Each reader checks that the file is complete, counts its cells, and puts it in the layout that meshio expects. Its
docstring says which limit of meshio it works around.
"""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import Contents
from swe_fenicsx.geometry.files.meshio_adapter import meshio_contents
from swe_fenicsx.geometry.files.messages import (
    UnreadError,
    damaged,
    maybe_cut_off,
    missing_newline,
    several_meshes,
    wrong_length,
)
from swe_fenicsx.geometry.files.parsing import tidy

# A zone of cells (12) or faces (13) other than zone 0, which declares the total: its first and last number, its
# type, its shape, and the bracket that opens its list.
_FLUENT_ZONE = re.compile(rb"\(\s*(?:[23]0)?(1[23])\s*\(\s*0*[1-9a-fA-F]\w*\s+(\w+)\s+(\w+)[\w\s]*\)\s*(\(?)")
_STL_HEADER, _STL_FACET = 84, 50  # bytes


def read_dolfin(data: bytes, path: Path) -> Contents:
    """meshio leaves the entries that a file omits unset, and knows triangles and tetrahedra only."""
    if b"</dolfin>" not in data:
        raise damaged("it does not end with </dolfin>")
    meshes = re.findall(rb"(?s)<mesh\s.*?</mesh>", re.sub(rb"(?s)<!--.*?-->", b"", data))
    if not meshes:
        raise InputError("this DOLFIN XML file holds values on a mesh, and no mesh. Give the mesh's own file")
    header = re.match(rb"""<mesh\s[^>]*?celltype\s*=\s*["'](\w+)""", meshes[0])
    if not header or header[1] not in (b"triangle", b"tetrahedron"):
        raise InputError(
            f"its cells are of type {header[1].decode() if header else 'unknown'}; only triangles are read"
        )
    _dolfin_count(meshes[0], b"vertices", b"vertex")
    cells = _dolfin_count(meshes[0], b"cells", header[1])
    contents = meshio_contents(_ascii(meshes[0]), "dolfin", cells=cells)
    return replace(contents, diagnostics=several_meshes(len(meshes)))


def _dolfin_count(mesh: bytes, table: bytes, entry: bytes) -> int:
    size = re.search(rb"""<%b\s+size\s*=\s*["'](\d+)""" % table, mesh)
    listed = re.findall(rb"""<%b\s[^>]*?index\s*=\s*["'](\d+)""" % entry, mesh)
    if not size or not len(set(listed)) == len(listed) == int(size[1]):
        raise wrong_length(table.decode())
    return len(listed)


def read_off(data: bytes, path: Path) -> Contents:
    """meshio takes neither counts on the first line, nor colours or normals, nor faces other than triangles."""
    prefix, _, text = tidy(data).partition(b"OFF")
    if re.search(rb"[4n]", prefix) or text.startswith(b" BINARY"):
        raise UnreadError("it is binary, or its points do not have three coordinates")
    counts, *lines = (line.split() for line in text.strip().split(b"\n"))
    vertices, faces = map(int, counts[:2])
    if len(lines) != vertices + faces:
        detail = f"it announces {vertices} vertices and {faces} faces, and has {len(lines)} lines for them"
        raise damaged(detail) if sum(map(len, lines)) < 3 * vertices + 4 * faces else UnreadError(detail)
    sizes = Counter(int(line[0]) for line in lines[vertices:])
    rows = [line[:3] for line in lines[:vertices]] + [line[:4] for line in lines[vertices:] if int(line[0]) == 3]
    text = b"OFF\n%d %d 0\n" % (vertices, sizes[3]) + b"".join(b" ".join(row) + b"\n" for row in rows)
    others = Counter(quadrilaterals=sizes[4], polygons=sum(count for size, count in sizes.items() if size > 4))
    return replace(meshio_contents(text, "off", cells=sizes[3]), others=others, diagnostics=missing_newline(data))


def read_obj(data: bytes, path: Path) -> Contents:
    """meshio takes neither normals, nor colours, nor continued lines, nor faces that count vertices backwards."""
    text = tidy(data).replace(b"\\\n", b" ")
    if found := re.search(rb"(?m)^(surf|call) ", text):
        raise UnreadError("it has free-form surfaces" if found[1] == b"surf" else "it calls another file")
    lines, vertices = [], 0
    for keyword, *words in map(bytes.split, text.splitlines()):
        if keyword == b"v":
            vertices += 1
            lines.append(b"v " + b" ".join(words[:3]))
        elif keyword in (b"f", b"fo"):
            corners = (int(word.partition(b"/")[0]) for word in words)
            lines.append(b"f " + b" ".join(b"%d" % (k if k >= 0 else vertices + 1 + k) for k in corners))
    contents = meshio_contents(b"\n".join(lines), "obj", cells=len(lines) - vertices)
    unused = (maybe_cut_off("it has vertices in no face"),) if contents.unused_nodes > 0 else ()
    return replace(contents, points=np.atleast_2d(contents.points), diagnostics=unused or missing_newline(data))


def read_stl(data: bytes, path: Path) -> Contents:
    """Corners with equal coordinates become one vertex. meshio knows a binary file by its exact size only."""
    facets = int.from_bytes(data[80:84], "little")
    size = _STL_HEADER + _STL_FACET * facets
    if 0 <= len(data) - size < _STL_FACET:
        return meshio_contents(data[:size], "stl", cells=facets)
    if b"\0" in data[:_STL_HEADER]:
        raise wrong_length("facets")
    text = tidy(data).lower()
    if b"endsolid" not in text.rpartition(b"facet\n")[2]:
        raise damaged("it neither ends with endsolid nor has the size of a binary STL file")
    rows = re.findall(rb"(?m)^(?:facet|vertex) .*\n", text)
    return meshio_contents(b"".join([b"solid\n", *rows]), "stl", cells=len(re.findall(rb"(?m)^facet\b", text)))


def read_avs(data: bytes, path: Path) -> Contents:
    """meshio stops at the announced number of cells, and fails on some of the fields that follow them."""
    if data.startswith(b"\7"):
        raise UnreadError("it is binary")
    counts, *lines = tidy(data).splitlines()
    if len(counts.split()) != 5:
        raise UnreadError("it does not begin with five counts, so it may be in the form with time steps")
    nodes, cells = map(int, counts.split()[:2])
    listed = [line.lower() for line in lines if re.match(rb"(?i)\d+ -?\d+ (pt|line|tri|quad|tet|pyr|prism|hex)", line)]
    if len(lines) < nodes + cells or len(listed) > cells:
        raise wrong_length("cells")
    text = b"\n".join([b"%d %d 0 0 0" % (nodes, cells), *lines[: nodes + cells]]).lower()
    return replace(meshio_contents(text, "avsucd", cells=len(listed)), diagnostics=missing_newline(data))


def read_fluent(data: bytes, path: Path) -> Contents:
    """meshio reads only cells that are listed by their nodes, as it writes them. Fluent lists them by their faces."""
    zones = _FLUENT_ZONE.findall(data)
    if any(section == b"13" or not listed for section, _, _, listed in zones) or not zones:
        raise UnreadError("it does not list its cells by their nodes")
    if not data.rstrip().endswith(b")"):
        raise damaged("it ends within a section")
    return meshio_contents(data, "ansys", cells=sum(int(last, 16) - int(first, 16) + 1 for _, first, last, _ in zones))


def _ascii(data: bytes) -> bytes:
    """Drops all but ASCII, since the declaration of the encoding is not passed on."""
    return data.decode("ascii", errors="ignore").encode()
