"""Tells which format a file has. Suffixes are shared between formats, so the content decides wherever it can."""

import re
from pathlib import Path

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files import meshio_formats
from swe_fenicsx.geometry.files.abaqus import read_abaqus
from swe_fenicsx.geometry.files.comsol import read_comsol
from swe_fenicsx.geometry.files.contents import Contents, Reader
from swe_fenicsx.geometry.files.exodus import read_exodus_hdf5, read_exodus_netcdf
from swe_fenicsx.geometry.files.freefem import read_freefem
from swe_fenicsx.geometry.files.gmsh import read_gmsh
from swe_fenicsx.geometry.files.med import read_med
from swe_fenicsx.geometry.files.medit import read_medit_binary, read_medit_text
from swe_fenicsx.geometry.files.messages import BY_PARAVIEW, unsupported
from swe_fenicsx.geometry.files.storage import gzipped, hdf5_file
from swe_fenicsx.geometry.files.triangle import read_triangle
from swe_fenicsx.geometry.files.vtk import read_vtk_legacy, read_vtk_xml
from swe_fenicsx.geometry.files.xdmf import read_xdmf

_BY_MESHIO = "Convert it with `meshio convert FILE mesh.vtu`"
_BY_GMSH = "Mesh it with `gmsh -2 FILE -o mesh.msh`"
_COMMENTS = rb"(\s|#.*\n)*+"


def _read_hdf5(data: bytes, path: Path) -> Contents:
    if gzipped(path):
        raise InputError("a gzipped HDF5 file has to be unpacked first")
    with hdf5_file(path) as file:
        groups = set(file)
    if "ENS_MAA" in groups:
        return read_med(data, path)
    if "num_nodes" in groups:
        return read_exodus_hdf5(data, path)
    for group, description in _UNSUPPORTED_HDF5.items():
        if group in groups:
            raise unsupported(description)
    raise InputError("this HDF5 file holds no MED or Exodus mesh. If it belongs to an .xdmf file, give that one")


_BY_CONTENT: dict[bytes, Reader] = {
    rb"\s*\$(MeshFormat|Comments|NOD)": read_gmsh,
    rb"(?i)\s*# *vtk DataFile": read_vtk_legacy,
    rb"(?s)\s*(<[?!].*?)?<VTKFile": read_vtk_xml,
    rb"(?s)\s*(<[?!].*?)?<Xdmf": read_xdmf,
    rb"(?s)\s*(<[?!].*?)?<dolfin": meshio_formats.read_dolfin,
    rb"\x89HDF": _read_hdf5,
    rb"CDF[\1\2]": read_exodus_netcdf,
    rb"\x01\0\0\0[\1-\4]\0\0\0|\0\0\0\x01\0\0\0[\1-\4]": read_medit_binary,
    rb"(?i)" + _COMMENTS + rb"MeshVersionFormatted": read_medit_text,
    _COMMENTS + rb"mesh3d\s": meshio_formats.read_netgen,
    _COMMENTS + rb"OFF\s": meshio_formats.read_off,
    _COMMENTS + rb"0\s+1\s(?s:.*?)\s4 Mesh\s": read_comsol,
    rb"\s*\(\d+ ": meshio_formats.read_fluent,
    rb"ply\s+format": meshio_formats.read_ply,
    rb"(?i)\s*solid\b.*\s+facet": meshio_formats.read_stl,
    rb"(\s|%.*\n)*+NDIME *=": meshio_formats.read_su2,
    rb"(?im)(?s:.*)^\*(heading|node)\b": read_abaqus,
    rb"(?im)(?s:.*)^( *BEGIN BULK|GRID\*?[ ,]+\d)": meshio_formats.read_nastran,
    rb"\s*\*": read_abaqus,
    rb"(?m)(?s:.*)^v[ \t]+[-+.\d]": meshio_formats.read_obj,
}
# These formats have no signature, or may have it far from their beginning.
_BY_SUFFIX: dict[str, Reader] = {
    ".node": read_triangle,
    ".ele": read_triangle,
    ".poly": read_triangle,
    ".stl": meshio_formats.read_stl,
    ".obj": meshio_formats.read_obj,
    ".bdf": meshio_formats.read_nastran,
    ".nas": meshio_formats.read_nastran,
    ".avs": meshio_formats.text_reader("avsucd"),
    ".tec": meshio_formats.text_reader("tecplot"),
    ".post": meshio_formats.text_reader("permas"),
    ".dato": meshio_formats.text_reader("permas"),
    ".mdpa": meshio_formats.text_reader("mdpa"),
}
_LAST_BY_CONTENT: dict[bytes, Reader] = {
    rb"(?i)" + _COMMENTS + rb"(TITLE|VARIABLES) *=": meshio_formats.text_reader("tecplot"),
    _COMMENTS + rb"\d+[ \t]+\d+[ \t]+\d+\s*\n\s*(\S+[ \t]+){2}-?\d+\s*\n": read_freefem,
}
_UNSUPPORTED = {
    rb"MFEM ": "MFEM native mesh. Save it with Mesh::PrintVTK",
    rb"\s*-1\s+\d+\s": "I-DEAS universal file. Convert it with `gmsh FILE -save -o mesh.msh`",
    rb"(?s).*\*\* GAMBIT": f"Gambit neutral file. {BY_PARAVIEW}",
    rb"(?s).*FoamFile": f"OpenFOAM file. {BY_PARAVIEW}",
    rb"CDF\x05": "netCDF in its CDF-5 form. Convert it with `nccopy -k nc4 FILE mesh.exo`",
    rb"#!TDV": f"binary Tecplot file. {BY_PARAVIEW}",
    rb"ISO-10303-21": f"STEP geometry, which holds no mesh. {_BY_GMSH}",
    rb"PK\x03\x04|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "compressed archive, to be unpacked first",
    rb"version https://git-lfs": "Git LFS pointer, to be fetched with `git lfs pull`",
    rb"(?m)(?s:.*)^\s*(Point|SetFactory) *\(": "Gmsh script, to be meshed with `gmsh -2`",
}
_UNSUPPORTED_HDF5 = {
    "CGNSLibraryVersion": f"CGNS. {BY_PARAVIEW}",
    "Base": f"CGNS. {BY_PARAVIEW}",
    "VTKHDF": f"VTKHDF. {BY_PARAVIEW}",
    "tstt": f"MOAB. {_BY_MESHIO}",
}
_UNSUPPORTED_SUFFIXES = {
    (".mphbin", ".mph"): "binary COMSOL file. Export the mesh as .mphtxt",
    (".cgns",): f"CGNS. {BY_PARAVIEW}",
    (".dxf", ".iges", ".igs", ".brep", ".svg"): "a drawing, which holds no mesh. Mesh it first, with Gmsh for one",
    (".ugrid",): f"AFLR UGRID. {_BY_MESHIO}",
    (".f3grid",): f"FLAC3D. {_BY_MESHIO}",
    (".wkt",): f"well-known text. {_BY_MESHIO}",
}
_FORMATS = (
    "Gmsh, XDMF, VTK, DOLFIN XML, Medit, MED, Abaqus, Exodus, COMSOL, FreeFEM, Triangle, Netgen, Nastran, "
    "OBJ, OFF, STL, PLY, SU2, Tecplot, AVS, Kratos and PERMAS"
)


def reader_for(data: bytes, path: Path) -> Reader:
    """The reader for this file. The refusal of an unsupported format names it, if it is recognised."""
    head = data[: 2**14]
    if not head.strip():
        raise InputError("the file is empty")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if reader := _matching(_BY_CONTENT, head):
        return reader
    recognised = _matching(_UNSUPPORTED, head)
    if not recognised and (reader := _BY_SUFFIX.get(suffix) or _matching(_LAST_BY_CONTENT, head)):
        return reader
    by_suffix = (description for suffixes, description in _UNSUPPORTED_SUFFIXES.items() if suffix in suffixes)
    description = recognised or next(by_suffix, "not a mesh, or cut off")
    raise unsupported(f"{description}. The formats are {_FORMATS}")


def _matching[T](table: dict[bytes, T], head: bytes) -> T | None:
    return next((entry for pattern, entry in table.items() if re.match(pattern, head)), None)
