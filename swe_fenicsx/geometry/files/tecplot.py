"""Tecplot's text files. The zones of the first solution time are joined into one mesh."""

import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import Contents, node_indices
from swe_fenicsx.geometry.files.messages import UnreadError, missing_newline, several_meshes
from swe_fenicsx.geometry.files.parsing import integers
from swe_fenicsx.geometry.files.pieces import merged
from swe_fenicsx.geometry.files.tecplot_zones import Zone, variables_and_zones

_VOLUMES = {"TETRAHEDRON": "tetrahedra", "BRICK": "hexahedra"}
# The name of a coordinate, such as "CoordinateX" or "x [m]".
_COORDINATE = r"(?i)(coord(inate)?s?[ _-]?)?{}([ _-]?coord(inate)?)?\s*([\[(,].*)?"


def read_tecplot(data: bytes, path: Path) -> Contents:
    names, zones = variables_and_zones(data)
    axes = _axes(names)
    surfaces = [zone for zone in zones if zone.kind != "LINESEG"]
    starts = {zone.strand: zone.time for zone in reversed(surfaces)}
    first = _distinct([zone for zone in surfaces if zone.time == starts[zone.strand]], axes)
    if not first:
        raise InputError("it holds no triangles: it has no zone of surface cells")
    changes = len(_distinct(surfaces, axes)) > len(first)
    return replace(merged(first), diagnostics=several_meshes(1 + changes) + missing_newline(data))


def _axes(names: list[str]) -> list[int]:
    """The positions of x, y and, if there is one, z among the variables."""
    axes = []
    for axis in "XYZ":
        patterns = axis, axis.lower(), _COORDINATE.format(axis)
        found = [k for pattern in patterns for k, name in enumerate(names) if re.fullmatch(pattern, name)]
        if not found and axis != "Z":
            raise UnreadError(f"none of its variables ({', '.join(names)}) is {axis}", "Name the coordinates X and Y")
        axes += found[:1]
    return axes


def _distinct(zones: list[Zone], axes: list[int]) -> list[Contents]:
    """The zones' meshes, each once. A file of results repeats its mesh for each field or time."""
    pieces: dict[bytes, Contents] = {}
    for zone in zones:
        points = np.column_stack([_coordinate(zone, axis) for axis in axes])
        if (key := points.tobytes() + zone.cells.tobytes()) not in pieces:
            pieces[key] = _contents(zone, points)
    return list(pieces.values())


def _coordinate(zone: Zone, axis: int) -> Array:
    if len(zone.values[axis]) != math.prod(zone.shape):
        raise UnreadError("a zone does not have its coordinates at its nodes")
    return zone.values[axis]


def _contents(zone: Zone, points: Array) -> Contents:
    if zone.kind == "ORDERED":
        sides = [size - 1 for size in zone.shape if size > 1]
        return Contents(points, [], Counter({"quadrilaterals" if len(sides) == 2 else "hexahedra": math.prod(sides)}))
    if zone.kind in _VOLUMES:
        return Contents(points, [], Counter({_VOLUMES[zone.kind]: len(zone.cells)}))
    triangles = zone.cells if zone.kind == "TRIANGLE" else _collapsed(zone.cells)
    labels = integers(zone.values[int(zone.header["NV"]) - 1]) if "NV" in zone.header else np.arange(len(points)) + 1
    return Contents(points, node_indices(labels, [triangles]), Counter(quadrilaterals=len(zone.cells) - len(triangles)))


def _collapsed(quadrilaterals: Indices) -> Indices:
    """The triangles that are written as quadrilaterals with a repeated corner."""
    new = quadrilaterals != np.roll(quadrilaterals, -1, axis=1)
    return quadrilaterals[new & (new.sum(axis=1) == 3)[:, None]].reshape(-1, 3)
