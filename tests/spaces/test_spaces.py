"""The kernels and the projections, against DOLFINx's own assembly and against brute-force quadrature."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import CHECKOUT, interval, model_of, square

import swe_fenicsx as swe
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.kernels.cholesky import Decomposition
from swe_fenicsx.kernels.sparse import Solves
from swe_fenicsx.spaces import transforms
from swe_fenicsx.spaces.box.space import BoxSpace
from swe_fenicsx.spaces.elements.space import LagrangeSpace
from swe_fenicsx.spaces.fenics import FunctionSpace
from swe_fenicsx.system.arithmetic import kept_floating_point_modes

HEXAGON = {"shape": "file", "path": CHECKOUT / "meshes/hexagon.msh"}


@pytest.mark.parametrize("width", [1, 40])
@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize("domain", [HEXAGON, {"shape": "interval", "cells": 7}], ids=["hexagon", "interval"])
@kept_floating_point_modes()
def test_the_load_kernel_agrees_with_dolfinx(domain, element, width):
    import ufl
    from dolfinx import fem

    equation = {"f": "2*u^3 - u^2 + 3*u - 1"}
    model = model_of(
        swe.Case(domain=domain, space={"element": element}, equation=equation, time={"end": 1, "steps": 9})
    )
    space, (old, new) = model.space, np.random.default_rng(0).normal(size=(2, model.space.dofs, width))
    theirs = FunctionSpace.on(space.mesh, space.degree)
    a, b = (theirs.function(space.nodal(x)[:, -1], "u") for x in (old, new))
    mean = (a + b) * (a**2 + b**2) / 2 - (a**2 + a * b + b**2) / 3 + 3 * (a + b) / 2 - 1
    assembled = fem.assemble_vector(fem.form(mean * ufl.TestFunction(theirs.dolfinx) * ufl.dx)).array
    inside = space.nodal(np.ones((space.dofs, 1)))[:, 0]
    ours = space.nodal(model.force.load(old, new))[:, -1]
    np.testing.assert_allclose(ours, inside * assembled[theirs.dof_of_node], atol=1e-14)
    potential = fem.assemble_scalar(fem.form((b**4 / 2 - b**3 / 3 + 3 * b**2 / 2 - b) * ufl.dx))
    assert model.force.potential(new)[-1] == pytest.approx(potential, rel=1e-13)


def gauss_points(grid, count):
    """A collapsed Gauss rule on every cell."""
    t, w = np.polynomial.legendre.leggauss(count)
    t, w, mesh = (t + 1) / 2, w / 2, grid.mesh()
    if mesh.dimension == 1:
        local, weights = t[:, None], w
    else:
        local = np.column_stack([np.repeat(t, count), np.outer(1 - t, t).ravel()])
        weights = 2 * np.outer(w * (1 - t), w).ravel()
    points = mesh.points[mesh.cells[:, :1]] + local @ mesh.jacobians
    return points.reshape(-1, mesh.dimension), np.outer(mesh.volumes, weights).ravel()


def sines(points, size, modes):
    tables = [
        np.sqrt(2 / L) * np.sin(np.outer(x, np.arange(1, n + 1)) * np.pi / L)
        for x, L, n in zip(points.T, size, modes, strict=True)
    ]
    return tables[0] if len(tables) == 1 else np.einsum("pi,pj->pij", *tables).reshape(len(points), -1)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    ("grid", "modes", "count"), [(Grid((2.0,), (4,)), 1024, 450), (Grid((2.0, 0.7), (3, 4)), 20, 40)]
)
def test_sine_modes_are_projected_without_aliasing(grid, modes, count, degree):
    space, (points, weights) = LagrangeSpace(grid.mesh(), degree, grid), gauss_points(grid, count)
    exact = space.at(points).T @ (weights[:, None] * sines(points, grid.size, [modes] * len(grid.size)))
    np.testing.assert_allclose(space.sine_loads(modes)(np.eye(exact.shape[1])), exact, atol=1e-13)


@pytest.mark.parametrize("dense_up_to", [0, 400], ids=["fft", "matrix"])
@pytest.mark.parametrize("f", ["u^3", "u^3 + 2*u^2 + 1", "u^5 + u^4"])
@pytest.mark.parametrize("grid", [Grid((2.0,), (8,)), Grid((2.0, 0.7), (4, 5))])
def test_the_spectral_force_is_exact(grid, f, dense_up_to, monkeypatch):
    monkeypatch.setattr(transforms, "DENSE_UP_TO", dense_up_to)
    space, nonlinearity = BoxSpace(grid), square(equation={"f": f}).equation.nonlinearity
    force, (points, weights) = space.force(nonlinearity), gauss_points(grid, 30)
    basis, x = sines(points, grid.size, space.modes), np.random.default_rng(0).normal(size=(2, space.dofs, 3)) / 3
    (a, b), potential = basis @ x, nonlinearity.polynomial.integ()
    thetas, shares = np.polynomial.legendre.leggauss(3)
    mean = sum(
        share / 2 * nonlinearity(a + (theta + 1) / 2 * (b - a)) for theta, share in zip(thetas, shares, strict=True)
    )
    np.testing.assert_allclose(force.load(*map(force.sample, x)), basis.T @ (weights[:, None] * mean), atol=1e-11)
    np.testing.assert_allclose(force.potential(force.sample(x[1])), weights @ potential(b), rtol=1e-12)
    np.testing.assert_allclose(space.nodal(x[0]), sines(space.points, grid.size, space.modes) @ x[0], atol=1e-13)


def test_the_fft_handles_more_modes_than_cells(monkeypatch):
    monkeypatch.setattr(transforms, "DENSE_UP_TO", 0)
    waves = transforms.Waves(23, 5, [0.0, 0.5], "cos")
    np.testing.assert_allclose(
        waves.synthesise(np.eye(23)), np.cos(np.pi * np.outer(waves.points, range(1, 24))), atol=1e-13
    )


@pytest.mark.parametrize("element", ["P1", "P2", "spectral"])
@pytest.mark.parametrize("make", [interval, square])
def test_prolongation_keeps_inner_products(make, element):
    coarse, fine = (model_of(make(3, space={"element": element}, domain={"refine": r})).space for r in (0, 2))
    lift = fine.prolongation(coarse)
    for name in ("mass", "stiffness"):
        np.testing.assert_allclose(
            (lift.T @ getattr(fine, name) @ lift).toarray(), getattr(coarse, name).toarray(), atol=1e-11
        )
    np.testing.assert_allclose(fine.mass_root @ (fine.mass_root.T @ np.eye(fine.dofs)), fine.mass.toarray(), atol=1e-15)


def test_single_precision_rounds_alike_in_every_panel():
    matrix = sp.diags_array([-1.0, 2.3, -1.0], offsets=[-1, 0, 1], shape=(50, 50))
    solve, b = Solves([Decomposition(matrix).factor(np.float32)], [1.0]), np.random.default_rng(0).normal(size=(50, 59))
    together = solve(b)
    np.testing.assert_allclose(matrix @ together, b, atol=1e-5)
    assert (together == np.hstack([solve(b[:, [k]]) for k in range(59)])).all()
