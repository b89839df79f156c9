"""XDMF files. Only the mesh and its facet tags are read. Fields and later times are ignored."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import SHAPES, Contents, edges_by_tag
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, several_meshes
from swe_fenicsx.geometry.files.parsing import integers, numbers
from swe_fenicsx.geometry.files.pieces import merged
from swe_fenicsx.geometry.files.storage import hdf5_array, hdf5_file, referenced_file

_SHAPES = SHAPES | {
    "tri": "triangles",
    "wed": "prisms",
    "polyg": "polygons",
    "polyh": "polyhedra",
    "polyv": "lines",
    "polyl": "lines",
    "edg": "lines",
}
# The shape and node count for each code of a mixed topology. A count of 0 means that the file gives it after the code.
_MIXED = {
    1: ("lines", 0),
    2: ("lines", 0),
    3: ("polygons", 0),
    4: ("triangles", 3),
    5: ("quadrilaterals", 4),
    6: ("tetrahedra", 4),
    7: ("pyramids", 5),
    8: ("prisms", 6),
    9: ("hexahedra", 8),
    34: ("lines", 3),
    35: ("quadrilaterals", 9),
    36: ("triangles", 6),
    37: ("quadrilaterals", 8),
    38: ("tetrahedra", 10),
    39: ("pyramids", 13),
    40: ("prisms", 15),
    48: ("hexahedra", 20),
    50: ("hexahedra", 27),
}


def read_xdmf(data: bytes, path: Path) -> Contents:
    try:
        root = fromstring(data.lstrip())
    except ParseError as error:
        raise damaged(f"its XML is not well formed ({error})") from None
    meshes = [pieces for grid in root.iterfind("Domain/Grid") if (pieces := _pieces(grid))]
    if not meshes:
        raise InputError("it holds no triangles: no grid has both a geometry and surface cells")
    document = _Document(root, path)
    contents = merged([document.contents(grid) for grid in meshes[0]])
    if len(meshes[0]) == 1:
        contents = replace(contents, parts=document.facet_tags(meshes[0][0]))
    distinct = {tuple(map(_source, pieces)) for pieces in meshes}
    return replace(contents, diagnostics=several_meshes(len(distinct), meshes[0][0].get("Name", "")))


def _source(grid: Element) -> tuple[str, ...]:
    """The text of a grid's points and cells, which is the data or their location."""
    return tuple("".join(grid.findall(tag)[0].itertext()).strip() for tag in ("Geometry", "Topology"))


def _pieces(grid: Element) -> list[Element]:
    """The grids that make up one mesh: the first of a time series, or all of a spatial collection."""
    topology = grid.find("Topology")
    if topology is not None and grid.find("Geometry") is not None:
        return [grid] if _shape(topology) != "lines" else []
    members = [pieces for member in grid.iterfind("Grid") if (pieces := _pieces(member))]
    temporal = grid.get("CollectionType", "").lower() == "temporal"
    if members and not temporal and any(map(_refers_elsewhere, grid)):
        raise UnreadError("a part of its collection is given by XInclude or by reference")
    return [piece for pieces in members[: 1 if temporal else None] for piece in pieces]


def _refers_elsewhere(member: Element) -> bool:
    """Whether this member of a collection may have surface cells that `_pieces` does not find."""
    if member.tag != "Grid":
        return member.tag.endswith("include")
    topology, geometry = member.find("Topology"), member.find("Geometry")
    if topology is not None:
        return geometry is None and _shape(topology) != "lines"
    return geometry is not None or "Reference" in member.attrib


def _type(topology: Element) -> str:
    return topology.get("TopologyType", topology.get("Type", "")).lower()


def _shape(topology: Element) -> str | None:
    return next((shape for start, shape in _SHAPES.items() if _type(topology).startswith(start)), None)


@dataclass(frozen=True)
class _Document:
    root: Element
    path: Path

    def contents(self, grid: Element) -> Contents:
        topology, geometry = (self.resolved(grid.findall(tag)[0]) for tag in ("Topology", "Geometry"))
        kind, shape = _type(topology), _shape(topology)
        if shape is None and kind != "mixed":
            raise InputError(f"its topology is {kind!r}, not triangles")
        item = topology.findall("DataItem")[0]
        nodes = integers(self.values(item))
        if shape is None:
            triangles, others = _mixed_cells(nodes.ravel())
        else:
            count = topology.get("NumberOfElements", topology.get("Dimensions", "")).split()
            cells = nodes.reshape(int(count[0]) if count and nodes.ndim > 1 else -1, _width(topology, nodes))
            triangular = shape == "triangles" or (shape == "polygons" and cells.shape[1] == 3)
            triangles, others = ([cells], Counter()) if triangular else ([], Counter({shape: len(cells)}))
        base = int(topology.get("BaseOffset", 0))
        return Contents(self.points(geometry), [block - base for block in triangles], others)

    def facet_tags(self, mesh: Element) -> dict[str, Indices]:
        """The tagged edges in grids of lines that refer to the geometry of `mesh`. DOLFINx writes MeshTags so."""
        paths = ("/Domain/Grid/Geometry", f"[@Name='{mesh.get('Name')}']/Geometry")
        parts: dict[str, Indices] = {}
        for grid in self.root.iterfind("Domain/Grid"):
            topology, values = grid.find("Topology"), grid.find("Attribute/DataItem")
            if topology is None or values is None or not _type(topology).startswith(("polyl", "edg")):
                continue
            if any(path in child.get("xpointer", "") for child in grid for path in paths):
                with suppress(InputError, ValueError, IndexError):  # Damaged tags cost only the boundary names.
                    tags = integers(self.values(values)).ravel()
                    edges = integers(self.values(topology.findall("DataItem")[0])).reshape(len(tags), -1)
                    parts = edges_by_tag(edges, tags, untagged=None) | parts
        return parts

    def points(self, geometry: Element) -> Array:
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(f"its geometry is {kind!r}, not a list of points in the plane or in space")
        arrays = [self.values(item) for item in geometry.iterfind("DataItem")]
        if "_" in kind:
            return np.column_stack([array.ravel() for array in arrays])
        return arrays[0] if arrays[0].shape[1:] in ((2,), (3,)) else arrays[0].reshape(-1, len(kind))

    def resolved(self, element: Element) -> Element:
        """The element itself, or the one that its Reference names."""
        if (reference := element.get("Reference")) is None:
            return element
        target = (element.text or "").strip() if reference == "XML" else reference
        if (found := self.root.find(target.replace("/Xdmf", ".", 1))) is None:
            raise UnreadError(f"the reference {target} cannot be followed")
        return found

    def values(self, item: Element) -> Array:
        item = self.resolved(item)
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise UnreadError(f"its mesh is stored as a {kind}")
        text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
        if storage == "HDF":
            name, _, dataset = text.rpartition(":")
            with hdf5_file(referenced_file(self.path, name)) as file:
                values = hdf5_array(file, dataset)
        elif storage == "BINARY":
            values = np.fromfile(referenced_file(self.path, text), _dtype(item), offset=int(item.get("Seek", 0)))
        else:
            values = numbers(text.encode())
        shape = [int(size) for size in item.get("Dimensions", "").split()] or list(values.shape)
        if values.size < math.prod(shape) or (values.size > math.prod(shape) and storage != "BINARY"):
            raise damaged(f"an array announces {math.prod(shape)} numbers and holds {values.size}")
        return values.ravel()[: math.prod(shape)].reshape(shape)


def _width(topology: Element, nodes: Indices) -> int:
    """The number of nodes per cell."""
    if nodes.ndim == 2 and nodes.shape[1] > 1:
        return int(nodes.shape[1])
    in_name = re.search(r"\d+", _type(topology))
    linear = next((count for shape, count in _MIXED.values() if shape == _shape(topology)), 0)
    return int(topology.get("NodesPerElement", in_name[0] if in_name else linear))


def _dtype(item: Element) -> str:
    order = {"big": ">", "little": "<"}.get(item.get("Endian", "").lower(), "=")
    kind = item.get("NumberType", item.get("DataType", "Float"))[0].lower()
    return order + kind + item.get("Precision", "4")


def _mixed_cells(stream: Indices) -> tuple[list[Indices], Counter[str]]:
    """The triangles, and the counts of other cells, of a mixed topology. Each cell is a code followed by its nodes."""
    starts: dict[int, list[int]] = {3: [], 6: []}
    values, position, others = stream.tolist(), 0, Counter[str]()
    while position < len(values):
        if values[position] not in _MIXED:
            raise InputError(f"it has cells of XDMF type {values[position]}, which are not triangles")
        shape, count = _MIXED[values[position]]
        if not count:
            position += 1
            count = max(values[position], 0)
        if shape == "triangles" or (shape, count) == ("polygons", 3):
            starts[count].append(position + 1)
        elif shape != "lines":
            others[shape] += 1
        position += 1 + count
    return [stream[np.add.outer(first, np.arange(count))] for count, first in starts.items() if first], others
