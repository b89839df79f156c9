"""Exodus II, in either form of netCDF. meshio would need the netCDF4 library; SciPy and h5py are at hand."""

import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import SHAPES, Contents
from swe_fenicsx.geometry.files.exodus_sides import Block, SideSet, named_edges
from swe_fenicsx.geometry.files.messages import UnreadError, one_partition
from swe_fenicsx.geometry.files.parsing import decoded, integers
from swe_fenicsx.geometry.files.storage import hdf5_array, hdf5_file

_COORDINATES = ("coord", "coordx", "coordy", "coordz")
_NUMBERS = re.compile(r"coord[xyz]?|(connect|elem_ss|side_ss)\d+|ss_prop1")
_SIZES = ("num_elem", "num_elems_global", "num_processors")
_POINTS_AND_LINES = ("sph", "cir", "bar", "bea", "tru", "edg", "rod", "lin")
_OTHERS = SHAPES | {"wed": "prisms", "she": "quadrilaterals", "nsi": "polygons"}


@dataclass(frozen=True)
class _File:
    """The variables that describe the mesh, the element type of each block, and the sizes of netCDF dimensions."""

    arrays: dict[str, Array]
    types: dict[str, bytes | str]
    sizes: dict[str, int]
    side_set_names: Iterable[Array]


def read_exodus_netcdf(data: bytes, path: Path) -> Contents:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(data)) as file:
        variables, sizes = dict(file.variables), {name: size or 0 for name, size in file.dimensions.items()}
    arrays = {name: variable.data for name, variable in variables.items() if _NUMBERS.fullmatch(name)}
    types = {name: variables[name].elem_type for name in arrays if name.startswith("connect")}
    return _contents(_File(arrays, types, sizes, variables["ss_names"].data if "ss_names" in variables else ()))


def read_exodus_hdf5(data: bytes, path: Path) -> Contents:
    with hdf5_file(path) as file:
        arrays = {name: hdf5_array(file, name) for name in file if _NUMBERS.fullmatch(name)}
        types = {name: file[name].attrs["elem_type"] for name in arrays if name.startswith("connect")}
        sizes = {name: file[name].size for name in _SIZES if name in file}
        return _contents(_File(arrays, types, sizes, file["ss_names"][()] if "ss_names" in file else ()))


def _contents(file: _File) -> Contents:
    """The coordinates are one table, or one list for each axis."""
    if not (coordinates := [file.arrays[name] for name in _COORDINATES if name in file.arrays]):
        raise InputError("this netCDF file holds no Exodus mesh")
    points = np.vstack(coordinates).T.astype(np.float64)
    blocks = [_block(file, f"connect{number}") for number in _numbers(file, "connect")]
    triangles = [block.cells for block in blocks if block.triangular]
    if others := _others(blocks):
        return Contents(points, triangles, others)
    count = sum(len(block.cells) for block in blocks)
    if file.sizes.get("num_elem", count) != count:
        raise UnreadError(f"it holds {file.sizes['num_elem']} elements, of which {count} are listed by their nodes")
    partial = file.sizes.get("num_elems_global", 0) > count
    diagnostics = (one_partition(file.sizes.get("num_processors", 2)),) if partial else ()
    return Contents(points, triangles, others, diagnostics, named_edges(blocks, _side_sets(file), points.shape[1]))


def _numbers(file: _File, prefix: str) -> list[int]:
    """The numbers of the blocks or sets that are not empty."""
    return sorted(int(name.removeprefix(prefix)) for name in file.arrays if name.startswith(prefix))


def _block(file: _File, name: str) -> Block:
    kind = file.types[name]
    return Block((decoded(kind) if isinstance(kind, bytes) else kind).lower(), integers(file.arrays[name]) - 1)


def _others(blocks: list[Block]) -> Counter[str]:
    others = Counter[str]()
    for block in blocks:
        if block.triangular or block.kind[:3] in _POINTS_AND_LINES or block.cells.shape[1:] == (2,):
            continue
        if block.kind[:3] not in _OTHERS:
            raise UnreadError(f"it has elements of the unknown type {block.kind.upper()!r}")
        others[_OTHERS[block.kind[:3]]] += len(block.cells)
    return others


def _side_sets(file: _File) -> list[SideSet]:
    """A side set without a name is called by its id."""
    names = {k: decoded(row.tobytes().partition(b"\0")[0]).strip() for k, row in enumerate(file.side_set_names, 1)}
    ids = dict(enumerate(integers(file.arrays.get("ss_prop1", np.zeros(0))).tolist(), 1))

    def listed(prefix: str, number: int) -> Indices:
        return integers(file.arrays[f"{prefix}{number}"])

    return [
        SideSet(names.get(k) or str(ids.get(k, k)), listed("elem_ss", k) - 1, listed("side_ss", k))
        for k in _numbers(file, "elem_ss")
    ]
