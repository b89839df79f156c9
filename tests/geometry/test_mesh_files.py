"""Mesh files with each quirk, written here by the programs that users write them with.

Most tests call the readers in this process, which is quicker than `read_mesh` with its child process.
"""

import codecs
import ctypes
import itertools
import os
import sys
import warnings
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import warns

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.cleaning import cleaned, triangle_mesh
from swe_fenicsx.geometry.files import read_contents, read_mesh
from swe_fenicsx.geometry.gmsh_session import gmsh_session
from swe_fenicsx.geometry.isolation import isolated

# The unit square in 18 triangles.
POINTS = np.array([(x, y, 0) for y in range(4) for x in range(4)]) / 3
QUADS = np.array([(k, k + 1, k + 5, k + 4) for k in range(11) if k % 4 < 3])
CELLS = QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


def read(path):
    """The mesh, and the message of each diagnostic by its code."""
    contents = read_contents(path)
    mesh, diagnostics = cleaned(contents.points, contents.triangles[0], contents.parts)
    return mesh, {entry.code: entry.message for entry in (*contents.diagnostics, *diagnostics)}


def assert_square(mesh):
    assert (mesh.points.shape, mesh.cells.shape, len(mesh.boundary)) == ((16, 2), (18, 3), 12)
    assert mesh.measure == pytest.approx(1, rel=1e-6)


def rows(table, separator=" ", first=None):
    """A table as text, with the rows numbered from `first`."""
    numbered = ([] if first is None else [first + k] for k in itertools.count())
    return "".join(separator.join(map(str, next(numbered) + row)) + "\n" for row in np.asarray(table).tolist())


def saved(path, text):
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def by_gmsh(path, order=1, parts=0, groups=(2,), **options):
    with gmsh_session() as gmsh:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.addPoint(2, 2, 0)
        gmsh.model.occ.synchronize()
        for side in range(1, 5):
            gmsh.model.mesh.setTransfiniteCurve(side, 4)
        gmsh.model.mesh.setTransfiniteSurface(1)
        gmsh.model.mesh.setPeriodic(1, [2], [4], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
        for dimension in groups:
            gmsh.model.addPhysicalGroup(dimension, [1])
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)
        if parts:
            gmsh.model.mesh.partition(parts)
        gmsh.write(str(path))
    return path


def by_meshio(path, cells=(("triangle", CELLS),), points=POINTS, **options):
    meshio.write(path, meshio.Mesh(points, list(cells)), **options)
    return path


def by_vtk(path, kind=5, cells=CELLS, points=POINTS, **settings):
    """`kind` is VTK's type of cell, or Polys or Strips for polygonal data."""
    from vtkmodules import vtkCommonDataModel as model
    from vtkmodules import vtkIOLegacy, vtkIOXML
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints

    name = "PolyData" if isinstance(kind, str) else "UnstructuredGrid"
    grid, nodes, array = getattr(model, f"vtk{name}")(), vtkPoints(), model.vtkCellArray()
    nodes.SetData(numpy_to_vtk(points, deep=True))
    grid.SetPoints(nodes)
    for cell in cells:
        array.InsertNextCell(len(cell), list(cell))
    if isinstance(kind, str):
        getattr(grid, f"Set{kind}")(array)
    else:
        grid.SetCells(kind, array)
    module, prefix = (vtkIOLegacy, "vtk") if path.suffix == ".vtk" else (vtkIOXML, "vtkXML")
    writer = getattr(module, f"{prefix}{name}Writer")()
    for setting, value in settings.items():
        getattr(writer, f"Set{setting}")(value)
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.Write()
    return path


def gmsh_4_0(path, binary):
    meshio.gmsh.write(path, meshio.Mesh(POINTS, [("triangle", CELLS.astype("i4"))]), "4.0", binary)
    return path


def gmsh_text(labels=range(1, 17), announced=18):
    labels = np.array(labels)
    nodes = "".join(f"{label} {rows([point])}" for label, point in zip(labels, POINTS, strict=True))
    elements = rows(np.hstack([np.tile([2, 2, 0, 1], (18, 1)), labels[CELLS]]), first=1)
    header = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    return f"{header}$Nodes\n16\n{nodes}$EndNodes\n$Elements\n{announced}\n{elements}$EndElements\n"


def abaqus_mesh(element="CPS3", points=POINTS):
    return f"*Node\n{rows(points, ', ', 101)}*Element, type={element}\n{rows(CELLS + 101, ', ', 1)}"


def abaqus_assembly(mesh, *placements):
    instances = "".join(f'*Instance, name=I,\n part="A, B"\n{lines}*End Instance\n' for lines in placements)
    return f'*Heading\n*Part, name="a, b"\n{mesh}*End Part\n*Assembly, name=A\n{instances}*End Assembly\n'


def xdmf_grid(cells=CELLS, points=POINTS, kind="Triangle"):
    items = [
        f'<DataItem Dimensions="{len(table)} {table.shape[1]}">{rows(table)}</DataItem>' for table in (cells, points)
    ]
    return f'<Grid><Topology TopologyType="{kind}">{items[0]}</Topology><Geometry>{items[1]}</Geometry></Grid>'


def xdmf(grids):
    return f'<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{grids}</Domain></Xdmf>'


WRITERS = {
    "text-2.2.msh": lambda path: by_gmsh(path, MshFileVersion=2.2),
    "binary-2.2.msh": lambda path: by_gmsh(path, MshFileVersion=2.2, Binary=1),
    "text-4.0.msh": lambda path: by_gmsh(path, MshFileVersion=4.0),
    "text-4.1.msh": by_gmsh,
    "binary-4.1.msh": lambda path: by_gmsh(path, Binary=1),
    "meshio-2.2.msh": lambda path: by_meshio(path, file_format="gmsh22"),
    "meshio-4.1.msh": lambda path: by_meshio(path, file_format="gmsh"),
    "meshio-4.0.msh": lambda path: gmsh_4_0(path, binary=False),
    "binary-4.0.msh": lambda path: gmsh_4_0(path, binary=True),
    "gmsh.vtk": lambda path: by_gmsh(path, SaveAll=1),
    "text-4.2.vtk": lambda path: by_vtk(path, FileVersion=42),
    "text-5.1.vtk": by_vtk,
    "binary-4.2.vtk": lambda path: by_vtk(path, FileVersion=42, FileType=2),
    "binary-5.1.vtk": lambda path: by_vtk(path, FileType=2),
    "polydata-4.2.vtk": lambda path: by_vtk(path, "Polys", FileVersion=42),
    "polydata-5.1.vtk": lambda path: by_vtk(path, "Polys"),
    "polydata-binary.vtk": lambda path: by_vtk(path, "Polys", FileType=2),
    "meshio.vtk": by_meshio,
    "text.vtu": lambda path: by_vtk(path, DataMode=0),
    "compressed.vtu": by_vtk,
    "raw.vtu": lambda path: by_vtk(path, EncodeAppendedData=0, CompressorType=0),
    "lagrange.vtu": lambda path: by_vtk(path, 69),
    "single.vtu": lambda path: by_meshio(path, points=POINTS.astype("f4")),
    "strips.vtp": lambda path: by_vtk(path, "Strips", np.arange(12).reshape(3, 4).repeat(2, 1) + [4, 0] * 4),
    "hdf.xdmf": by_meshio,
    "inline.xdmf": lambda path: by_meshio(path, data_format="XML"),
    "binary.xdmf": lambda path: by_meshio(path, data_format="Binary"),
    "with-lines.xdmf": lambda path: by_meshio(path, [("line", CELLS[:2, :2]), ("triangle", CELLS)]),
    "gmsh.mesh": lambda path: by_gmsh(path, SaveAll=1),
    "meshio.mesh": by_meshio,
    "meshio.meshb": by_meshio,
    "meshio.med": by_meshio,
    "gmsh.inp": by_gmsh,
    "assembly.inp": lambda path: saved(path, abaqus_assembly(abaqus_mesh(), "")),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_square(tmp_path, name):
    mesh, found = read(WRITERS[name](tmp_path / name))
    assert_square(mesh)
    assert not found


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_off_file_is_refused_or_whole(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    data, whole = path.read_bytes(), read(path)[0]
    line_ends = [k + 1 for k, byte in enumerate(data) if byte == 10][-40:]
    for size in {*range(0, len(data), len(data) // 20), *range(len(data) - 8, len(data)), *line_ends}:
        try:
            mesh, found = read(saved(path, data[:size]))
        except InputError:
            continue
        assert mesh.digest() == whole.digest() or (path.suffix == ".inp" and "mesh-maybe-cut-off" in found), size


@pytest.mark.parametrize("name", ["text-2.2.msh", "text-4.1.msh", "text-5.1.vtk", "gmsh.mesh", "gmsh.inp"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_saved_on_windows(tmp_path, name, encoding):
    text = WRITERS[name](tmp_path / name).read_text().replace("\n", "\r\n")
    assert_square(read(saved(tmp_path / name, text.encode(encoding)))[0])


@pytest.mark.parametrize("name", ["binary-4.1.msh", "raw.vtu", "hdf.xdmf", "meshio.meshb"])
def test_read_mesh_is_silent_and_takes_any_name(tmp_path, capfd, name):
    path = WRITERS[name](tmp_path / name)
    path = path.rename(tmp_path / f"maillage carré{path.suffix.upper()}")
    capfd.readouterr()
    with warnings.catch_warnings(action="error"):
        assert_square(read_mesh(path))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.msh", "a.vtk", "a.inp"])
def test_higher_order_triangles_give_their_corners(tmp_path, name):
    with warns("mesh-higher-order", match=f"{name}: "):
        assert_square(read_mesh(by_gmsh(tmp_path / name, order=2)))


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.xdmf", "a.mesh", "a.meshb", "a.med", "a.inp"])
@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([("triangle", CELLS[:2]), ("quad", QUADS[1:])], "mixed cells: 2 triangles and 8 quadrilaterals"),
        ([("quad", QUADS)], "9 quadrilaterals and no triangles"),
        ([("triangle", CELLS), ("tetra", QUADS)], "3D mesh.* 9 tetrahedra"),
        ([("line", CELLS[:, :2])], "no triangles"),
    ],
)
def test_other_cells_are_refused_by_name(tmp_path, name, cells, cause):
    options = {"file_format": "gmsh22"} if name == "a.msh" else {}
    with pytest.raises(InputError, match=cause):
        read(by_meshio(tmp_path / name, cells, **options))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("MFEM mesh v1.0\n", "unsupported format: MFEM"),
        ("// A script\nPoint(1) = {0, 0, 0};\n", "Gmsh script"),
        (gmsh_text(announced=17), "announces 17 entries and lists 18"),
        (gmsh_text().replace(" 11 16 15\n", " 11 16 99\n"), "damaged"),
        (abaqus_mesh().replace("116, 115", "116, 999"), "node 999"),
        (abaqus_mesh("XYZ3"), "unknown type 'XYZ3'"),
        (abaqus_mesh() + "*NGEN\n1, 5\n", "NGEN"),
        ("*Include, input=mesh\n", "circle"),
        (xdmf(xdmf_grid().replace('"18 3"', '"18000000000 3"')), "announces"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path / "mesh", text))


def test_only_regular_files_within_the_limit_are_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    os.truncate(saved(tmp_path / "large", ""), 2**30 + 1)
    for name, cause in {"absent": "not exist", "": "folder", "pipe": "regular", "large": "1 GiB"}.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_mesh(tmp_path / name)


def test_a_header_cannot_claim_unbounded_memory(tmp_path, capfd):
    path = by_vtk(tmp_path / "a.vtk")
    saved(path, path.read_text().replace("POINTS 16", "POINTS 2000000000"))
    with pytest.raises(InputError, match="damaged"):
        read_mesh(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ((ctypes.string_at, 0), "failed"),
        ((sys.exit, 3), "failed"),
        ((bytearray, 2**32), "MemoryError"),
        ((sum, range(10**15)), "did not finish"),
    ],
)
def test_a_reader_that_dies_or_spins_becomes_a_refusal(call, cause):
    with pytest.raises(InputError, match=cause):
        isolated("reading", *call, memory=2**30, seconds=1)


@pytest.mark.parametrize("version", [{"MshFileVersion": 2.2}, {}, {"Binary": 1}])
@pytest.mark.parametrize(
    "quirk",
    [
        {"groups": ()},
        {"groups": (1, 2, 2)},
        {"SaveAll": 1},
        {"SaveParametric": 1},
        {"order": 3},
        {"parts": 3, "PartitionCreateGhostCells": 1},
    ],
)
def test_gmsh_options(tmp_path, version, quirk):
    assert_square(read(by_gmsh(tmp_path / "a.msh", **version, **quirk))[0])


def test_gmsh_without_a_physical_surface(tmp_path):
    with pytest.raises(InputError, match="Physical Surface"):
        read(by_gmsh(tmp_path / "a.msh", groups=(1,)))


@pytest.mark.parametrize("ghosts", [0, 1])
def test_one_file_of_a_split_partition_is_reported(tmp_path, ghosts):
    assert not read(by_gmsh(tmp_path / "a.msh", parts=2))[1]
    by_gmsh(tmp_path / "a.msh", parts=2, PartitionSplitMeshFiles=1, PartitionCreateGhostCells=ghosts)
    assert "of 2 " in read(tmp_path / "a_1.msh")[1]["mesh-one-partition"]


def test_nodes_keep_the_order_of_the_file_whatever_their_numbers(tmp_path):
    mesh, _ = read(saved(tmp_path / "a.msh", gmsh_text(2 * 10**9 - 7 * np.arange(16))))
    assert np.array_equal(mesh.points, POINTS[:, :2])
    assert np.array_equal(mesh.cells, CELLS)


def test_nothing_runs_as_a_gmsh_script(tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    saved(tmp_path / "a.msh.opt", script)
    assert_square(read(saved(tmp_path / "a.msh", codecs.BOM_UTF8 + (gmsh_text() + script).encode()))[0])
    assert_square(read(saved(tmp_path / "a.geo", "\n" + gmsh_text() + script))[0])
    with pytest.raises(InputError):
        read(saved(tmp_path / "a.msh", script + gmsh_text()))
    assert not (tmp_path / "ran").exists()


def test_the_pieces_of_a_partition_are_joined(tmp_path):
    halves = [by_vtk(tmp_path / f"{k}.vtu", cells=CELLS[k::2], DataMode=0).read_text() for k in (0, 1)]
    both = halves[0].partition("</UnstructuredGrid>")[0] + halves[1].partition("<UnstructuredGrid>")[2]
    index = '<VTKFile type="PUnstructuredGrid"><Piece Source="0.vtu"/><Piece Source="1.vtu"/></VTKFile>'
    collection = f'<Grid CollectionType="Spatial">{xdmf_grid(CELLS[:7])}{xdmf_grid(CELLS[7:])}</Grid>'
    for text in (both, index, xdmf(collection)):
        assert_square(read(saved(tmp_path / "mesh", text))[0])


def test_xdmf_with_tags_and_time_series(tmp_path):
    lines = xdmf_grid(CELLS[:, :2], kind="PolyLine")
    tags = '<Grid><xi:include xpointer="a"/><Topology TopologyType="Triangle"/></Grid>'
    series = f'<Grid CollectionType="Temporal">{xdmf_grid()}{xdmf_grid(points=2 * POINTS)}</Grid>'
    mesh, found = read(saved(tmp_path / "a.xdmf", xdmf(lines + tags + series)))
    assert_square(mesh)
    assert not found
    assert "mesh-several-in-file" in read(saved(tmp_path / "a.xdmf", xdmf(series + xdmf_grid(points=-POINTS))))[1]


def test_xdmf_whose_data_is_oversized_cut_off_or_missing(tmp_path):
    path, data = by_meshio(tmp_path / "a.xdmf"), tmp_path / "a.h5"
    with h5py.File(data, "r+") as file:
        del file["data1"]
        file.create_dataset("data1", (10**10, 3), "i8", chunks=True)
    with pytest.raises(InputError, match="limit"):
        read(path)
    os.truncate(data, data.stat().st_size - 1)
    with pytest.raises(InputError, match="cut off"):
        read(path)
    data.unlink()
    with pytest.raises(InputError, match=r"a\.h5.* does not exist"):
        read(path)


def test_medit_in_a_free_layout(tmp_path):
    vertices, triangles = (np.pad(table, ((0, 0), (0, 1))) for table in (POINTS[:, :2], CELLS + 1))
    text = (
        '# Triangles\nMeshVersionFormatted\n1\nDimension 2\nIdentifier\n"End 1"\nVertices 16\n'
        f"{rows(vertices)}RequiredEdges 1 1\n  Triangles\n\n18\n{rows(triangles)}"
    )
    assert np.array_equal(read(saved(tmp_path / "a.mesh", text))[0].points, POINTS[:, :2])


@pytest.mark.parametrize("element", ["CPS3", "CPE3H", "CPEG3", "CAX3", "S3", "S3R", "STRI3", "DC2D3", "M3D3"])
def test_abaqus_element_names_in_any_case(tmp_path, element):
    mesh = abaqus_mesh(element, POINTS[:, :2]).replace("\n5, ", "\n** é\n5,\n").replace("\n103,", ",\n103,")
    text = f"{mesh}*Element, type=T2D2\n99, 101, 102\n*Step\n*Node Output\nU\n*End Step\n"
    assert_square(read(saved(tmp_path / "a.inp", text.lower().encode("cp1252")))[0])


def test_abaqus_instances_are_shifted_and_then_turned(tmp_path):
    saved(tmp_path / "Part.inp", abaqus_mesh())
    text = abaqus_assembly("*INCLUDE, INPUT=Part.inp\n", "", "3, 0, 0\n0, 0, 0, 0, 0, 1, 90\n")
    mesh, _ = read(saved(tmp_path / "a.inp", text))
    assert mesh.points == pytest.approx(np.vstack([POINTS[:, :2], POINTS[:, 1::-1] * [-1, 1] + [0, 3]]))


def test_abaqus_that_ends_among_its_elements_is_never_trusted(tmp_path):
    lines = abaqus_mesh().splitlines(keepends=True)
    assert "mesh-maybe-cut-off" in read(saved(tmp_path / "a.inp", "".join(lines[:-1])))[1]
    with pytest.raises(InputError, match="cut off"):
        read(saved(tmp_path / "a.inp", "".join(lines[:-12])))


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e12, 0), (1, 1e9)])
def test_unused_nodes_repeats_and_orientation_are_harmless(scale, shift):
    points = np.vstack([[np.nan, 0, 7], POINTS * scale + shift])
    with warnings.catch_warnings(action="error"):
        mesh = triangle_mesh(points, np.vstack([CELLS[:5, ::-1], CELLS]) + 1)
    assert np.array_equal(mesh.points, points[1:, :2])
    assert np.array_equal(mesh.cells, np.vstack([CELLS[:5, ::-1], CELLS[5:]]))


@pytest.mark.parametrize(
    ("degrees", "code"),
    [
        ((90, 0, 0), "mesh-constant-x-or-y"),
        ((0, 90, 0), "mesh-constant-x-or-y"),
        ((20, 50, 10), "mesh-tilted-plane"),
        ((90, 0, 30), "mesh-tilted-plane"),
    ],
)
@pytest.mark.parametrize("precision", ["f4", "f8"])
def test_another_plane_keeps_its_lengths(degrees, code, precision):
    points = Rotation.from_euler("xyz", degrees, degrees=True).apply(POINTS) + 1
    with warns(code):
        mesh = triangle_mesh(points.astype(precision), CELLS)
    assert_square(mesh)
    assert mesh.diameter == pytest.approx(2**0.5 / 3, rel=1e-6)


def moved(node, point):
    return np.vstack([POINTS[:node], point, POINTS[node + 1 :]])


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (moved(5, [0.3, 0.3, 0.001]), CELLS, "curved surface"),
        (moved(5, [0.5, 0, 0]), CELLS, "flat"),
        (POINTS, [*CELLS, (0, 0, 1)], "flat"),
        (0 * POINTS, CELLS, "flat"),
        (POINTS, [*CELLS, (0, 5, 2)], "edge lies in three triangles"),
        (moved(5, [0.9, 0.4, 0]), CELLS, "overlap"),
        (moved(5, [np.inf, 0, 0]), CELLS, "finite"),
        (POINTS, CELLS - 1, "not among"),
        (POINTS, CELLS[:0], "no triangles"),
    ],
)
def test_what_cannot_be_a_planar_domain(points, cells, cause):
    with pytest.raises(InputError, match=cause):
        triangle_mesh(points, cells)


def test_seams_are_reported():
    with warns("mesh-coincident-nodes"):
        triangle_mesh(np.vstack([POINTS, POINTS + 1e-13]), np.vstack([CELLS[:6], CELLS[6:] + 16]))
    with warns("mesh-hanging-nodes"):
        triangle_mesh(POINTS, [(0, 2, 10), (0, 5, 8), (5, 10, 8)])


@pytest.mark.parametrize(("name", "area"), [("square", 1), ("triangle", 3**0.5 / 4), ("hexagon", 27**0.5 / 2)])
def test_the_meshes_that_come_with_the_project(name, area):
    mesh, _ = read(Path(__file__).parents[2] / "meshes" / f"{name}.msh")
    assert mesh.convex
    assert sum(len(edges) for part, edges in mesh.parts.items() if not part.isdigit()) == len(mesh.boundary)
    assert mesh.measure == pytest.approx(area, rel=1e-12)
