"""Triangle meshes from the files of other programs."""

from dataclasses import replace
from pathlib import Path

from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.geometry.cleaning import cleaned
from swe_fenicsx.geometry.files.contents import Contents
from swe_fenicsx.geometry.files.formats import reader_for
from swe_fenicsx.geometry.files.messages import damaged
from swe_fenicsx.geometry.files.storage import file_bytes, file_size
from swe_fenicsx.geometry.isolation import isolated
from swe_fenicsx.geometry.mesh import Mesh

_SUFFIXES_OF_UNKNOWN_SIZE = (".xdmf", ".xmf", ".pvtu", ".pvtp", ".pvd", ".inp", ".gz", ".node", ".ele", ".poly")


def read_mesh(path: Path) -> Mesh:
    """The planar triangle mesh in a file, without unused nodes and otherwise in the file's node order.

    Not collective. Every InputError and every warning names the file.
    """
    try:
        # A file that is compressed, or refers to others, is allowed the time and memory of a large one.
        size = max(file_size(path), 2**27 * (path.suffix.lower() in _SUFFIXES_OF_UNKNOWN_SIZE))
        memory, seconds = min(2**31 + 200 * size, 2**34), 20 + size // 2**20
        work = "the file may be damaged: reading it"
        contents = isolated(work, read_contents, path, memory=memory, seconds=seconds)
        mesh, diagnostics = cleaned(contents.points, contents.triangles[0], contents.parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for diagnostic in (*contents.diagnostics, *diagnostics):
        replace(diagnostic, cause=f"{path}: {diagnostic.cause}").warn()
    return mesh


def read_contents(path: Path) -> Contents:
    """Reads a file in this process. The result has one block of triangles, with their corners only."""
    try:
        data = file_bytes(path)
        contents = reader_for(data, path)(data, path)
        corners = contents.corners()
    except InputError:
        raise
    except MemoryError:
        raise damaged("it claims more data than fits in memory") from None
    except Exception as error:  # Gmsh raises a bare Exception, and other libraries any type.
        raise damaged(" ".join(str(error).split())[:200] or type(error).__name__) from None
    diagnostics = contents.diagnostics
    if (nodes := max(block.shape[1] for block in contents.triangles if len(block))) > 3:
        cause = f"higher-order triangles ({nodes} nodes): only their corners are used, so sides are straight"
        diagnostics += (Diagnostic("mesh-higher-order", cause),)
    return replace(contents, triangles=[corners], diagnostics=diagnostics)
