"""The eigensolver's answers are checked, and refined on graded meshes."""

import numpy as np
import pytest
from dolfinx import mesh as meshes
from mpi4py import MPI
from support import run

import swe_fenicsx as swe
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.operators import choice
from swe_fenicsx.spaces.eigen.pencil import Pencil
from swe_fenicsx.spaces.eigen.spectrum import eigenpairs
from swe_fenicsx.spaces.elements.space import LagrangeSpace


def graded(cells, power, degree=1):
    mesh = Grid((1.0,) * len(cells), cells).mesh()
    return LagrangeSpace(Mesh(mesh.points**power, mesh.cells), degree)


def standing_wave(operators):
    mesh = meshes.create_unit_interval(MPI.COMM_SELF, 400)
    mesh.geometry.x[:, 0] **= 3
    return swe.Case(
        domain=mesh,
        equation={"f": "0", "u0": "sin(pi*x)"},
        time={"end": 1.25, "steps": 8},
        solver={"operators": operators},
        observables={"p": {"point": [0.5]}},
    )


def test_a_standing_wave_on_a_strongly_graded_mesh():
    result = run(standing_wave("auto"))
    assert result.energy[0][-1] == pytest.approx(np.pi**2 / 4, rel=1e-4)
    assert result.observables["p"][0][-1] == pytest.approx(np.cos(1.25 * np.pi), rel=1e-4)


def test_series_refuse_that_mesh_by_its_grading():
    with pytest.raises(swe.InputError, match=r"too strongly graded: its widest cell is 4\.8e\+05 times"):
        run(standing_wave("chebyshev"))


@pytest.mark.parametrize(("cells", "power", "degree"), [((150,), 6, 1), ((80,), 5, 2), ((16, 16), 8, 1)])
def test_the_whole_basis_of_a_graded_mesh_is_orthogonal_in_both_products(cells, power, degree):
    space = graded(cells, power, degree)
    values, modes = eigenpairs(space, space.dofs)
    assert values[-1] > 1e16 * values[0] > 0
    np.testing.assert_allclose(modes @ (space.mass @ modes.T), np.eye(space.dofs), atol=1e-9)
    unit = modes / np.sqrt(values)[:, None]
    np.testing.assert_allclose(unit @ (space.stiffness @ unit.T), np.eye(space.dofs), atol=1e-7)
    np.testing.assert_allclose(values[:3], eigenpairs(space, 3)[0], rtol=1e-8)


@pytest.mark.parametrize("count", [8, 40])
def test_the_sparse_solvers_find_the_closed_form(count):
    angles = np.arange(1, count + 1) * np.pi / 500
    exact = 12 * 500**2 * np.sin(angles / 2) ** 2 / (2 + np.cos(angles))
    np.testing.assert_allclose(eigenpairs(graded((500,), 1), count)[0], exact, rtol=1e-9)


def test_wrong_eigenfunctions_are_not_passed_on(monkeypatch):
    solve = Pencil.lowest

    def spoilt(*arguments):
        values, vectors = solve(*arguments)
        return values, vectors + 1e-3 * vectors[:, ::-1]

    monkeypatch.setattr(Pencil, "lowest", spoilt)
    with pytest.raises(swe.RunError, match="residual"):
        eigenpairs(graded((200,), 1), 3)


def test_a_dense_solve_beyond_32_bit_integers_is_refused(monkeypatch):
    monkeypatch.setattr(choice, "process_memory", lambda: 2**50)
    choice.require_eigenbasis(32_766)
    with pytest.raises(swe.InputError, match="32-bit"):
        choice.require_eigenbasis(32_767)
    assert choice.choose(graded((32_768,), 1), "auto", [(1e3, 1e12, "exp-avf")]) == "chebyshev"
