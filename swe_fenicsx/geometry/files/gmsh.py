"""Gmsh's .msh files, read by Gmsh, or by meshio in the forms of version 4.0 that Gmsh has dropped."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.geometry.files.contents import SHAPES, Contents, node_indices, with_names
from swe_fenicsx.geometry.files.gmsh_counts import announced_elements, listed_elements, rows_of
from swe_fenicsx.geometry.files.meshio_adapter import meshio_contents
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, one_partition, unsupported
from swe_fenicsx.geometry.files.parsing import decoded, integers, numbers
from swe_fenicsx.geometry.gmsh_session import gmsh_session, model_nodes

type Sections = list[tuple[bytes, bytes]]

_OPENING = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n?", re.MULTILINE)
_CURVE_NAME = re.compile(r'^\s*1\s+(\d+)\s+"(.+)"', re.MULTILINE)
_OTHERS = SHAPES | {"pri": "prisms"}
_NEEDED = (b"Entities", b"PartitionedEntities", b"Nodes", b"ParametricNodes", b"Elements")


def read_gmsh(data: bytes, path: Path) -> Contents:
    sections = _sections(data)
    version, binary = _format(sections)
    if version == 4 and (binary or b"Entities" not in dict(sections)):
        return _through_meshio(sections, binary)
    if version < 3 and not binary:
        _check_counts(sections)
        sections = _with_distinct_elements(sections)
    with gmsh_session() as gmsh, tempfile.TemporaryDirectory() as folder:
        # Gmsh runs a file that it does not recognise as a script, and also an .opt file beside the mesh.
        # So it gets a copy in an empty folder, which begins with a header written here.
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(_mesh_only(sections, binary))
        _load(gmsh, copy)
        labels, points = model_nodes(gmsh)
        triangles, others = _cells(gmsh)
        diagnostics = _missing_partitions(gmsh)
        if not others and not diagnostics:  # The file of one partition also lists ghost cells.
            _check_whole(gmsh, sections, sum(map(len, triangles)))
        groups = _groups_of_version_2(gmsh, copy) if version < 3 else _groups(gmsh)
    if not triangles and not others:
        raise InputError(
            "it holds no triangles. Mesh in 2D, and if there are physical groups add a Physical Surface: "
            "Gmsh saves only what belongs to a group"
        )
    if version < 3:
        order = np.argsort(node_indices(_listed_labels(sections, binary, labels), [labels])[0])
        labels, points = labels[order], points[order]
    numbered = dict(zip(map(str, groups), node_indices(labels, list(groups.values())), strict=True))
    names = _CURVE_NAME.findall(decoded(dict(sections).get(b"PhysicalNames", b"")))
    return Contents(points, node_indices(labels, triangles), others, diagnostics, with_names(numbered, names))


def _load(gmsh: Any, path: Path) -> None:
    try:
        gmsh.merge(str(path))
    except Exception as error:  # Gmsh raises no other type.
        if re.match("Wrong node index|Unknown node", str(error)):
            raise damaged(f"an element uses a node that is not defined ({error})") from None
        raise


def _cells(gmsh: Any) -> tuple[list[Indices], Counter[str]]:
    """Blocks of triangles, by node number, and the number of other surface and volume cells by shape."""
    triangles, others = [], Counter[str]()
    for dimension in (2, 3):
        for kind, labels, nodes in zip(*gmsh.model.mesh.getElements(dimension), strict=True):
            name = gmsh.model.mesh.getElementProperties(kind)[0]
            if name.startswith("Triangle"):
                triangles.append(nodes.astype(np.int64).reshape(len(labels), -1))
            else:
                others[_OTHERS.get(name[:3].lower(), "polygons" if dimension == 2 else "polyhedra")] += len(labels)
    return triangles, others


def _check_whole(gmsh: Any, sections: Sections, triangles: int) -> None:
    properties, header = gmsh.model.mesh.getElementProperties, dict(sections)[b"MeshFormat"]
    listed = Counter[int]()
    for name, body in sections:
        if name == b"Elements":
            listed += listed_elements(body, header, lambda kind: properties(kind)[3])
    if (held := sum(count for kind, count in listed.items() if properties(kind)[0].startswith("Triangle"))) > triangles:
        advice = "Write it with one $Elements section, which counts all elements and gives each its own number"
        raise UnreadError(f"it holds {held} triangles, and Gmsh finds {triangles}", advice)


def _groups(gmsh: Any) -> dict[int, Indices]:
    """The edges of each physical curve, by node number."""
    curves = {tag: gmsh.model.getEntitiesForPhysicalGroup(1, tag) for _, tag in gmsh.model.getPhysicalGroups(1)}
    return {tag: _edges(gmsh, members) for tag, members in curves.items()}


def _groups_of_version_2(gmsh: Any, path: Path) -> dict[int, Indices]:
    """As `_groups`, for version 2, in which each edge names its own physical group.

    Gmsh would extend that group to the edge's whole curve. So the file is read again with the two tags swapped.
    """
    if not gmsh.model.getPhysicalGroups(1):
        return {}
    gmsh.clear()
    gmsh.option.setNumber("Mesh.SwitchElementTags", 1)
    gmsh.merge(str(path))
    curves: dict[int, list[int]] = {}
    for _, curve in gmsh.model.getEntities(1):
        dimension, parent = gmsh.model.getParent(1, curve)  # A partition splits a curve.
        curves.setdefault(parent if dimension == 1 else curve, []).append(curve)
    return {tag: _edges(gmsh, members) for tag, members in curves.items() if tag > 0}


def _edges(gmsh: Any, curves: list[int]) -> Indices:
    blocks = [np.zeros((0, 2), np.int64)]
    for curve in curves:
        _, labels, nodes = gmsh.model.mesh.getElements(1, curve)
        blocks += [ends.astype(np.int64).reshape(len(of), -1)[:, :2] for of, ends in zip(labels, nodes, strict=True)]
    return np.vstack(blocks)


def _through_meshio(sections: Sections, binary: bool) -> Contents:
    """meshio takes a plain 4 for 4.1, and fails on entities of which only some are in physical groups."""
    header = b"4.0 1 8\n\1\0\0\0\n" if binary else b"4.0 0 8\n"
    mesh = [(name, body) for name, body in sections if name in (b"Nodes", b"Elements")]
    cells = sum(announced_elements(body, 4.0, binary) for name, body in mesh if name == b"Elements")
    return meshio_contents(_mesh_only([(b"MeshFormat", header), *mesh], binary), "gmsh", cells=cells)


def _missing_partitions(gmsh: Any) -> tuple[Diagnostic, ...]:
    meshed = (surface for surface in gmsh.model.getEntities(2) if len(gmsh.model.mesh.getElementTypes(*surface)))
    present = {part for surface in meshed for part in gmsh.model.getPartitions(*surface)}
    if len(present) == 1 and (count := gmsh.model.getNumberOfPartitions()) > 1:
        return (one_partition(count),)
    return ()


def _sections(data: bytes) -> Sections:
    """The name and body of each $Name ... $EndName."""
    if data.lstrip().startswith(b"$NOD"):
        raise unsupported("Gmsh 1. Save the mesh in version 2.2 or 4.1")
    sections, position = [], 0
    while opening := _OPENING.search(data, position):
        name = opening[1]
        if (position := data.find(b"$End" + name, opening.end())) < 0:
            raise damaged(f"${name.decode()} has no $End{name.decode()}")
        sections.append((name, data[opening.end() : position]))
        position += len(b"$End")
    if b"Elements" not in dict(sections):
        raise InputError("it holds no triangles, as it has no $Elements section")
    return sections


def _format(sections: Sections) -> tuple[float, bool]:
    """The version, and whether the file is binary."""
    header = re.match(rb"\s*(\d(?:\.\d+)?)\s+([01])\s+\d", dict(sections).get(b"MeshFormat", b""))
    if not header:
        raise damaged("$MeshFormat does not give a version")
    return float(header[1]), header[2] == b"1"


def _check_counts(sections: Sections) -> None:
    """Gmsh stops at the count that a version 2 section announces, even if more lines follow."""
    for name, body in sections:
        if name in (b"Nodes", b"Elements"):
            announced, listed = int(body.split(maxsplit=1)[0]), len(re.findall(rb"\n[ \t]*\d", body.strip()))
            if announced != listed:
                raise damaged(f"${name.decode()} announces {announced} entries and lists {listed}")


def _with_distinct_elements(sections: Sections) -> Sections:
    """Numbers the elements of a version 2 text file anew, in one section, if Gmsh would otherwise drop some."""
    bodies = [body for name, body in sections if name == b"Elements"]
    rows = [row.split(maxsplit=1) for body in bodies for row in rows_of(body)]
    if len(bodies) == 1 and len({row[0] for row in rows}) == len(rows):
        return sections
    elements = b"%d\n" % len(rows) + b"".join(b"%d %b\n" % (number, row[1]) for number, row in enumerate(rows, 1))
    return [*(section for section in sections if section[0] != b"Elements"), (b"Elements", elements)]


def _mesh_only(sections: Sections, binary: bool) -> bytes:
    kept = [(b"MeshFormat", dict(sections)[b"MeshFormat"]), *(item for item in sections if item[0] in _NEEDED)]
    return b"".join(
        b"$%b\n%b$End%b\n" % (name, body if binary else body.replace(b"\r", b"").strip() + b"\n", name)
        for name, body in kept
    )


def _listed_labels(sections: Sections, binary: bool, labels: Indices) -> Indices:
    """The node numbers in the order of a version 2 file, which Gmsh does not keep. Parametric nodes are sorted."""
    bodies = [body.lstrip().partition(b"\n") for name, body in sections if name == b"Nodes"]
    if not bodies:
        return np.sort(labels)
    if not binary:
        return integers(np.concatenate([numbers(rows)[::4] for _, _, rows in bodies]))
    order = "<" if b"\1\0\0\0" in dict(sections)[b"MeshFormat"] else ">"
    record = np.dtype([("label", f"{order}i4"), ("point", "V24")])
    return np.concatenate([np.frombuffer(rows, record, int(count))["label"] for count, _, rows in bodies])
