"""Triangle meshes from the files of other programs."""

from dataclasses import replace
from pathlib import Path

from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.geometry.cleaning import cleaned
from swe_fenicsx.geometry.files.contents import Contents
from swe_fenicsx.geometry.files.formats import format_of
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
        work = "reading it"
        contents = isolated(work, read_contents, path, memory=memory, seconds=seconds)
        mesh, diagnostics = cleaned(contents.points, contents.triangles[0], contents.parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for diagnostic in (*contents.diagnostics, *diagnostics):
        replace(diagnostic, cause=f"{path}: {diagnostic.cause}").warn()
    return mesh


def read_contents(path: Path) -> Contents:
    """Reads a file in this process. The result has one block of triangles, with their corners only."""
    data = file_bytes(path)
    contents = format_of(data, path).read(data, path)
    corners = contents.corners()
    diagnostics = contents.diagnostics
    if (nodes := max(block.shape[1] for block in contents.triangles if len(block))) > 3:
        cause = f"higher-order triangles ({nodes} nodes): only their corners are used, so sides are straight"
        diagnostics += (Diagnostic("mesh-higher-order", cause),)
    return replace(contents, triangles=[corners], diagnostics=diagnostics)
