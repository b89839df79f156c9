"""The spectral space on a box with free and periodic walls, against brute-force quadrature and closed forms."""

import functools
import math

import numpy as np
import pytest
from support import assert_same_run, interval, square

import swe_fenicsx as swe
from swe_fenicsx.dynamics.kick import Kick
from swe_fenicsx.dynamics.terms import terms_of
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.operators.modal import Modal
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.schemes.state import Displacement, State
from swe_fenicsx.spaces import transforms
from swe_fenicsx.spaces.box import force
from swe_fenicsx.spaces.box.space import BoxSpace

SPECTRAL = {"element": "spectral"}
QUIET = {"amplitude": 0, "s": 0}
LINE, PLANE = Grid((2.0,), (7,)), Grid((2.0, 0.7), (4, 5))
BOXES = [
    (LINE, ["free"]),
    (LINE, ["periodic"]),
    (Grid((2.0,), (1,)), ["free"]),
    (Grid((2.0,), (2,)), ["periodic"]),
    (PLANE, ["periodic", "free"]),
    (PLANE, ["fixed", "periodic"]),
    (PLANE, ["free", "fixed"]),
]


def run(case):
    return swe.run(case.replace(space=SPECTRAL), quiet=True)


def waves(condition, length, cells, x):
    theta = np.pi * x / length
    if condition == "fixed":
        columns = [np.sin(j * theta) for j in range(1, cells)]
    elif condition == "free":
        columns = [np.full_like(x, 0.5**0.5), *(np.cos(j * theta) for j in range(1, cells))]
    else:
        columns = [np.full_like(x, 0.5**0.5), *(g(j * theta) for j in range(2, cells, 2) for g in (np.sin, np.cos))]
    return math.sqrt(2 / length) * np.array(columns).T


def basis(grid, conditions, points):
    tables = map(waves, conditions, grid.size, grid.cells, points.T)
    return functools.reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), tables)


def gauss(grid):
    x, w = np.polynomial.legendre.leggauss(70)
    points = np.stack(np.meshgrid(*[(x + 1) / 2 * size for size in grid.size], indexing="ij"), axis=-1)
    weights = functools.reduce(np.outer, [w / 2 * size for size in grid.size])
    return points.reshape(-1, len(grid.size)), weights.ravel()


@pytest.fixture(params=[0, 400], ids=["fft", "matrix"])
def either_transform(request, monkeypatch):
    monkeypatch.setattr(transforms, "DENSE_UP_TO", request.param)


@pytest.mark.usefixtures("either_transform")
@pytest.mark.parametrize(("grid", "conditions"), BOXES)
def test_the_modes_are_orthonormal_and_their_rules_exact(grid, conditions):
    space, (points, weights) = BoxSpace(grid, conditions), gauss(grid)
    identity, at_nodes = np.eye(space.dofs), basis(grid, conditions, space.points)
    np.testing.assert_allclose(space.nodal(identity), at_nodes, atol=1e-13)
    np.testing.assert_allclose(space.at(space.points).toarray(), at_nodes, atol=1e-13)
    x = np.random.default_rng(0).normal(size=(space.dofs, 2))
    for degree in (2, 3, 4, math.inf):
        rule, power = space.quadrature(degree), min(degree, 4)
        np.testing.assert_allclose(rule.values(identity), basis(grid, conditions, rule.points), atol=1e-13)
        np.testing.assert_allclose(rule.load(rule.values(identity)), identity, atol=1e-12)
        exact = weights @ (basis(grid, conditions, points) @ x) ** power
        np.testing.assert_allclose(rule.weights @ rule.values(x) ** power, exact, rtol=1e-11)


@pytest.mark.usefixtures("either_transform")
@pytest.mark.parametrize("width", [3, 8], ids=["plain", "fused"])
@pytest.mark.parametrize("f", ["u^3", "u^3 + 2*u^2 + 1", "u^5 + u^4"])
@pytest.mark.parametrize(("grid", "conditions"), BOXES)
def test_the_force_is_exact(grid, conditions, f, width):
    space, f = BoxSpace(grid, conditions), square(equation={"f": f}).equation.nonlinearity
    force, (points, weights) = space.force(f), gauss(grid)
    table, x = basis(grid, conditions, points), np.random.default_rng(0).normal(size=(2, space.dofs, width)) / 3
    a, b = table @ x
    thetas, shares = np.polynomial.legendre.leggauss(3)
    mean = sum(share / 2 * f(a + (theta + 1) / 2 * (b - a)) for theta, share in zip(thetas, shares, strict=True))
    np.testing.assert_allclose(force.load(*map(force.sample, x)), table.T @ (weights[:, None] * mean), atol=1e-10)
    np.testing.assert_allclose(force.potential(force.sample(x[1])), weights @ f.polynomial.integ()(b), rtol=1e-11)


@pytest.mark.parametrize("condition", ["free", "periodic"])
def test_no_smaller_grid_would_do(condition):
    (axis,) = BoxSpace(LINE, [condition]).axes
    count, exact = force.midpoints(axis, 4), 1.5 / axis.length
    integrals = [axis.length * np.mean(axis.at_midpoints(n)[:, -1] ** 4) for n in (count, count - 1)]
    assert integrals[0] == pytest.approx(exact, rel=1e-13)
    assert integrals[1] != pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(
    ("walls", "lowest"),
    [
        ({"all": "free"}, [0, 1 / 4, 1]),
        ({"all": "periodic"}, [0, 1, 1]),
        ({"left": "free", "right": {"flux": 0}, "top": {"value": 0}}, [1, 5 / 4, 2]),
    ],
)
def test_eigenvalues(walls, lowest):
    case = square(6, space=SPECTRAL, domain={"size": [2, 1]}, walls=walls, equation={"speed": 3}, noise=QUIET)
    np.testing.assert_allclose(swe.check(case)["eigenvalues"], 9 * np.pi**2 * np.array(lowest), rtol=1e-14)


@pytest.mark.parametrize(("grid", "conditions"), BOXES)
def test_levels_are_nested(grid, conditions):
    coarse, fine = BoxSpace(grid, conditions), BoxSpace(Grid(grid.size, tuple(2 * n for n in grid.cells)), conditions)
    lift, points = fine.prolongation(coarse), np.random.default_rng(0).uniform(size=(9, len(grid.size))) * grid.size
    np.testing.assert_allclose((fine.at(points) @ lift).toarray(), coarse.at(points).toarray(), atol=1e-13)
    next_eigenvalue = fine.eigenvalues[lift.sum(axis=1) == 0]
    assert coarse.h == pytest.approx(next_eigenvalue.min() ** -0.5)


@pytest.mark.parametrize("cells", [32, 512])
def test_a_wave_travels_round_a_ring(cells):
    equation = {"f": 0, "speed": 2, "u0": "exp(sin(2*pi*x))", "v0": "1 - 4*pi*cos(2*pi*x)*exp(sin(2*pi*x))"}
    case = interval(cells, 3, walls={"all": "periodic"}, equation=equation, noise=QUIET, time={"end": 0.3})
    result = run(case.replace(observables={"u": {"point": [0.2]}, "mass": {"integral": "u"}}))
    exact = np.exp(np.sin(2 * np.pi * (np.linspace(0, 1, cells + 1) - 0.6))) + 0.3
    np.testing.assert_allclose(result.fields["u_path0"][-1], exact, atol=1e-11)
    assert result.observables["u"].mean[-1] == pytest.approx(math.exp(math.sin(-0.8 * math.pi)) + 0.3)
    assert result.observables["mass"].mean[-1] == pytest.approx(np.i0(1) + 0.3)


def test_narrow_data_keep_their_mass():
    equation = {"f": 0, "u0": "exp(-((x - 0.47)^2 + (y - 0.3)^2)/1e-6)"}
    space = BoxSpace(Grid((1.0, 1.0), (4, 4)), ["free", "periodic"])
    times = space.multiplier(Profile(square(equation=equation).equation.u0, "u0"))
    assert times(np.eye(space.dofs))[0, 0] == pytest.approx(math.pi * 1e-6, rel=1e-6)


@pytest.mark.parametrize("walls", [{"all": "free"}, {"all": "periodic"}, {"top": "periodic", "bottom": "periodic"}])
def test_the_energy_law_is_exact(walls):
    equation = {"f": "u^3 + u^2 - u", "u0": "sin(2*pi*x)*sin(pi*y)^2", "speed": 0.5}
    case = square(
        6, 16, walls=walls, equation=equation, noise={"s": 2, "correlation_length": 1}, ensemble={"samples": 8}
    )
    assert 0 < run(case).summary["energy_defect"] < 1e-11


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"walls": {"left": "free"}}, "opposite sides"),
        ({"walls": {"left": {"value": 1}}}, "walls.left.value"),
        ({"walls": {"all": {"flux": 1}}}, "walls.all.flux"),
        ({"walls": {"slot": {"where": "x > 0.5", "kind": "free"}}}, "walls.slot.where"),
        ({"equation": {"speed": "1 + x"}}, "equation.speed"),
    ],
)
def test_other_cases_are_sent_to_computed_modes(tables, cause):
    with pytest.raises(swe.InputError, match=rf"{cause}.*space\.modes"):
        run(interval(8, **tables))


@pytest.mark.parametrize("force", [None, 1.0])
@pytest.mark.parametrize("damping", [0.0, 0.7])
def test_the_fused_kick_is_the_plain_one(damping, force):
    space, rng = BoxSpace(LINE, ["free"]), np.random.default_rng(0)
    operators, (u, v, noise, pull) = Modal(space, space.eigenvalues), rng.normal(size=(4, space.dofs, 5))
    state, kick = (
        State(Displacement(operators, None, u), v),
        Kick(operators, terms_of(interval(equation={"damping": damping}), space), 0.3),
    )
    after, balance = kick.with_force(state, noise, 0.0, pull, None) if force else kick(state, noise, 0.0)
    z, half = 0.3 * damping, 0.15 * pull if force else 0
    cooled = math.exp(-z) * (v - half)
    heated = cooled + (math.sqrt(-math.expm1(-2 * z) / (2 * z)) if z else 1) * noise
    before, between, end = (np.sum(w**2, axis=0) / 2 for w in (v - half, cooled, heated))
    np.testing.assert_allclose(after.v, heated - half, atol=1e-14)
    np.testing.assert_allclose(after.kinetic, np.sum(after.v**2, axis=0) / 2, rtol=1e-14)
    np.testing.assert_allclose(balance.heat, before - between, atol=1e-13)
    np.testing.assert_allclose(balance.kicks, end - between, atol=1e-13)


@pytest.mark.parametrize("scheme", ["exp-avf", "impulse"])
def test_the_fused_kernel_reads_parameters(scheme):
    case = interval(8, time={"scheme": scheme}, ensemble={"samples": 8})
    named = run(case.replace(parameters={"a": 0.5}, equation={"f": "2*a*u^3 + a*u^2 - a*u"}))
    assert_same_run(named, run(case.replace(equation={"f": "u^3 + u^2/2 - u/2"})))


def heat_bath(**tables):
    """f = u on a ring, started in its Gibbs measure, where mode j has E u_j² = T/(λ_j + 1)."""
    equation = {"f": "u", "damping": 1, "thermal": {"temperature": 0.5, "mass": 1}}
    case = interval(4, 16, space=SPECTRAL, walls={"all": "periodic"}, equation=equation, noise={"temperature": 0.5})
    return case.replace(observables={"square": {"integral": "u^2"}}).replace(**tables)


def test_an_estimate_finds_the_gibbs_measure_of_a_ring():
    result = swe.estimate(heat_bath(estimate={"observable": "square", "tolerance": 0.01}), quiet=True)
    assert result.value == pytest.approx(0.25 / math.tanh(0.5), abs=0.03)


def test_errors_on_a_ring_are_those_of_the_modes_left_out():
    settings = {"vary": "refine", "levels": [0, 1, 2], "reference": 4}
    result = swe.converge(heat_bath(convergence=settings, ensemble={"samples": 512}), quiet=True)
    variances = 2 * 0.5 / (1 + (2 * np.pi * np.arange(32)) ** 2)
    exact = np.sqrt([variances[kept:].sum() for kept in (2, 4, 8)])
    np.testing.assert_allclose([level["u_L2"]["error"] for level in result.levels], exact, rtol=0.05)


def test_sine_noise_needs_fixed_walls():
    with pytest.raises(swe.InputError, match=r"noise\.kind.*fixed walls"):
        run(interval(8, space=SPECTRAL, walls={"all": "free"}, noise={"kind": "sine"}))


@pytest.mark.parametrize("walls", ["fixed", "free", "periodic"])
def test_a_coarser_grid_for_f_keeps_the_energy_and_errs_less_than_the_modes(walls):
    equation = {"f": "u^3 + u^2", "u0": "2*sin(2*pi*x)^3"}
    case = interval(10, 64, space=SPECTRAL, walls={"all": walls}, equation=equation, time={"stages": 2})
    coarse, exact = run(case.replace(space={"dealias": 1.5})), run(case)
    fine = run(case.replace(domain={"cells": 40})).fields["u_mean"][-1, ::4]
    assert coarse.summary["energy_defect"] < 1e-10
    aliasing = np.abs(coarse.fields["u_mean"][-1] - exact.fields["u_mean"][-1]).max()
    assert 1e-9 < aliasing < np.abs(exact.fields["u_mean"][-1] - fine).max()


@pytest.mark.parametrize("scheme", ["exp-avf", "impulse"])
@pytest.mark.parametrize("walls", ["fixed", "free", "periodic"])
def test_an_axis_long_enough_for_the_fft_runs_with_every_term(walls, scheme, monkeypatch):
    """The whole run is repeated with matrices in place of the FFT.

    The data are smooth, so a short axis starts from the same field. It then draws other noise.
    """
    equation = {"u0": "normal()*sin(2*pi*x)^3", "source": "t*sin(2*pi*x)", "damping": 0.5}
    noise = {"s": 0, "modes": 1, "amplitude": "1 + sin(pi*x)^2", "factor": "u"}
    case = interval(512, 8, space=SPECTRAL, walls={"all": walls}, equation=equation, noise=noise)
    case = case.replace(
        time={"end": 0.1, "scheme": scheme}, ensemble={"samples": 8}, observables={"m": {"integral": "u^4"}}
    )
    long = run(case)
    assert long.summary["energy_defect"] < 1e-10 or scheme == "impulse"
    short = run(case.replace(domain={"cells": 64}))
    np.testing.assert_allclose(long.fields["u_variance"][0, ::8], short.fields["u_variance"][0], atol=1e-4)
    np.testing.assert_allclose(long.observables["m"].mean[0], short.observables["m"].mean[0], rtol=1e-4)
    monkeypatch.setattr(transforms, "DENSE_UP_TO", math.inf)
    monkeypatch.setattr(transforms, "SHORT_FFT_FROM", math.inf)
    assert_same_run(long, run(case))
