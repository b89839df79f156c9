"""MED files of Salome and Code_Aster: HDF5, with arrays stored column by column and nodes counted from 1."""

from collections import Counter
from pathlib import Path
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import Contents
from swe_fenicsx.geometry.files.messages import UnreadError, several_meshes
from swe_fenicsx.geometry.files.parsing import integers
from swe_fenicsx.geometry.files.storage import hdf5_array, hdf5_file

_POINTS_AND_LINES = ("PO1", "SE2", "SE3", "SE4")
_OTHERS = {
    "quadrilaterals": ("QU4", "QU8", "QU9"),
    "polygons": ("POG", "PO2"),
    "tetrahedra": ("TE4", "T10"),
    "hexahedra": ("HE8", "H20", "H27"),
    "prisms": ("PE6", "P15", "P18", "O12"),
    "pyramids": ("PY5", "P13"),
    "polyhedra": ("POE",),
}


def read_med(data: bytes, path: Path) -> Contents:
    with hdf5_file(path) as file:
        if not (names := list(file.get("ENS_MAA", ()))):
            raise InputError("this MED file holds no mesh")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP", 0):
            raise InputError("this MED file holds a structured grid; mesh with triangles only")
        # From MED 3 on, a mesh has a group for each time step.
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        dimension = int(mesh.attrs.get("ESP", mesh.attrs["DIM"]))
        points = hdf5_array(step, "NOE/COO").reshape(dimension, -1).T
        triangles, others = [], Counter[str]()
        for kind, cells in step.get("MAI", {}).items():
            if "DES" in cells and "NOD" not in cells:
                raise UnreadError("it lists its cells by their sides", "Save it with nodal connectivity")
            if kind in ("TR3", "TR6", "TR7"):
                triangles.append(integers(hdf5_array(cells, "NOD")).reshape(int(kind[2]), -1).T - 1)
            elif kind not in _POINTS_AND_LINES:
                others[_shape(kind)] += _count(cells)
    return Contents(points, triangles, others, several_meshes(len(names), names[0]))


def _shape(kind: str) -> str:
    for shape, kinds in _OTHERS.items():
        if kind in kinds:
            return shape
    raise UnreadError(f"it has cells of the unknown MED type {kind}")


def _count(cells: Any) -> int:
    """The number of cells. Polyhedra and polygons have an index array, which has one entry more."""
    index = cells.get("IFN", cells.get("INN"))
    return int(cells["NOD"].attrs["NBR"]) if index is None else len(index) - 1
