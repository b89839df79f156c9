"""Tells which format a file has. Suffixes are shared between formats, so the content decides wherever it can."""

import re
from dataclasses import dataclass
from pathlib import Path

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files import meshio_formats
from swe_fenicsx.geometry.files.abaqus import read_abaqus
from swe_fenicsx.geometry.files.comsol import read_comsol
from swe_fenicsx.geometry.files.contents import Contents, Reader
from swe_fenicsx.geometry.files.exodus import read_exodus_hdf5, read_exodus_netcdf
from swe_fenicsx.geometry.files.freefem import read_freefem
from swe_fenicsx.geometry.files.gmsh import read_gmsh
from swe_fenicsx.geometry.files.kratos import read_kratos
from swe_fenicsx.geometry.files.med import read_med
from swe_fenicsx.geometry.files.medit import read_medit_text
from swe_fenicsx.geometry.files.medit_binary import read_medit_binary
from swe_fenicsx.geometry.files.messages import UnreadError, unsupported
from swe_fenicsx.geometry.files.nastran import read_nastran
from swe_fenicsx.geometry.files.netgen import read_netgen
from swe_fenicsx.geometry.files.permas import read_permas
from swe_fenicsx.geometry.files.ply import read_ply
from swe_fenicsx.geometry.files.storage import gzipped, hdf5_file
from swe_fenicsx.geometry.files.su2 import read_su2
from swe_fenicsx.geometry.files.tecplot import read_tecplot
from swe_fenicsx.geometry.files.triangle import read_triangle
from swe_fenicsx.geometry.files.vtk import read_vtk_legacy, read_vtk_xml
from swe_fenicsx.geometry.files.xdmf import read_xdmf

_BY_PARAVIEW = "Open it in ParaView, and save it as .vtu"
_BY_EXPORT = "Export the mesh from the program that made it in another format, such as Gmsh, VTK or STL"
_BY_MESHIO = "Convert it with `meshio convert FILE mesh.vtu`"
_BY_GMSH = "Mesh it with `gmsh -2 FILE -o mesh.msh`"
_COMMENTS = rb"(\s|#.*\n)*+"


@dataclass(frozen=True)
class Format:
    """`conversion` is the advice for a file that the reader does not understand."""

    name: str
    reader: Reader
    conversion: str = _BY_EXPORT

    def read(self, data: bytes, path: Path) -> Contents:
        """Every failure is an InputError. One of unknown cause does not blame the file, which may be valid."""
        try:
            return self.reader(data, path)
        except UnreadError as error:
            cause, advice = str(error), error.advice
        except InputError:
            raise
        except MemoryError:
            cause, advice = "it needs more memory than the limit for a file of its size", ""
        except Exception as error:  # Gmsh raises a bare Exception, and other libraries any type.
            cause, advice = f"its reader stops with {type(error).__name__}: {' '.join(str(error).split())[:200]}", ""
        raise InputError(f"this {self.name} file is not read: {cause.rstrip('.')}. {advice or self.conversion}")


_ABAQUS = Format("Abaqus", read_abaqus)
_AVS = Format("AVS UCD", meshio_formats.read_avs, _BY_PARAVIEW)
_COMSOL = Format("COMSOL", read_comsol, "Export the mesh from COMSOL as Nastran (.nas)")
_KRATOS = Format("Kratos", read_kratos)
_NASTRAN = Format("Nastran", read_nastran)
_OBJ = Format("OBJ", meshio_formats.read_obj)
_PERMAS = Format("PERMAS", read_permas)
_STL = Format("STL", meshio_formats.read_stl, _BY_PARAVIEW)
_SU2 = Format("SU2", read_su2)
_TECPLOT = Format("Tecplot", read_tecplot, _BY_PARAVIEW)

_BY_CONTENT = {
    rb"\s*\$(MeshFormat|Comments|NOD)\s": Format("Gmsh", read_gmsh, "Save it from Gmsh as text, in version 4.1"),
    rb"(?i)\s*# *vtk DataFile": Format("VTK", read_vtk_legacy, _BY_PARAVIEW),
    rb"(?s)\s*(<[?!].*?)?<VTKFile": Format("VTK", read_vtk_xml, _BY_PARAVIEW),
    rb"(?s)\s*(<[?!].*?)?<Xdmf": Format("XDMF", read_xdmf, _BY_PARAVIEW),
    rb"(?s)\s*(<[?!].*?)?<dolfin": Format("DOLFIN XML", meshio_formats.read_dolfin),
    rb"CDF[\1\2]": Format("Exodus", read_exodus_netcdf, _BY_PARAVIEW),
    rb"\x01\0\0\0[\1-\4]\0\0\0|\0\0\0\x01\0\0\0[\1-\4]": Format("Medit", read_medit_binary),
    rb"(?i)" + _COMMENTS + rb"MeshVersionFormatted": Format("Medit", read_medit_text),
    _COMMENTS + rb"mesh3d\s": Format("Netgen", read_netgen, 'Export it from Netgen in the "Gmsh2 Format"'),
    _COMMENTS + rb"(ST)?C?N?4?n?OFF\s": Format("OFF", meshio_formats.read_off),
    _COMMENTS + rb"0\s+1\s(?s:.*?)\s4 Mesh\s": _COMSOL,
    rb"\s*\(\d+ ": Format("Fluent", meshio_formats.read_fluent, _BY_PARAVIEW),
    rb"ply\s+(format|comment)": Format("PLY", read_ply, _BY_PARAVIEW),
    rb"(?i)\s*solid\b.*\s+facet": _STL,
    rb"(\s|%.*\n)*+(NDIME|NZONE|IZONE) *=": _SU2,
    rb"(?im)(?s:.*)^\*(heading|node)\b": _ABAQUS,
    rb"(?im)(?s:.*)^( *BEGIN BULK|GRID\*?[ \t,]+\d)": _NASTRAN,
    rb"\s*\*": _ABAQUS,
    rb"(?m)(?s:.*)^v[ \t]+[-+.\d]": _OBJ,
}
# HDF5 files are told apart by their groups.
_BY_GROUP = {"ENS_MAA": Format("MED", read_med), "num_nodes": Format("Exodus", read_exodus_hdf5, _BY_PARAVIEW)}
# These formats have no signature, or may have it far from their beginning.
_BY_SUFFIX = {
    **dict.fromkeys((".node", ".ele", ".poly"), Format("Triangle", read_triangle)),
    **dict.fromkeys((".bdf", ".nas"), _NASTRAN),
    **dict.fromkeys((".post", ".dato"), _PERMAS),
    ".stl": _STL,
    ".obj": _OBJ,
    ".avs": _AVS,
    ".tec": _TECPLOT,
    ".mdpa": _KRATOS,
    ".mphtxt": _COMSOL,
    ".su2": _SU2,
}
_LAST_BY_CONTENT = {
    rb"(?im)(?s:.*)^[ \t]*\$(ENTER +COMPONENT|COOR\b)": _PERMAS,
    rb"(?im)(?s:.*)^(SOL +\w+|CEND)\s": _NASTRAN,
    rb"(?i)" + _COMMENTS + rb"((TITLE|VARIABLES|FILETYPE) *=|(ZONE|DATASETAUXDATA)\s)": _TECPLOT,
    rb"(\s|//.*\n)*+Begin +(ModelPartData|Properties|Nodes)": _KRATOS,
    _COMMENTS + rb"(\d+[ \t]+){4}\d+\s*\n\s*\d+([ \t]+\S+){3}\s*\n": _AVS,
    _COMMENTS + rb"\d+[ \t]+\d+[ \t]+\d+\s*\n\s*(\S+[ \t]+){2}-?\d+\s*\n": Format("FreeFEM", read_freefem),
}
_UNSUPPORTED = {
    rb"MFEM ": "MFEM native mesh. Save it with Mesh::PrintVTK",
    rb"\s*-1\s+\d+\s": "I-DEAS universal file. Convert it with `gmsh FILE -save -o mesh.msh`",
    rb"(?s).*\*\* GAMBIT": f"Gambit neutral file. {_BY_PARAVIEW}",
    rb"(?s).*FoamFile": f"OpenFOAM file. {_BY_PARAVIEW}",
    rb"CDF\x05": "netCDF in its CDF-5 form. Convert it with `nccopy -k nc4 FILE mesh.exo`",
    rb"#!TDV": f"binary Tecplot file. {_BY_PARAVIEW}",
    rb"ISO-10303-21": f"STEP geometry, which holds no mesh. {_BY_GMSH}",
    rb"PK\x03\x04|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "compressed archive, to be unpacked first",
    rb"version https://git-lfs": "Git LFS pointer, to be fetched with `git lfs pull`",
    rb"(?m)(?s:.*)^\s*(Point|SetFactory) *\(": "Gmsh script, to be meshed with `gmsh -2`",
}
_UNSUPPORTED_HDF5 = {
    "CGNSLibraryVersion": f"CGNS. {_BY_PARAVIEW}",
    "Base": f"CGNS. {_BY_PARAVIEW}",
    "VTKHDF": f"VTKHDF. {_BY_PARAVIEW}",
    "tstt": f"MOAB. {_BY_MESHIO}",
}
_UNSUPPORTED_SUFFIXES = {
    (".mphbin", ".mph"): "binary COMSOL file. Export the mesh as .mphtxt",
    (".bin",): "binary file. If Netgen wrote it, save the mesh as .vol",
    (".szplt",): "binary Tecplot file. Write it from Tecplot as text (.dat)",
    (".op2", ".xdb"): "binary Nastran results. Give the .bdf file of the model",
    (".cgns",): f"CGNS. {_BY_PARAVIEW}",
    (".dxf", ".iges", ".igs", ".brep", ".svg"): "a drawing, which holds no mesh. Mesh it first, with Gmsh for one",
    (".ugrid",): f"AFLR UGRID. {_BY_MESHIO}",
    (".f3grid",): f"FLAC3D. {_BY_MESHIO}",
    (".wkt",): f"well-known text. {_BY_MESHIO}",
}
_FORMATS = (
    "Gmsh, XDMF, VTK, DOLFIN XML, Medit, MED, Abaqus, Exodus, COMSOL, FreeFEM, Triangle, Netgen, Nastran, "
    "OBJ, OFF, STL, PLY, SU2, Tecplot, AVS, Kratos and PERMAS"
)


def format_of(data: bytes, path: Path) -> Format:
    """The format of this file. The refusal of an unsupported format names it, if it is recognised."""
    head = data[: 2**14]
    if not head.strip():
        raise InputError("the file is empty")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if head.startswith(b"\x89HDF"):
        return _hdf5_format(path)
    if found := _matching(_BY_CONTENT, head):
        return found
    recognised = _matching(_UNSUPPORTED, head)
    if not recognised and (found := _BY_SUFFIX.get(suffix) or _matching(_LAST_BY_CONTENT, head)):
        return found
    by_suffix = (description for suffixes, description in _UNSUPPORTED_SUFFIXES.items() if suffix in suffixes)
    description = recognised or next(by_suffix, f"not a mesh in a known format. {_BY_EXPORT}")
    raise unsupported(f"{description}. The formats are {_FORMATS}")


def _hdf5_format(path: Path) -> Format:
    if gzipped(path):
        raise InputError("a gzipped HDF5 file has to be unpacked first")
    with hdf5_file(path) as file:
        groups = set(file)
    for group, found in _BY_GROUP.items():
        if group in groups:
            return found
    for group, description in _UNSUPPORTED_HDF5.items():
        if group in groups:
            raise unsupported(description)
    raise InputError("this HDF5 file holds no MED or Exodus mesh. If it belongs to an .xdmf file, give that one")


def _matching[T](table: dict[bytes, T], head: bytes) -> T | None:
    return next((entry for pattern, entry in table.items() if re.match(pattern, head)), None)
