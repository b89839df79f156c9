"""Exodus II, in either form of netCDF. meshio would need the netCDF4 library; SciPy and h5py are at hand."""

import io
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import SHAPES, Contents
from swe_fenicsx.geometry.files.parsing import integers
from swe_fenicsx.geometry.files.storage import hdf5_array, hdf5_file

_COORDINATES = ("coord", "coordx", "coordy", "coordz")
_BLOCK = re.compile(r"connect(\d+)")
_POINTS_AND_LINES = ("sph", "cir", "bar", "bea", "tru", "edg", "rod", "lin")
_OTHERS = SHAPES | {"wed": "prisms", "she": "quadrilaterals", "nsi": "polygons"}


def read_exodus_netcdf(data: bytes, path: Path) -> Contents:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(data)) as file:
        variables = dict(file.variables)
    coordinates = {name: variables[name].data for name in _COORDINATES if name in variables}
    return _contents(coordinates, [(variables[name].elem_type, variables[name].data) for name in _blocks(variables)])


def read_exodus_hdf5(data: bytes, path: Path) -> Contents:
    with hdf5_file(path) as file:
        coordinates = {name: hdf5_array(file, name) for name in _COORDINATES if name in file}
        blocks = [(file[name].attrs["elem_type"], hdf5_array(file, name)) for name in _blocks(file)]
    return _contents(coordinates, blocks)


def _blocks(variables: Mapping[str, object]) -> list[str]:
    numbered = {int(found[1]): name for name in variables if (found := _BLOCK.fullmatch(name))}
    return [numbered[number] for number in sorted(numbered)]


def _contents(coordinates: dict[str, Array], blocks: list[tuple[bytes | str, Array]]) -> Contents:
    """The coordinates are one table, or one list for each axis. A block is a type and its cells."""
    if not coordinates:
        raise InputError("this netCDF file holds no Exodus mesh")
    triangles, others = [], Counter[str]()
    for name, cells in blocks:
        kind = (name.decode() if isinstance(name, bytes) else name).lower()
        if kind.startswith("tri") or (kind.startswith("shell") and cells.shape[1] in (3, 6)):
            triangles.append(integers(cells) - 1)
        elif kind[:3] in _OTHERS:
            others[_OTHERS[kind[:3]]] += len(cells)
        elif kind[:3] not in _POINTS_AND_LINES:
            raise InputError(f"it has elements of the unknown type {kind.upper()!r}")
    return Contents(np.vstack(list(coordinates.values())).T.astype(np.float64), triangles, others)
