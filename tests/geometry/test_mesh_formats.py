"""The formats of other meshers, the names of boundary parts, and overlaps."""

import gzip
import resource
import struct

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file
from support import warns
from test_mesh_files import CELLS, POINTS, QUADS, assert_square, by_gmsh, by_meshio, by_vtk, read, rows, saved

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry import isolation, overlap
from swe_fenicsx.geometry.cleaning import cleaned, triangle_mesh
from swe_fenicsx.geometry.files import read_mesh
from swe_fenicsx.geometry.gmsh_session import gmsh_session
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.geometry.mesh import Mesh

# meshio tries each text STL file as a binary one first.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered:RuntimeWarning")

# The bottom is tagged 5 and the left side 7. So is an edge inside, which is no boundary.
EDGES = np.array([(0, 1), (2, 1), (2, 3), (4, 0), (4, 8), (8, 12), (5, 6)])
TAGS = np.array([5, 5, 5, 7, 7, 7, 7])
SIDES = {"5": [[0, 1], [1, 2], [2, 3]], "7": [[0, 4], [4, 8], [8, 12]]}


def labelled(table, label=0):
    return np.column_stack([table.astype(object), np.broadcast_to(label, len(table))])


def freefem(path):
    tables = labelled(POINTS[:, :2]), labelled(CELLS + 1), labelled(EDGES + 1, TAGS)
    return saved(path, "16 18 7\n" + "".join(map(rows, tables)))


def triangle(path, first=1):
    saved(path.with_suffix(".node"), f"# nodes\n16 2 0 1\n{rows(labelled(POINTS[:, :2]), first=first)}")
    saved(path.with_suffix(".ele"), f"18 3 1\n{rows(labelled(CELLS + first, 0.5), first=first)}# by Triangle\n")
    saved(path.with_suffix(".poly"), f"0 2 0 1\n7 1\n{rows(labelled(EDGES + first, TAGS), first=first)}0\n")
    return path


def comsol(path):
    head = f"# COMSOL\n0 1\n1\n5 mesh1\n1\n3 obj\n0 0 1\n4 Mesh # class\n4\n2\n16\n0\n{rows(POINTS[:, :2])}2\n"
    edges = f"3 edg # type name\n2\n7\n{rows(EDGES)}7\n{rows(TAGS[:, None] - 1)}"
    return saved(path, f"{head}{edges}3 tri\n3\n18\n{rows(CELLS)}0\n")


def netgen(path):
    faces = rows(np.hstack([np.tile([2, 1, 0, 0, 3], (18, 1)), CELLS + 1]), "\t")
    edges = rows(np.column_stack([TAGS, 0 * TAGS, EDGES + 1, np.zeros((7, 8), int)]))
    mesh = f"surfaceelements\n18\n{faces}edgesegmentsgi2\n7\n{edges}points\n16\n{rows(POINTS)}"
    names = "bcnames\n2\n5\twall\n7\twall\n"
    return saved(path, f"mesh3d\ndimension\n2\n{mesh}{names}face_transparencies\n1\n1 1\nendmesh\n")


def exodus_netcdf(path):
    with netcdf_file(path, "w") as file:
        for name, size in {"num_nodes": 16, "num_dim": 2, "cells": 18, "corners": 3}.items():
            file.createDimension(name, size)
        file.createVariable("coord", "d", ("num_dim", "num_nodes"))[:] = POINTS[:, :2].T
        block = file.createVariable("connect1", "i", ("cells", "corners"))
        block[:], block.elem_type = CELLS + 1, "TRI3"
    return path


def exodus_hdf5(path):
    with h5py.File(path, "w") as file:
        file.update(num_nodes=np.zeros(16), coordx=POINTS[:, 0], coordy=POINTS[:, 1])
        for name, cells in {"connect1": CELLS[:5], "connect2": CELLS[5:]}.items():
            file.create_dataset(name, data=cells + 1).attrs["elem_type"] = "tri"
    return path


def medit(path):
    cells = [("triangle", CELLS.astype("i4")), ("line", EDGES.astype("i4"))]
    meshio.write(path, meshio.Mesh(POINTS, cells, cell_data={"medit:ref": [np.ones(18, int), TAGS]}))
    return path


def mmg(path):
    data = medit(path).read_bytes()[:-8]
    return saved(path, data + struct.pack("<q", len(data) + 8))


def gmsh_2_2(path, binary):
    """All the edges are on one curve."""
    tags = {"gmsh:physical": [np.ones(18, int), TAGS], "gmsh:geometrical": [np.ones(18, int), np.ones(7, int)]}
    mesh = meshio.Mesh(POINTS, [("triangle", CELLS), ("line", EDGES)], cell_data=tags)
    meshio.gmsh.write(path, mesh, "2.2", binary)
    return path


def packed(writer):
    return lambda path: saved(path, gzip.compress(writer(path.with_suffix("")).read_bytes()))


def blender(path):
    faces = "".join("f " + " ".join(f"{node + 1}//1" for node in cell) + "\n" for cell in CELLS)
    return saved(path, "o Plane\n" + "".join(f"v {rows([point])}" for point in POINTS) + f"vn 0 0 1\ns 0\n{faces}")


TAGGED = {
    "freefem.msh": freefem,
    "triangle.ele": triangle,
    "from-zero.node": lambda path: triangle(path, first=0),
    "comsol.mphtxt": comsol,
    "netgen.vol": netgen,
    "netgen.vol.gz": packed(netgen),
    "medit.mesh": medit,
    "mmg.meshb": mmg,
    "text.msh": lambda path: gmsh_2_2(path, binary=False),
    "binary.msh": lambda path: gmsh_2_2(path, binary=True),
}
WRITERS = TAGGED | {
    "dolfin.xml": by_meshio,
    "dolfin.xml.gz": packed(by_meshio),
    "packed.vtu.gz": packed(by_vtk),
    "classic.exo": exodus_netcdf,
    "hdf5.e": exodus_hdf5,
    "meshio.vol": by_meshio,
    "meshio.obj": by_meshio,
    "blender.obj": blender,
    "meshio.off": by_meshio,
    "coloured.off": lambda path: saved(path, f"OFF 16 18 0\n{rows(POINTS)}{rows(labelled(np.insert(CELLS, 0, 3, 1)))}"),
    "text.stl": by_meshio,
    "binary.stl": lambda path: by_meshio(path, binary=True),
    "gmsh.stl": by_gmsh,
    "meshio.bdf": by_meshio,
    "gmsh.bdf": by_gmsh,
    "text.ply": lambda path: by_meshio(path, binary=False),
    "binary.ply": by_meshio,
    "gmsh.su2": by_gmsh,
    "tecplot.dat": by_meshio,
    "meshio.avs": by_meshio,
    "meshio.mdpa": by_meshio,
    "permas.post": by_meshio,
    "fluent.msh": lambda path: by_meshio(path, file_format="ansys", binary=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_square_and_no_piece_of_it_in_silence(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    data, (whole, found) = path.read_bytes(), read(path)
    assert_square(whole)
    assert not found
    for size in {*range(0, len(data), len(data) // 10), *range(len(data) - 4, len(data))}:
        try:
            mesh, found = read(saved(path, data[:size]))
        except InputError:
            continue
        assert mesh.digest() == whole.digest() or "mesh-maybe-cut-off" in found, size


@pytest.mark.parametrize("name", TAGGED)
def test_facet_tags_become_parts(tmp_path, name):
    parts = {part: edges.tolist() for part, edges in read(TAGGED[name](tmp_path / name))[0].parts.items()}
    if "netgen" in name:
        assert parts.pop("wall") == sorted(SIDES["5"] + SIDES["7"])
    assert parts == SIDES


@pytest.mark.parametrize("options", [{}, {"Binary": 1}, {"MshFileVersion": 2.2}, {"ElementOrder": 2, "SaveAll": 1}])
@pytest.mark.parametrize("pieces", [0, 2])
def test_gmsh_groups_by_name_and_number(tmp_path, options, pieces):
    with gmsh_session() as gmsh:
        gmsh.model.occ.addPoint(5, 5, 0)
        gmsh.model.occ.addRectangle(0, 0, 0, 2, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [1], 4, "inside")
        gmsh.model.addPhysicalGroup(1, [1], 4, "côté bas")
        gmsh.model.addPhysicalGroup(1, [1, 2], 9)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(2)
        if pieces:
            gmsh.model.mesh.partition(pieces)
        gmsh.write(str(tmp_path / "a.msh"))
    mesh = read(tmp_path / "a.msh")[0]
    lengths = {name: np.abs(np.diff(mesh.points[edges], axis=1)).sum() for name, edges in mesh.parts.items()}
    assert lengths == pytest.approx({"côté bas": 2, "4": 2, "9": 3})
    assert not mesh.points[mesh.parts["4"], 1].any()


def test_parts_survive_the_child_process_and_refinement_and_leave_the_digest_alone(tmp_path):
    mesh = read_mesh(freefem(tmp_path / "a.msh"))
    assert mesh.digest() == Mesh(mesh.points, mesh.cells).digest()
    fine = mesh.refined().refined()
    for name, axis in {"5": 1, "7": 0}.items():
        on_side = (fine.points[fine.boundary, axis] == 0).all(axis=1)
        assert np.array_equal(fine.parts[name], fine.boundary[on_side])


@pytest.mark.parametrize("grid", [Grid((2.0,), (3,)), Grid((2.0, 3.0), (3, 2))])
def test_the_sides_of_a_grid(grid):
    places = {"left": (0, 0), "right": (0, 2), "bottom": (1, 0), "top": (1, 3)}
    for mesh in (grid.mesh(), grid.mesh().refined()):
        assert list(mesh.parts) == list(places)[: 2 * mesh.dimension]
        for name, facets in mesh.parts.items():
            axis, value = places[name]
            assert np.array_equal(facets, mesh.boundary[(mesh.points[mesh.boundary, axis] == value).all(axis=1)])


@pytest.mark.parametrize("ghosts", [0, 4])
def test_a_collection_of_parallel_output_whose_copies_differ_by_rounding(tmp_path, ghosts):
    by_vtk(tmp_path / "0.vtu", cells=CELLS[: 9 + ghosts])
    by_vtk(tmp_path / "1.vtu", cells=CELLS[9 - ghosts :], points=POINTS + np.array([2e-16, -1e-16, 0]))
    index = '<VTKFile type="PUnstructuredGrid"><Piece Source="0.vtu"/><Piece Source="1.vtu"/></VTKFile>'
    saved(tmp_path / "a.pvtu", index)
    for files in (["a.pvtu"], ["0.vtu", "1.vtu"]):
        first = "".join(f'<DataSet timestep="0" file="{name}"/>' for name in files)
        series = f'<VTKFile type="Collection">{first}<DataSet timestep="1" file="later.vtu"/></VTKFile>'
        mesh, found = read(saved(tmp_path / "a.pvd", series))
        assert_square(mesh)
        assert not found


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.xml", '<dolfin><mesh_function size="1"/></dolfin>', "no mesh"),
        ("a.xml", '<dolfin><mesh celltype="triangle"><vertices size="3"/></mesh></dolfin>', "not as long"),
        ("a.msh", '(0 "Gambit")\n(2 2)\n', "Fluent.*ParaView"),
        ("a.unv", "    -1\n  2411\n", "I-DEAS.*gmsh"),
        ("a.mphbin", "\0\0\0\0\1", "COMSOL.*mphtxt"),
        ("a.poly", "3 2 0 0\n", "triangle -pq"),
        ("a.node", "3 2 0 0\n", r"a\.ele.*does not exist"),
        ("a.bdf", "BEGIN BULK\nGRID,1,2,0.,0.,0.\nENDDATA\n", "local coordinate"),
        ("a.off", f"OFF\n16 9 0\n{rows(POINTS)}{rows(np.insert(QUADS, 0, 4, 1))}", "9 quadrilaterals"),
        ("a.csv", "x,y\n1,2\n", "not a mesh"),
    ],
    ids=lambda value: value[:12].replace("\0", ""),
)
def test_what_is_not_read_is_named(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path / name, text))


def beside_the_square(points, cells=CELLS):
    return np.vstack([POINTS[:, :2], points]), np.vstack([CELLS, np.asarray(cells) + 16])


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "second",
    [
        (POINTS[:, :2],),
        (POINTS[:, :2] + [1 / 3, 0],),
        (POINTS[:, :2] + 0.99,),
        (POINTS[:, :2] / 100 + 0.4, CELLS[:, ::-1]),
        ([(-5, 0.5), (5, 0.5), (5, 0.52)], [(0, 1, 2)]),
    ],
    ids=["copy", "shifted by a cell", "corners", "inside one cell", "no vertex in the other"],
)
def test_overlapping_parts_are_refused(second, scale):
    points, cells = beside_the_square(*second)
    with pytest.raises(InputError, match="overlap near"):
        triangle_mesh(scale * points, cells)


def test_a_strip_that_winds_over_itself_is_refused():
    strip = Grid((1.0, 1.0), (40, 1)).mesh()

    def wound(turns):
        place = (1 + strip.points[:, 1]) * np.exp(2j * np.pi * turns * strip.points[:, 0])
        return triangle_mesh(np.column_stack([place.real, place.imag]), strip.cells)

    assert len(wound(0.99).cells) == 80
    with pytest.raises(InputError, match="overlap"):
        wound(1.01)


def test_an_island_in_a_hole_and_parts_that_touch_are_no_overlap():
    ring = np.delete(CELLS, [8, 9], axis=0)
    island = cleaned(np.vstack([POINTS, POINTS / 5 + [0.4, 0.4, 0]]), np.vstack([ring, CELLS + 16]))[0]
    assert island.measure == pytest.approx(8 / 9 + 1 / 25)
    with warns("mesh-hanging-nodes"):
        triangle_mesh(*beside_the_square(POINTS[:, :2] + [1 - 1e-8, 0.1]))


def test_an_overlap_among_many_holes(monkeypatch):
    monkeypatch.setattr(overlap, "_MAX_CROSSINGS", 5000)
    sieve = Grid((1.0, 1.0), (41, 41)).mesh()
    solid = (np.indices((41, 41)) % 2 == 0).any(axis=0).repeat(2)
    assert triangle_mesh(sieve.points, sieve.cells[solid]).measure == pytest.approx(1 - (20 / 41) ** 2)
    patch = np.array([(0.5, 0.5), (0.53, 0.5), (0.5, 0.53)])
    with pytest.raises(InputError, match=r"overlap near \(0\.5"):
        triangle_mesh(np.vstack([patch, sieve.points]), np.vstack([[0, 1, 2], sieve.cells[solid] + 3]))


def test_overlapping_intervals_are_refused():
    with pytest.raises(InputError, match="overlap"):
        Mesh.of_segments(POINTS[:4], np.array([(0, 2), (1, 3)]))


def test_a_limit_that_the_system_rejects_is_done_without(monkeypatch):
    asked = []

    def reject(kind, limits):
        asked.append(kind)
        raise ValueError("current limit exceeds maximum limit")

    monkeypatch.setattr(resource, "setrlimit", reject)
    isolation._lower_limit(resource.RLIMIT_DATA, 1)
    assert asked == [resource.RLIMIT_DATA]
