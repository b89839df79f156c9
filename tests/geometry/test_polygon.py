"""Checks and meshes of polygons."""

import signal
import sys

import numpy as np
import pytest

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.gmsh_session import gmsh_session
from swe_fenicsx.geometry.polygon import polygon_area, polygon_mesh

ELL = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], dtype=float)


def regular(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("vertices", [ELL, ELL[::-1], [*ELL, ELL[0]], ELL + 1e9, [*ELL, (0, 1)]])
def test_area_of_any_listing(vertices):
    assert polygon_area(vertices) == 3


def test_area_at_the_limit_on_vertices():
    assert polygon_area(regular(10_000)) == pytest.approx(np.pi)


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([(0, 0), (1, 1), (1, 0), (0, 1)], r"side 1 \(vertex 1 to 2\) crosses side 3 \(vertex 3 to 4\)"),
        ([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)], "side 1 .* touches side 3"),
        ([(0, 0), (2, 0), (1, 0), (1, 1)], "side 1 .* touches side 2"),
        ([(0, 0), (1, 0), (1, 0), (0, 1)], "vertices 2 and 3"),
        ([(0, 0), (1, 1), (2, 0), (2, 2), (1, 1), (0, 2)], "vertices 2 and 5"),
        ([(0, 0), (0.1, 0.3), (0.3, 0.9)], "zero area"),
        ([(0, 0), (1, 0)], "three vertices"),
        ([(0, 0), (1, 0), (0, np.nan)], "finite"),
        (regular(300)[[*range(298), 299, 298]], r"side 298 .* crosses side 300 \(vertex 300 to 1\)"),
        (regular(10_001), "limit"),
    ],
)
def test_refusals_name_the_place(vertices, cause):
    with pytest.raises(InputError, match=cause):
        polygon_area(vertices)


@pytest.mark.parametrize(("h", "cause"), [(0, "positive"), (np.nan, "positive"), (1e-300, "limit")])
def test_a_size_that_cannot_be_meshed(h, cause):
    with pytest.raises(InputError, match=cause):
        polygon_mesh(ELL, h)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-12, 0), (-1e15, 0), (1, 1e8)])
def test_the_mesh_fills_the_polygon_at_any_scale(scale, shift):
    vertices = ELL[::-1] * scale + shift
    mesh = polygon_mesh([*vertices, vertices[0]], 0.2 * abs(scale))
    assert np.array_equal(mesh.points[:6], vertices)
    assert mesh.measure / scale**2 == pytest.approx(3)
    assert 0.2 <= mesh.diameter / abs(scale) < 0.3
    assert not mesh.convex


def test_short_sides_refine_only_their_surroundings():
    mesh = polygon_mesh(regular(500), 0.2)
    assert len(mesh.cells) < 6000
    assert mesh.diameter < 0.3
    longest = np.linalg.norm(mesh.jacobians, axis=2).max(axis=1)
    assert (mesh.volumes / longest**2).min() > 0.1


def test_meshing_neither_sees_nor_disturbs_the_user(tmp_path, monkeypatch, capfd):
    handler = signal.getsignal(signal.SIGINT)
    plain = polygon_mesh(ELL, 0.3)
    assert signal.getsignal(signal.SIGINT) is handler
    with gmsh_session() as gmsh:
        (tmp_path / ".gmsh-options").write_text("Mesh.MeshSizeFactor = 0.5;\n")
        monkeypatch.setenv("GMSH_HOME", str(tmp_path))
        gmsh.model.add("mine")
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        assert polygon_mesh(ELL, 0.3).digest() == plain.digest()
        assert gmsh.model.getCurrent() == "mine"
    assert capfd.readouterr() == ("", "")


def test_without_gmsh_the_message_gives_the_fix(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    with pytest.raises(InputError, match=r"libGLU\.so\.1.*apt install libglu1-mesa"):
        polygon_mesh(ELL, 0.3)
