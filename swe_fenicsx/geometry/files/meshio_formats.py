"""The formats that meshio reads.

Each reader checks that the file is complete, and puts it in the layout that meshio expects. Its docstring says
which limit of meshio it works around.
"""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import Contents, Reader, with_names
from swe_fenicsx.geometry.files.meshio_adapter import meshio_contents
from swe_fenicsx.geometry.files.messages import (
    BY_PARAVIEW,
    damaged,
    maybe_cut_off,
    missing_newline,
    unsupported,
    wrong_length,
)
from swe_fenicsx.geometry.files.parsing import decoded, without_comments

_NETGEN_SECTIONS = re.compile(
    rb"(?m)^(?:dimension|points|(?:surface|volume)elements\w*|edgesegments\w*|surf1 surf2 p1 p2)\n(?:[-+.\d].*\n)*"
)
# A Nastran node with a coordinate system in its third field, in the short, long or free layout.
_LOCAL_GRID = re.compile(rb"(?m)^GRID(?: {4}[ \d]{8} {0,7}|\* {3}[ \d]{16} {0,15}|\*? *,[^,]*, *)[1-9]")


def text_reader(module: str) -> Reader:
    """The reader of a text format that needs no preparation."""

    def read(data: bytes, path: Path) -> Contents:
        return replace(meshio_contents(_ascii(data), module), diagnostics=missing_newline(data))

    return read


def read_dolfin(data: bytes, path: Path) -> Contents:
    """meshio leaves the entries that a file omits unset, and knows triangles and tetrahedra only."""
    header = re.search(rb"""<mesh\s[^>]*?celltype\s*=\s*["'](\w+)""", data)
    if b"</dolfin>" not in data:
        raise damaged("it does not end with </dolfin>")
    if not header:
        raise InputError("this DOLFIN XML file holds values on a mesh, and no mesh. Give the mesh's own file")
    if header[1] not in (b"triangle", b"tetrahedron"):
        raise InputError(f"its cells are of type {header[1].decode()}; only triangles are read")
    data = re.sub(rb"(?s)<!--.*?-->|<\?xml.*?\?>", b"", data)
    for table, entry in ((b"vertices", b"vertex"), (b"cells", header[1])):
        size = re.search(rb"""<%b\s+size\s*=\s*["'](\d+)""" % table, data)
        listed = re.findall(rb"""<%b\s[^>]*?index\s*=\s*["'](\d+)""" % entry, data)
        if not size or len(set(listed)) != int(size[1]):
            raise wrong_length(table.decode())
    return meshio_contents(_ascii(data), "dolfin", ".xml")


def read_netgen(data: bytes, path: Path) -> Contents:
    """meshio stops at the sections of newer versions, and keeps one boundary number for each name."""
    text = _tidy(data)
    if b"\nendmesh" not in text:
        raise damaged("it lacks the closing endmesh")
    sections = _NETGEN_SECTIONS.findall(text.partition(b"\nendmesh")[0] + b"\n")
    contents = meshio_contents(b"".join([b"mesh3d\n", *sections, b"endmesh\n"]), "netgen", ".vol")
    names = re.search(r"\nbcnames\n\d+\n((?:\d.*\n)*)", decoded(text))
    if not names or contents.points.shape[1] != 2:  # In 3D these are the names of faces.
        return contents
    return replace(contents, parts=with_names(contents.parts, re.findall(r"(?m)^(\d+) (.+)", names[1])))


def read_off(data: bytes, path: Path) -> Contents:
    """meshio takes neither counts on the first line, nor colours, nor faces other than triangles."""
    counts, *lines = _tidy(data).removeprefix(b"OFF").strip().split(b"\n")
    vertices, faces = map(int, counts.split()[:2])
    if len(lines) != vertices + faces:
        raise damaged(f"it announces {vertices} vertices and {faces} faces, and lists {len(lines)} in all")
    sizes = Counter(int(line.split()[0]) for line in lines[vertices:])
    triangles = [b" ".join(line.split()[:4]) for line in lines[vertices:] if line.startswith(b"3 ")]
    text = b"\n".join([b"OFF", b"%d %d 0" % (vertices, len(triangles)), *lines[:vertices], *triangles, b""])
    others = Counter(quadrilaterals=sizes[4], polygons=sum(count for size, count in sizes.items() if size > 4))
    return replace(meshio_contents(text, "off"), others=others, diagnostics=missing_newline(data))


def read_obj(data: bytes, path: Path) -> Contents:
    """meshio fails on normals and texture points unless there is one for each vertex. Colours follow coordinates."""
    contents = meshio_contents(b"".join(re.findall(rb"(?m)^[vf] .*\n", _tidy(data))), "obj")
    if any((block < 0).any() for block in contents.triangles):
        raise InputError("its faces count vertices backwards, which is not supported: save it with absolute numbers")
    unused = (maybe_cut_off("it has vertices in no face"),) if contents.unused_nodes > 0 else ()
    return replace(contents, points=np.atleast_2d(contents.points)[:, :3], diagnostics=unused or missing_newline(data))


def read_stl(data: bytes, path: Path) -> Contents:
    """Corners with equal coordinates become one vertex."""
    if len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        return meshio_contents(data, "stl")
    text = _tidy(data).lower()
    if not text.splitlines()[-1].startswith(b"endsolid"):
        raise damaged("it neither ends with endsolid nor has the size of a binary STL file")
    return meshio_contents(text, "stl")


def read_ply(data: bytes, path: Path) -> Contents:
    contents = meshio_contents(data, "ply")
    faces = re.search(rb"element\s+face\s+(\d+)", data)
    if faces and not contents.others and sum(map(len, contents.triangles)) != int(faces[1]):
        raise wrong_length("faces")
    return replace(contents, diagnostics=missing_newline(data)) if b"format ascii" in data[:40] else contents


def read_su2(data: bytes, path: Path) -> Contents:
    """meshio numbers the markers from 1, and drops their names."""
    contents = meshio_contents(_ascii(data), "su2")
    names = re.findall(r"(?m)^\s*MARKER_TAG\s*=\s*(\S+)", decoded(data))
    if not any(name.isdigit() for name in names):
        numbered = [(str(number), name) for number, name in enumerate(names, 1)]
        contents = replace(contents, parts=with_names(contents.parts, numbered))
    return replace(contents, diagnostics=missing_newline(data) if not re.search(rb"NMARK\s*=\s*0", data) else ())


def read_nastran(data: bytes, path: Path) -> Contents:
    """meshio needs BEGIN BULK, which Gmsh omits, and overlooks included files and local coordinates."""
    text = _ascii(data).upper()
    bulk = re.split(rb"(?m)^ *BEGIN BULK.*\n", text, maxsplit=1)[-1]
    if not re.search(rb"(?m)^ENDDATA", bulk):
        raise damaged("it lacks the closing ENDDATA")
    if re.search(rb"(?m)^INCLUDE", bulk):
        raise InputError("INCLUDE is not supported: save the mesh as one file")
    if _LOCAL_GRID.search(bulk):
        raise InputError("its nodes are in a local coordinate system: save them in the basic one")
    return meshio_contents(b"BEGIN BULK\n" + bulk + b"\n", "nastran")


def read_fluent(data: bytes, path: Path) -> Contents:
    """meshio reads only cells that are listed by their nodes, as it writes them. Fluent lists them by their faces."""
    with suppress(Exception):  # meshio fails in many ways on the sections that it does not know.
        contents = meshio_contents(data, "ansys")
        if contents.triangles and data.rstrip().endswith(b")"):
            return contents
    raise unsupported(f"Fluent mesh with cells given by their faces, or cut off. {BY_PARAVIEW}")


def _ascii(data: bytes) -> bytes:
    """Drops all but ASCII: meshio opens text in the locale's encoding, which need not be the file's."""
    return b"\n".join(data.splitlines()).decode("ascii", errors="ignore").encode() + b"\n"


def _tidy(data: bytes) -> bytes:
    """Removes comments and blank lines, and leaves one blank between words."""
    lines = (b" ".join(line.split()) for line in without_comments(data).splitlines())
    return b"".join(line + b"\n" for line in lines if line)
