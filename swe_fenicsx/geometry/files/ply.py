"""PLY files: a header that declares tables and their properties, then the tables as text or binary."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.geometry.files.contents import Contents
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, missing_newline, surplus, wrong_length
from swe_fenicsx.geometry.files.parsing import Records, decoded, integers, numbers

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_BYTE_ORDERS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}


@dataclass(frozen=True)
class _Table:
    """`properties` gives the type of each number, or for a list the types of its length and of its entries."""

    name: str
    count: int
    properties: dict[str, list[str]]


def read_ply(data: bytes, path: Path) -> Contents:
    if not (end := re.search(rb"(?<=[\r\n])end_header[ \t]*(\r\n|\r|\n)", data)):
        raise damaged("its header has no end")
    order, tables = _header(decoded(data[: end.start()]))
    body = _Body(data[end.end() :], order)
    runs = {name: body.runs(table) for name, table in tables.items()}
    body.close()
    if runs.get("tristrips"):
        raise UnreadError("it has triangle strips", "Open it in MeshLab, and save it again")
    if not runs.get("vertex"):
        return Contents(np.zeros((0, 3)), [])
    faces = [_corners(run) for run in runs.get("face", [])]
    others = Counter[str]()
    for block in faces:
        if block.shape[1] > 3:
            others["quadrilaterals" if block.shape[1] == 4 else "polygons"] += len(block)
    triangles = [integers(block) for block in faces if block.shape[1] == 3]
    return Contents(
        _points(tables["vertex"], runs["vertex"]), triangles, others, () if order else missing_newline(data)
    )


def _header(text: str) -> tuple[str | None, dict[str, _Table]]:
    """The byte order, which is None for text, and the tables."""
    order, tables = None, {}
    for line in text.splitlines():
        match line.split():
            case ["format", form, _]:
                order = _BYTE_ORDERS[form]
            case ["element", name, count]:
                if name in tables:
                    raise UnreadError(f"it has several tables of {name}")
                table = tables[name] = _Table(name, int(count), {})
            case ["property", *types, name]:
                table.properties[name] = [_TYPES.get(kind, kind) for kind in types if kind != "list"]
    return order, tables


def _points(table: _Table, runs: list[Records]) -> Array:
    """The coordinates, rounded to the precision that the header declares."""
    if not {"x", "y"} <= table.properties.keys():
        raise UnreadError("its vertices have no properties x and y")
    axes = [axis for axis in "xyz" if axis in table.properties]
    columns = [np.concatenate([run[axis] for run in runs]).astype(table.properties[axis][0]) for axis in axes]
    return np.column_stack(columns).astype(np.float64)


def _corners(faces: Records) -> Array:
    for name in ("vertex_indices", "vertex_index"):
        if name in (faces.dtype.names or ()):
            return faces[name]
    raise UnreadError("its faces have no property vertex_indices or vertex_index")


class _Body:
    """The tables' data, taken in order. Text is first converted to binary, with every number a double."""

    def __init__(self, data: bytes, order: str | None) -> None:
        self.data, self.order, self.position = data if order else numbers(data).tobytes(), order, 0

    def runs(self, table: _Table) -> list[Records]:
        """The rows as structured arrays. A new array begins wherever a list changes its length."""
        runs, left, window = [], table.count, table.count
        while left and table.properties:
            row = self._next_row(table)
            rows = np.frombuffer(self.data, row, min(left, window, self._room(row, 0, table)), self.position)
            lengths = [rows[f"{name} length"] for name, types in table.properties.items() if len(types) == 2]
            count = min([len(rows), *(k for sizes in lengths for k in np.flatnonzero(sizes != sizes[0])[:1])])
            runs.append(rows[:count])
            self.position += int(count) * row.itemsize
            left, window = left - count, 2 * count
        return runs

    def close(self) -> None:
        rest = self.data[self.position :]
        if rest.strip(b"\0\r\n ") if self.order else rest:
            raise surplus()

    def _next_row(self, table: _Table) -> np.dtype:
        fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
        for name, types in table.properties.items():
            kinds = [np.dtype(self.order + np.dtype(kind).char if self.order else "f8") for kind in types]
            if len(kinds) == 1:
                fields.append((name, kinds[0], ()))
                continue
            offset = np.dtype(fields).itemsize
            self._room(kinds[0], offset, table)
            length = int(np.frombuffer(self.data, kinds[0], 1, self.position + offset)[0])
            fields += [(f"{name} length", kinds[0], ()), (name, kinds[1], (length,))]
        return np.dtype(fields)

    def _room(self, item: np.dtype, offset: int, table: _Table) -> int:
        """How many such items the rest of the file can hold. Refuses the file if that is none."""
        if (room := (len(self.data) - self.position - offset) // item.itemsize) < 1:
            raise wrong_length(f"{table.name} elements")
        return room
