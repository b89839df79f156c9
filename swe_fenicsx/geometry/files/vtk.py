"""VTK's legacy and XML files, read by VTK. Of a ParaView collection (.pvd), the first time is read."""

import re
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.contents import Contents
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, missing_newline, wrong_length
from swe_fenicsx.geometry.files.pieces import concatenated, merged, with_shared_nodes
from swe_fenicsx.geometry.files.storage import file_bytes, gzipped, referenced_file

# VTK's numbers for the types of cell.
_POINTS_AND_LINES = (0, 1, 2, 3, 4, 21, 35, 68, 75)
_TRIANGLES = (5, 22, 34, 69, 76)
_STRIP, _POLYGON = 6, 7
_OTHERS = {
    "quadrilaterals": (8, 9, 23, 28, 30, 70, 77),
    "polygons": (_POLYGON, 36),
    "tetrahedra": (10, 24, 71, 78),
    "hexahedra": (11, 12, 25, 29, 33, 72, 79),
    "prisms": (13, 15, 16, 26, 31, 32, 73, 80),
    "pyramids": (14, 27, 37, 74, 81),
    "polyhedra": (41, 42),
}
_LIST = re.compile(
    rb"(?i)\n[ \t]*(POINTS|CELLS|CELL_TYPES|POLYGONS|TRIANGLE_STRIPS)[ \t]+(\d+)(?:[ \t]+\w+)?[ \t\r]*\n"
)
# What VTK logs if a list is shorter than the file announces.
_TOO_SHORT = re.compile(r"(?i)Error reading (ascii|binary)|premature|too short")


def read_vtk_legacy(data: bytes, path: Path) -> Contents:
    from vtkmodules.vtkIOLegacy import vtkPolyDataReader, vtkUnstructuredGridReader

    header = re.search(rb"(?im)^\s*(ASCII|BINARY)\s+DATASET\s+(\w+)\s", data)
    if not header:
        raise InputError("this VTK file has no DATASET line, so it holds no mesh")
    readers = {"UNSTRUCTURED_GRID": vtkUnstructuredGridReader, "POLYDATA": vtkPolyDataReader}
    reader = _reader(readers, header[2].decode().upper())
    mesh = re.split(rb"(?i)\n[ \t]*(?:POINT|CELL)_DATA\s", data.lstrip(), maxsplit=1)[0] + b"\n"
    announced = _announced(data)
    reader.ReadFromInputStringOn()
    reader.SetBinaryInputString(mesh, len(mesh))
    grid = _output(reader)
    if announced.get(b"CELL_TYPES", 0) and announced[b"CELL_TYPES"] != grid.GetCells().GetNumberOfCells():
        raise wrong_length("cell types")
    contents = _contents(grid)
    ends_in_cells = header[1].upper() == b"ASCII" and len(mesh) > len(data.lstrip())
    if ends_in_cells and not (b"CELL_TYPES" in data and data[-2:].strip() == b"5"):
        return replace(contents, diagnostics=missing_newline(data))
    return contents


def _announced(data: bytes) -> dict[bytes, int]:
    """The length of each list in a legacy file. Of two lists with the same keyword, VTK would keep the last."""
    found = [(keyword.upper(), int(count)) for keyword, count in _LIST.findall(data)]
    if len(lengths := dict(found)) < len(found):
        raise UnreadError("it has several lists of points or cells", "Write one list of each kind")
    if lengths.get(b"POINTS", 0) > len(data):
        raise wrong_length("points")
    return lengths


def read_vtk_xml(data: bytes, path: Path) -> Contents:
    if b"</VTKFile>" not in data[-(2**12) :]:
        raise damaged("it does not end with </VTKFile>")
    if _xml_type(data) != "Collection":
        return _dataset(data, path)
    listed = list(ElementTree.fromstring(data.lstrip()).iter("DataSet"))
    if not listed:
        raise InputError("the collection lists no files")
    times = [float(entry.get("timestep") or 0) for entry in listed]
    first = [entry for entry, time in zip(listed, times, strict=True) if time == times[0]]
    files = [referenced_file(path, entry.attrib["file"]) for entry in first]
    return merged([_dataset(file_bytes(file), file) for file in files])


def _dataset(data: bytes, path: Path) -> Contents:
    """Reads a serial file, or all pieces of a parallel one. Ghost cells repeat triangles, which `cleaned` drops."""
    if _xml_type(data) not in ("PUnstructuredGrid", "PPolyData"):
        return _xml_pieces(data, path)
    listed = ElementTree.fromstring(data.lstrip()).iter("Piece")
    files = [referenced_file(path, piece.attrib["Source"]) for piece in listed]
    return merged([_xml_pieces(file_bytes(file), file) for file in files])


def _xml_type(data: bytes) -> str:
    found = re.search(rb"""<VTKFile[^>]*?\stype\s*=\s*["'](\w+)""", data)
    return found[1].decode() if found else "file without a type"


def _xml_pieces(data: bytes, path: Path) -> Contents:
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader

    readers = {"UnstructuredGrid": vtkXMLUnstructuredGridReader, "PolyData": vtkXMLPolyDataReader}
    reader = _reader(readers, _xml_type(data))
    markup = data.partition(b"<AppendedData")[0]
    sizes = [int(size) for size in re.findall(rb"""<Piece[^>]*?NumberOfPoints\s*=\s*["']\s*(\d+)""", markup)]
    _check_offsets(markup)
    with tempfile.NamedTemporaryFile() as unpacked:
        if gzipped(path):
            path = Path(unpacked.name)
            path.write_bytes(data)
        reader.SetFileName(str(path))
        return with_shared_nodes(concatenated([_contents(_output(reader))]), sizes)


def _check_offsets(markup: bytes) -> None:
    """VTK stops at the number of cells that the pieces announce, even if their text lists more."""
    counts = re.findall(rb"""NumberOf(?:Cells|Verts|Lines|Strips|Polys)\s*=\s*["']\s*(\d+)""", markup)
    arrays = re.findall(rb"""<DataArray([^>]*Name=["']offsets["'][^>]*)>([^<]*)""", markup)
    if sum(len(text.split()) for tag, text in arrays if b"ascii" in tag) > sum(map(int, counts)):
        raise wrong_length("cells")


def _reader(readers: dict[str, Any], kind: str) -> Any:
    if kind not in readers:
        advice = "In ParaView, apply Merge Blocks if it has blocks, then Tetrahedralize, and save it as .vtu"
        raise UnreadError(f"it is a {kind}, and the types read are {' and '.join(readers)}", advice)
    return readers[kind]()


def _output(reader: Any) -> Any:
    """Runs the reader. On an error VTK only logs it and returns a partial mesh, so any log entry refuses the file."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    log, window = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    vtkOutputWindow.SetInstance(log)
    try:
        reader.UpdateInformation()
        if reader.IsA("vtkXMLReader"):
            reader.GetPointDataArraySelection().DisableAllArrays()
            reader.GetCellDataArraySelection().DisableAllArrays()
        reader.Update()
    finally:
        vtkOutputWindow.SetInstance(window)
    if logged := log.GetOutput().strip():
        detail = re.sub(r"^.*\n(vtk\w+ \(\w+\): )?", "", logged).partition("\n")[0][:200]
        raise damaged(detail) if _TOO_SHORT.search(detail) else UnreadError(detail)
    return reader.GetOutput()


def _contents(grid: Any) -> Contents:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if not grid.GetNumberOfCells() or not grid.GetNumberOfPoints():
        return Contents(np.zeros((grid.GetNumberOfPoints(), 3)), [])
    if grid.IsA("vtkPolyData"):
        lists: list[tuple[Any, Any]] = [(grid.GetPolys(), _POLYGON), (grid.GetStrips(), _STRIP)]
    else:
        lists = [(grid.GetCells(), vtk_to_numpy(_cell_types(grid)))]
    triangles, others = [], Counter[str]()
    for cells, types in lists:
        offsets, nodes = vtk_to_numpy(cells.GetOffsetsArray()), vtk_to_numpy(cells.GetConnectivityArray())
        sizes = np.diff(offsets)
        types = np.where((types == _POLYGON) & (sizes == 3), _TRIANGLES[0], types)
        types = np.where((types == _POLYGON) & (sizes == 4), _OTHERS["quadrilaterals"][0], types)
        triangles += _triangles(types, offsets.astype(np.int64), nodes.astype(np.int64))
        others += _others(types)
    return Contents(vtk_to_numpy(grid.GetPoints().GetData()).astype(np.float64), triangles, others)


def _cell_types(grid: Any) -> Any:
    from vtkmodules.vtkCommonCore import vtkVersion

    version = vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()
    return grid.GetCellTypes() if version >= (9, 6) else grid.GetCellTypesArray()


def _triangles(types: Indices, offsets: Indices, nodes: Indices) -> list[Indices]:
    sizes, chosen = np.diff(offsets), np.isin(types, _TRIANGLES)
    if (sizes[chosen] < 3).any() or (sizes[types == _TRIANGLES[0]] != 3).any():
        raise damaged("a triangle does not have three corners")
    blocks = [nodes[offsets[:-1][chosen & (sizes == n), None] + np.arange(n)] for n in np.unique(sizes[chosen])]
    if (types == _STRIP).any():
        cell = np.repeat(np.arange(len(sizes)), sizes)
        starts = np.flatnonzero((cell[:-2] == cell[2:]) & (types[cell[2:]] == _STRIP))
        strips = nodes[starts[:, None] + np.arange(3)]
        # A strip turns a corner by repeating a node.
        blocks.append(strips[(strips != np.roll(strips, 1, axis=1)).all(axis=1)])
    return blocks


def _others(types: Indices) -> Counter[str]:
    known = [*_POINTS_AND_LINES, *_TRIANGLES, _STRIP, *(code for codes in _OTHERS.values() for code in codes)]
    if len(unknown := types[~np.isin(types, known)]):
        raise UnreadError(f"it has cells of the unknown VTK type {unknown[0]}")
    return Counter({shape: int(np.isin(types, codes).sum()) for shape, codes in _OTHERS.items()})
