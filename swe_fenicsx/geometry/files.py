"""Triangle meshes from the files of other programs."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from swe_fenicsx.errors import CaseWarning, InputError
from swe_fenicsx.geometry.cleaning import cleaned
from swe_fenicsx.geometry.contents import Contents, cut_off, file_bytes, file_size
from swe_fenicsx.geometry.format_abaqus import read_abaqus
from swe_fenicsx.geometry.format_gmsh import read_gmsh
from swe_fenicsx.geometry.format_med import read_med
from swe_fenicsx.geometry.format_medit import read_medit_binary, read_medit_text
from swe_fenicsx.geometry.format_vtk import read_vtk_legacy, read_vtk_xml
from swe_fenicsx.geometry.format_xdmf import read_xdmf
from swe_fenicsx.geometry.isolation import isolated
from swe_fenicsx.geometry.mesh import Mesh

type Reader = Callable[[bytes, Path], Contents]

# Suffixes are shared between formats, so a file is known by how it begins.
_READERS: dict[bytes, Reader] = {
    rb"\s*\$(MeshFormat|Comments|NOD)": read_gmsh,
    rb"(?i)\s*# *vtk DataFile": read_vtk_legacy,
    rb"(?s)\s*(<[?!].*?)?<VTKFile": read_vtk_xml,
    rb"(?s)\s*(<[?!].*?)?<Xdmf": read_xdmf,
    rb"\x89HDF": read_med,
    rb"\x01\0\0\0[\1-\4]\0\0\0|\0\0\0\x01\0\0\0[\1-\4]": read_medit_binary,
    rb"(?i)(\s|#.*\n)*+MeshVersionFormatted": read_medit_text,
    rb"(?im)\s*\*|(?s:.*)^\*(heading|node)\b": read_abaqus,
}
_UNSUPPORTED = {
    rb"MFEM ": "MFEM native mesh",
    rb"\s*\(\d+ ": "Fluent mesh",
    rb"\s*\d+ +\d+ +\d+\s*\n": "FreeFEM mesh or plain table",
    rb"(?s).*<dolfin": "DOLFIN XML",
    rb"\x1f\x8b|PK\x03\x04": "compressed archive, to be unpacked first",
    rb"version https://git-lfs": "Git LFS pointer, to be fetched with `git lfs pull`",
    rb"(?m)(?s:.*)^\s*(Point|SetFactory) *\(": "Gmsh script, to be meshed with `gmsh -2`",
}
_FORMATS = "Gmsh (.msh), XDMF, VTK (.vtk, .vtu, .vtp, .pvtu), Medit (.mesh, .meshb), MED and Abaqus (.inp)"
_REFERRING = (".xdmf", ".xmf", ".pvtu", ".pvtp", ".inp")


def read_mesh(path: Path) -> Mesh:
    """The planar triangle mesh in a file, without unused nodes and otherwise in the file's node order.

    Serial. Refusals are InputErrors and notices are CaseWarnings; both name the file.
    """
    try:
        # A file that refers to others is allowed the time and memory of a large one.
        size = max(file_size(path), 2**27 * (path.suffix.lower() in _REFERRING))
        memory, seconds = min(2**31 + 200 * size, 2**34), 20 + size // 2**20
        work = "the file may be damaged: reading it"
        contents = isolated(work, read_contents, path, memory=memory, seconds=seconds)
        mesh, notices = cleaned(contents.points, contents.triangles[0])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for notice in (*contents.notices, *notices):
        warnings.warn(f"{path}: {notice}", CaseWarning, stacklevel=2)
    return mesh


def read_contents(path: Path) -> Contents:
    """The points of a file and one block of corner triangles, read in this process."""
    try:
        data = file_bytes(path)
        contents = _reader(data[: 2**14])(data, path)
        corners = contents.corners()
    except InputError:
        raise
    except MemoryError:
        raise cut_off("it claims more data than fits in memory") from None
    except Exception as error:  # Gmsh raises the base class, and other readers whatever the damage leads to.
        raise cut_off(" ".join(str(error).split())[:200] or type(error).__name__) from None
    notices = contents.notices
    if (nodes := max(block.shape[1] for block in contents.triangles if len(block))) > 3:
        notices += (f"higher-order triangles ({nodes} nodes): only their corners are used, so sides are straight",)
    return replace(contents, triangles=[corners], notices=notices)


def _reader(head: bytes) -> Reader:
    if not head.strip():
        raise InputError("the file is empty")
    for pattern, reader in _READERS.items():
        if re.match(pattern, head):
            return reader
    known = (name for pattern, name in _UNSUPPORTED.items() if re.match(pattern, head))
    raise InputError(f"unsupported format: {next(known, 'not a mesh, or cut off')}. The formats are {_FORMATS}")
