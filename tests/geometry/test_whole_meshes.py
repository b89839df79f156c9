"""A file is read whole or refused, in each layout that its format allows, and a valid one is never called damaged."""

import struct

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file
from test_mesh_files import (
    CELLS,
    POINTS,
    abaqus_mesh,
    assert_square,
    by_gmsh,
    by_meshio,
    by_vtk,
    gmsh_text,
    read,
    rows,
    saved,
    xdmf,
    xdmf_grid,
)
from test_mesh_formats import EDGES, SIDES, TAGS, labelled

from swe_fenicsx.errors import InputError

XY = POINTS[:, :2]
# The lower third and the rest of the square, each with its own nodes.
PIECES = [(XY[:8], CELLS[:6]), (XY[4:], CELLS[6:] - 4)]


def tecplot(*zones, variables='"X", "Y"'):
    return f'TITLE = "ZONE N=1"\nVARIABLES = {variables}\n' + "".join(zones)


def zone(points=XY, cells=CELLS, header="F=FEPOINT, ET=TRIANGLE"):
    return f"ZONE N={len(points)}, E={len(cells)}, {header}\n{rows(points)}{rows(cells + 1)}"


def zone_360(settings, data, cells=18):
    return f'ZONE T="a, b=c"\n Nodes=16, Elements={cells}, ZONETYPE=FETriangle\n {settings}\n{data}'


def at_time(time, strand, *piece):
    return zone(*piece, header=f"DATAPACKING=POINT ZONETYPE=FETRIANGLE STRANDID={strand} SOLUTIONTIME={time}")


def small(name, *fields):
    return f"{name:8}" + "".join(f"{field!s:>8.8}" for field in fields) + "\n"


def large(name, *fields):
    text = "".join(f"{field!s:>16.16}" for field in fields)
    return f"{name + '*':8}{text[:64]:64}*A{fields[0]}\n$ a comment, here\n*A{fields[0]:<6}{text[64:]}\n"


def free(name, *fields):
    return ",".join(map(str, (name, *fields))) + " $ a comment\n"


def large_free(name, *fields):
    return free(name + "*", *fields[:4], "*") + free("*", *fields[4:])


def nastran(grid, *elements, extra=(), more=""):
    grids = "".join(grid("GRID", 10 * k + 10, "", *point) for k, point in enumerate(POINTS.tolist()))
    cells = [elements[k % len(elements)]("CTRIA3", k + 1, 1, *(10 * cell + 10), *extra) for k, cell in enumerate(CELLS)]
    return f"SOL 103\nCEND\nBEGIN BULK\n{grids}{''.join(cells)}{more}ENDDATA\n"


def su2(points=XY, cells=CELLS, markers=()):
    edges = "".join(f"MARKER_TAG= {name}\nMARKER_ELEMS= 1\n3 {a} {b}\n" for name, a, b in markers)
    elements = f"NELEM= {len(cells)}\n% a comment\n{rows(np.insert(cells, 0, 5, 1))}"
    return f"NDIME= 2\n{elements}NPOIN= {len(points)} {len(points)}\n{rows(points)}NMARK= {len(markers)}\n{edges}"


def kratos(*blocks):
    table = np.column_stack([(100 - np.arange(16)).astype(object), POINTS])
    nodes = "".join(f"Begin Nodes // a comment\n{rows(half)}End Nodes\n" for half in (table[:7], table[7:]))
    part = "Begin SubModelPart a\n Begin SubModelPartNodes\n 100\n End SubModelPartNodes\nEnd SubModelPart\n"
    return f"Begin ModelPartData\nEnd ModelPartData\n{nodes}{''.join(blocks)}{part}"


def kratos_block(kind, name, cells):
    table = 100 - cells if kind == "Geometries" else np.insert(100 - cells, 0, 0, 1)
    return f"Begin {kind} {name}\n{rows(table, chr(9), 1)}  End {kind}\n"


def permas(*blocks):
    nodes = f"  $COOR NSET = ALL\n{rows(POINTS[:9], first=1)}! a comment\n  $COOR\n{rows(XY[9:], first=10)}"
    return f"$ENTER COMPONENT NAME = A\n$STRUCTURE\n{nodes}{''.join(blocks)}$END STRUCTURE\n$EXIT COMPONENT\n$FIN\n"


def ply(form):
    """Other tables and properties come before and after those of the mesh, and one list varies in length."""
    header = (
        f"ply\ncomment a\nformat {form} 1.0\nelement edge 1\nproperty short a\nelement vertex 16\nproperty uchar red\n"
        "property double x\nproperty float64 y\nelement face 18\nproperty ushort flags\n"
        "property list uchar uint vertex_index\nproperty list uint8 float texcoord\nend_header\n"
    )
    records = [("h", 1), *(("Bdd", 255, *point) for point in XY.tolist())]
    records += [(f"HB3IB{k // 7}f", 0, 3, *cell, k // 7, *[0.5] * (k // 7)) for k, cell in enumerate(CELLS.tolist())]
    if form == "ascii":
        return header + "".join(" ".join(map(str, values)) + "\n" for _, *values in records)
    order = "<" if "little" in form else ">"
    return header.encode() + b"".join(struct.pack(order + layout, *values) for layout, *values in records)


def comsol(version, head, first=0):
    edges = f"3 edg\n2\n7\n{rows(EDGES + first)}7\n{rows(TAGS[:, None] - 1)}"
    mesh = f"{version}\n2\n{head}\n{rows(XY)}2\n{edges}3 tri\n3\n18\n{rows(CELLS + first)}18\n" + "1\n" * 18
    return f"0 1\n1\n5 mesh1\n1\n3 obj\n0 0 1\n4 Mesh\n{mesh}0 0 1\n9 Selection\n0\n5 3 tri\n5 mesh1\n2\n1\n1\n"


def netgen(dimension, names):
    faces = rows(np.hstack([np.tile([2, 1, 0, 0, 3], (18, 1)), CELLS + 1, np.zeros((18, 6), int)]))
    edges = rows(np.column_stack([EDGES + 1, np.full((7, 4), -1), TAGS - 1]))
    mesh = f"surfaceelementsuv\n18\n{faces}volumeelements\n0\nedgesegmentsgi3\n7\n{edges}points\n16\n{rows(POINTS)}"
    return f"mesh3d\ndimension\n{dimension}\nfacedescriptors\n1\n1 0 0 1 1\n{mesh}{names}\n1\n7\tleft side\nendmesh\n"


def medit_binary(*sections):
    """Version 2, from sections of a code and a table of integers."""
    data = struct.pack("<5i", 1, 2, 3, 20, 2)
    bodies = [(4, 16, b"".join(struct.pack("<ddi", *point, 0) for point in XY))]
    for code, count, body in bodies + [(code, len(of), of.astype("<i4").tobytes()) for code, of in sections]:
        data += struct.pack("<3i", code, len(data) + 12 + len(body), count) + body
    return data + struct.pack("<2i", 54, 0)


def avs(cells=18):
    elements = "".join(f"{k} 1 tri {rows([cell + 1])}" for k, cell in enumerate(CELLS, 1))
    return f"# LaGriT\n16 {cells} 0 0 0\n{rows(POINTS, first=1)}{elements}"


VERTICES = "".join(f"v {rows([point])}" for point in POINTS)
BLOCKS = f"{rows(XY.T)}{rows(CELLS + 1)}"
SQUARES = {
    "zones.dat": tecplot(*(zone(*piece) for piece in PIECES)),
    "edge-zone-first.dat": tecplot(zone(XY, EDGES, "F=FEPOINT, ET=LINESEG"), "ZONE I=2\n0 0\n1 1\n", zone()),
    "360.dat": tecplot(
        'DATASETAUXDATA a="ZONE"\n',
        zone_360('STRANDID=0, SOLUTIONTIME=0 DATAPACKING=BLOCK\n AUXDATA N="3"\n DT=(DOUBLE DOUBLE )', BLOCKS),
        'TEXT X=1, Y=2, T="a"\n',
        variables='"x [m]"\n"CoordinateY"',
    ),
    "cell-values.dat": tecplot(
        zone_360("VARLOCATION=([1,3]=CELLCENTERED) PASSIVEVARLIST=[2]", "18*0.5, 18*1D0\n# a comment\n" + BLOCKS),
        variables="a b c X Y",
    ),
    "shared-nodes.dat": tecplot(
        zone(cells=CELLS[:6]), zone_360("VARSHARELIST=([1-2]=1)", rows(CELLS[6:] + 1), cells=12)
    ),
    "shared-cells.dat": tecplot(
        zone(),
        zone_360("CONNECTIVITYSHAREZONE=1", rows(XY.T)),
        "ZONE N=16 E=18 F=FEPOINT ET=TRIANGLE D=(1,2,FECONNECT)\n",
    ),
    "times.dat": tecplot(*(at_time(time, k, *piece) for k, piece in enumerate(PIECES, 1) for time in (k, 5))),
    "collapsed.dat": tecplot(zone(cells=CELLS[:, [0, 1, 2, 2]], header="F=FEPOINT, ET=QUADRILATERAL")),
    "half-large.bdf": nastran(small, small, large),
    "large.bdf": nastran(large, large, extra=("30.", "0.1")),
    "free.bdf": nastran(free, free, large_free, extra=(7,)),
    "large-free.bdf": nastran(large_free, small, extra=("0.",), more=small("CORD2R", 7) + small("CONM2", 99, 10)),
    "continued.bdf": nastran(small, lambda *card: small(*card) + small("", "", "", "1.", "1.", "1.")),
    "tabs.bdf": nastran(small, lambda *card: "\t".join(map(str, card)).lower() + "\n"),
    "exponents.bdf": nastran(free, free).replace(",1.0", ",10.-1").replace(",0.0", ",0.D0"),
    "plane-strain.nas": nastran(small, small).replace("CTRIA3  ", "CPLSTN3 ", 5).replace("CTRIA3", "CTRIAR", 5),
    "zones.su2": "NZONE= 2\n" + "".join(f"IZONE= {k}\n{su2(*piece)}" for k, piece in enumerate(PIECES, 1)),
    "names.mdpa": kratos(
        kratos_block("Elements", "Element2D3N", CELLS[:6]),
        kratos_block("Elements", "LinearShellElement3D3N", CELLS[6:12]),
        kratos_block("Geometries", "Triangle2D3", CELLS[12:]),
        kratos_block("Conditions", "WallCondition2D3N", np.array([(0, 2, 1)])),
    ),
    "permas.dat": permas(
        f"  $ELEMENT TYPE = TRIA3 ESET = A\n{rows(CELLS[:6] + 1, first=1)}!\n",
        "$element type=shell3\n" + rows(CELLS[6:] + 1, "\n& ", 7),
    ),
    "text.ply": ply("ascii"),
    "little.ply": ply("binary_little_endian"),
    "big.ply": ply("binary_big_endian"),
    "8.mphtxt": comsol(8, "1\n3\n4\n4\n1\n0\n0\n0\n16"),
    "8-no-model.mphtxt": comsol(8, "0\n16"),
    "8-voids.mphtxt": comsol(8, "1\n3\n4\n16\n1\n1\n2\n1\n1\n16"),
    "between.mphtxt": comsol(6, "0\n16\n1", first=1),
    "2d.vol": netgen(2, "bcnames"),
    "3d.vol": netgen(3, "cd2names"),
    "unknown-section.meshb": medit_binary((82, EDGES + 1), (6, labelled(CELLS + 1))),
    "lagrit.inp": avs(),
    "backwards.obj": VERTICES + "".join("f " + rows([cell - 16], " \\\n") for cell in CELLS),
    "coloured.off": f"COFF\n16 18 0\n{rows(np.pad(POINTS, ((0, 0), (0, 4))))}{rows(np.insert(CELLS, 0, 3, 1))}",
    "repeated-numbers.msh": gmsh_text().replace("\n10 2 2 ", "\n1 2 2 "),
    "two-sections.msh": gmsh_text(announced=9).replace("\n10 2 2 ", "\n$EndElements\n$Elements\n9\n10 2 2 "),
}


@pytest.mark.parametrize("name", SQUARES)
def test_each_layout_gives_the_whole_square_in_the_order_of_the_file(tmp_path, name):
    mesh, found = read(saved(tmp_path / name, SQUARES[name]))
    assert_square(mesh)
    assert np.array_equal(mesh.cells, CELLS)
    assert mesh.points == pytest.approx(XY, abs=1e-6)
    assert not found


def lengths(mesh):
    return {name: np.abs(np.diff(mesh.points[edges], axis=1)).sum() for name, edges in mesh.parts.items()}


@pytest.mark.parametrize("name", [name for name in SQUARES if name.endswith((".vol", ".mphtxt"))])
def test_current_netgen_and_comsol_files_name_their_boundaries(tmp_path, name):
    parts = {part: edges.tolist() for part, edges in read(saved(tmp_path / name, SQUARES[name]))[0].parts.items()}
    assert parts == SIDES | ({"left side": SIDES["7"]} if name.endswith(".vol") else {})


def test_su2_markers_are_joined_across_zones(tmp_path):
    lower, upper = su2(*PIECES[0], [("left", 0, 4), ("seam", 4, 5)]), su2(*PIECES[1], [("left", 0, 4), ("1", 8, 9)])
    mesh, _ = read(saved(tmp_path / "a.su2", f"NZONE= 2\nIZONE= 1\n{lower}IZONE= 2\n{upper}"))
    assert lengths(mesh) == pytest.approx({"left": 2 / 3, "1": 1 / 3})


def second_order(cells, order=(0, 1, 2, 3, 4, 5)):
    """Only the corners are used, so any node will do for the sides."""
    return np.pad(cells, ((0, 0), (0, 3)))[:, order]


WITH_A_WARNING = {
    "p2.meshb": (
        medit_binary((6, labelled(CELLS[:6] + 1)), (24, labelled(second_order(CELLS[6:]) + 1))),
        "mesh-higher-order",
    ),
    "p2.post": (
        permas(f"$ELEMENT TYPE = TRIMS6\n{rows(second_order(CELLS, (0, 3, 1, 4, 2, 5)) + 1, first=1)}"),
        "mesh-higher-order",
    ),
    "moving.dat": (tecplot(at_time(0, 1), at_time(1, 1, 2 * XY)), "mesh-several-in-file"),
    "included.bdf": (nastran(small, small).partition("BULK\n")[2].removesuffix("ENDDATA\n"), "mesh-maybe-cut-off"),
    "unused.mdpa": (
        kratos(kratos_block("Elements", "Element2D3N", CELLS), "Begin Nodes\n1 2 2 0\nEnd Nodes\n").split("Begin Sub")[
            0
        ],
        "mesh-maybe-cut-off",
    ),
    "same-points.xdmf": (xdmf(xdmf_grid() + xdmf_grid(CELLS[:3])), "mesh-several-in-file"),
}


@pytest.mark.parametrize("name", WITH_A_WARNING)
def test_what_is_left_out_is_reported(tmp_path, name):
    text, code = WITH_A_WARNING[name]
    mesh, found = read(saved(tmp_path / name, text))
    assert_square(mesh)
    assert list(found) == [code]


VALID_BUT_UNREAD = {
    "ordered.dat": (tecplot(zone(), f"ZONE I=4, J=4, F=POINT\n{rows(XY + 1)}"), "18 triangles and 9 quadrilaterals"),
    "polygons.dat": (tecplot(zone(), "ZONE ZONETYPE=FEPOLYGON\n"), "Tecplot.*FEPOLYGON.*ParaView"),
    "polar.dat": (tecplot(zone(), variables="r, phi"), r"Tecplot.*\(r, phi\).*X and Y"),
    "quad.bdf": (nastran(small, small, more=large("CQUAD4", 99, 1, 10, 20, 60, 50)), "1 quadrilaterals"),
    "unknown.bdf": (nastran(small, small, more=small("CTAXI", 99)), "Nastran.*CTAXI.*CTRIA3"),
    "default-system.bdf": (nastran(small, small, more=small("GRDSET", "", 2)), "local coordinate"),
    "replicated.bdf": (nastran(free, free, more="=,*1,=,*10,*10,*10\n"), "replicate"),
    "include.bdf": ("BEGIN BULK\nINCLUDE 'mesh.bdf'\n", "INCLUDE.*one file"),
    "solid.mdpa": (kratos(kratos_block("Elements", "Element3D4N", np.array([(0, 1, 4, 5)]))), "1 tetrahedra"),
    "polar.post": (permas().replace("NSET = ALL", "CYL"), "PERMAS.*CYL.*Cartesian"),
    "strips.ply": (ply("ascii").replace("element face", "element tristrips"), "PLY.*strips"),
    "geometry.mphtxt": ("0 1\n1\n5 geom1\n1\n3 obj\n0 0 1\n5 Geom2\n2\n", "COMSOL.*Geom2.*export"),
    "quad.meshb": (medit_binary((6, labelled(CELLS + 1)), (27, np.ones((2, 10)))), "2 quadrilaterals"),
    "steps.avs": ("1\ndata\nstep1\n16 18\n", "AVS.*time steps.*ParaView"),
    "spline.obj": (VERTICES + "f 1 2 5\nsurf 0 1 0 1 2 3 6 7\n", "OBJ.*free-form"),
    "blocks.vtm": ('<VTKFile type="vtkMultiBlockDataSet"></VTKFile>', "MultiBlock.*Merge Blocks"),
    "lines.su2": ("NDIME= 2\nNELEM= 1\n3 0 1\nNPOIN= 2\n0 0\n1 0\n", "no triangles"),
    "parameter.inp": (abaqus_mesh().replace("102, 0.3333333333333333", "102, <a>"), "Abaqus.*'<a>'.*Export"),
    "include.inp": (abaqus_mesh() + "*Include, password=a, input=b\n*Step\n", "INCLUDE"),
    "shared.xdmf": (
        xdmf(f'<Grid>{xdmf_grid(CELLS[:6])}<Grid><xi:include/><Topology Type="Triangle"/></Grid></Grid>'),
        "XDMF.*XInclude.*ParaView",
    ),
    "dyna.k": ("*KEYWORD\n*PART\na\n*NODE\n*ELEMENT_SHELL\n*END\n", "LS-DYNA.*Export"),
    "surface.gts": ("3 3 1\n0 0 0\n1 0 0\n0 1 0\n1 2\n2 3\n3 1\n1 2 3\n", "unsupported.*Export"),
    "unknown.txt": ("16\n0 0\n", "known format.*Export"),
}


@pytest.mark.parametrize("name", VALID_BUT_UNREAD)
def test_a_valid_file_is_refused_for_what_it_holds(tmp_path, name):
    text, cause = VALID_BUT_UNREAD[name]
    with pytest.raises(InputError, match=cause) as refusal:
        read(saved(tmp_path / name, text))
    assert "damaged" not in str(refusal.value)
    assert "cut off" not in str(refusal.value)


def edited(writer, old, new, **options):
    return lambda path: writer(path, **options).read_bytes().replace(old, new)


MISCOUNTED = {
    "a.dat": lambda _: tecplot(zone()).replace("E=18", "E=17"),
    "header.dat": lambda _: tecplot(zone(), "ZONE N=8, E=6\n"),
    "a.su2": lambda _: su2().replace("NELEM= 18", "NELEM= 17"),
    "zone.su2": lambda _: "NZONE= 2\nIZONE= 1\n" + su2(),
    "a.ply": lambda _: ply("ascii").replace("face 18", "face 17"),
    "b.ply": lambda _: ply("binary_big_endian").replace(b"face 18", b"face 17"),
    "a.vol": lambda _: netgen(2, "bcnames").replace("uv\n18", "uv\n17"),
    "a.mphtxt": lambda _: comsol(8, "0\n16").replace("tri\n3\n18", "tri\n3\n17"),
    "a.avs": lambda _: avs(cells=17),
    "a.stl": edited(by_meshio, struct.pack("<i", 18), struct.pack("<i", 17), binary=True),
    "text.msh": edited(by_gmsh, b"\n2 1 2 18", b"\n2 1 2 17"),
    "binary.msh": edited(by_gmsh, b"$Elements\n18", b"$Elements\n17", MshFileVersion=2.2, Binary=1),
    "a.vtu": edited(by_vtk, b'Cells="18"', b'Cells="17"', DataMode=0),
    "a.vtk": edited(by_vtk, b"CELL_TYPES 18\n5", b"CELL_TYPES 17"),
}


@pytest.mark.parametrize("name", MISCOUNTED)
def test_a_file_that_holds_more_or_less_than_it_announces_is_refused(tmp_path, name):
    data = MISCOUNTED[name](tmp_path / name)
    with pytest.raises(InputError, match=r"announces|holds 18 triangles"):
        read(saved(tmp_path / name, data))


def test_what_meshio_passes_over_is_noticed(tmp_path):
    path = tmp_path / "a.msh"
    meshio.ansys.write(path, meshio.Mesh(POINTS, [("triangle", CELLS[:6]), ("triangle", CELLS[6:])]), binary=False)
    assert_square(read(path)[0])
    with pytest.raises(InputError, match="holds 18 cells, and its reader finds 12"):
        read(saved(path, path.read_bytes().replace(b" 1 1)(", b" 1 0)(", 1)))


def exodus(path, kind, dimension, first_side, **sizes):
    """A block of bars lies between two of triangles. The bottom has a name, the left side only the id 20."""
    blocks = [(kind, CELLS[:4]), ("BAR2", EDGES[:2]), (kind, CELLS[4:])]
    arrays = {f"connect{k}": cells + 1 for k, (_, cells) in enumerate(blocks, 1)}
    arrays |= {"elem_ss1": [1, 3, 7], "side_ss1": [first_side] * 3, "ss_prop1": [10, 15, 20]}
    arrays |= {"elem_ss3": [2, 10, 16], "side_ss3": [first_side + 2] * 3}
    arrays = {name: np.array(values, "i4") for name, values in arrays.items()}
    arrays |= {"coord": POINTS.T[:dimension], "ss_names": np.array([b"floor", b"empty", b""], "S8")[:, None].view("S1")}
    sizes = {"num_nodes": 16, "num_elem": 20} | sizes
    if path.suffix == ".e":
        with h5py.File(path, "w") as file:
            file.update(arrays | {name: np.zeros(size) for name, size in sizes.items()})
            for k, (name, _) in enumerate(blocks, 1):
                file[f"connect{k}"].attrs["elem_type"] = np.bytes_(name)
        return path
    with netcdf_file(path, "w") as file:
        for name, size in (sizes | {f"n{n}": n for values in arrays.values() for n in values.shape}).items():
            file.createDimension(name, size)
        for name, values in arrays.items():
            file.createVariable(name, values.dtype, [f"n{n}" for n in values.shape])[:] = values
        for k, (name, _) in enumerate(blocks, 1):
            file.variables[f"connect{k}"].elem_type = name
    return path


@pytest.mark.parametrize("name", ["classic.exo", "hdf5.e"])
@pytest.mark.parametrize("numbering", [("TRI3", 2, 1), ("TRI3", 3, 3), ("TRISHELL3", 3, 3), ("TRI3", 3, 1)], ids=str)
def test_exodus_side_sets_become_parts(tmp_path, name, numbering):
    mesh, found = read(exodus(tmp_path / name, *numbering))
    assert {part: edges.tolist() for part, edges in mesh.parts.items()} == {"floor": SIDES["5"], "20": SIDES["7"]}
    assert not found


@pytest.mark.parametrize("name", ["classic.exo", "hdf5.e"])
def test_an_exodus_file_with_elements_elsewhere(tmp_path, name):
    part = exodus(tmp_path / name, "TRI3", 2, 1, num_elems_global=60, num_processors=3)
    assert "of 3 " in read(part)[1]["mesh-one-partition"]
    with pytest.raises(InputError, match="holds 25 elements"):
        read(exodus(tmp_path / name, "TRI3", 2, 1, num_elem=25))
