"""The lattice against its closed forms, and against a lattice written out in NumPy."""

import numpy as np
import pytest
import scipy.linalg
from support import BUMP, assert_same_run, interval, model_of, python, run, square

import swe_fenicsx as swe

LATTICE = {"element": "lattice"}
POLYGON = {"shape": "polygon", "cells": None, "vertices": [[0, 0], [1, 0], [1.3, 0.8], [0.1, 1]], "h": 0.14}
WALLS = [("fixed", "fixed"), ("free", "free"), ("periodic", "periodic"), ("fixed", "free"), ("free", "fixed")]


def chain(cells, length, walls):
    """The eigenvalues (4/h²) sin²(kh/2) of the three-point lattice."""
    half_waves = {
        ("fixed", "fixed"): np.arange(1, cells),
        ("free", "free"): np.arange(cells + 1),
        ("periodic", "periodic"): 2 * np.arange(cells),
    }.get(walls, np.arange(cells) + 0.5)
    return (2 * cells / length * np.sin(half_waves * np.pi / (2 * cells))) ** 2


def box(across, along, cells=(6, 5), **tables):
    walls = dict(zip(("left", "right", "bottom", "top"), across + along, strict=True))
    return square(space=LATTICE, domain={"cells": list(cells), "size": [1.5, 1]}, walls=walls).replace(**tables)


def dense(operators):
    return operators.restoring(np.eye(operators.space.dofs), None)


@pytest.mark.parametrize("across", WALLS)
@pytest.mark.parametrize("along", WALLS)
def test_a_box_has_the_five_point_spectrum_and_modes(across, along):
    operators = model_of(box(across, along, equation={"speed": 2.0, "f": 0})).operators
    space, exact = operators.space, np.sort(4 * np.add.outer(chain(6, 1.5, across), chain(5, 1, along)).ravel())
    stiffness, mass = space.stiffness.toarray(), space.mass.toarray()
    assert operators.spectrum() == pytest.approx(exact, abs=1e-10)
    assert operators.highest == pytest.approx(exact[-1], rel=1e-14)
    assert scipy.linalg.eigvalsh(stiffness, mass) == pytest.approx(exact, abs=1e-10)
    np.testing.assert_allclose(mass @ dense(operators), stiffness, atol=1e-12)
    inverse = operators.power(3.0, 1.0)(np.eye(space.dofs))
    np.testing.assert_allclose((stiffness + 3 * mass) @ inverse, np.eye(space.dofs), atol=1e-12)


@pytest.mark.parametrize("walls", WALLS)
@pytest.mark.parametrize("cells", [2, 7])
def test_a_chain_has_the_three_point_spectrum_and_modes(walls, cells):
    case = interval(cells, space=LATTICE, walls={"left": walls[0], "right": walls[1]}, equation={"f": 0})
    operators = model_of(case).operators
    assert operators.spectrum() == pytest.approx(np.sort(chain(cells, 1, walls)), abs=1e-11)
    eigenvalues, amplitudes = operators.eigenmodes(cells, None)
    modes = amplitudes(np.eye(operators.space.dofs))
    np.testing.assert_allclose(modes @ dense(operators), eigenvalues[:, None] * modes, atol=1e-11)
    inverse = operators.power(3.0, 1.0)(operators.space.mass.toarray())
    np.testing.assert_allclose(dense(operators) @ inverse + 3 * inverse, np.eye(len(modes)), atol=1e-12)


@pytest.mark.parametrize("width", [1, 3, 16, 32])
@pytest.mark.parametrize("domain", [{"cells": [20, 18]}, POLYGON | {"h": 0.06}])
def test_the_series_match_the_eigenbasis_and_the_bound_is_tight(domain, width):
    walls = {"left": "periodic", "right": "periodic"} if "h" not in domain else {"all": "free"}
    operators = model_of(square(space=LATTICE, domain=domain, walls=walls, equation={"f": 0})).operators
    mass = operators.space.mass.toarray()
    values, modes = scipy.linalg.eigh(operators.space.stiffness.toarray(), mass)
    assert values[-1] * (1 - 1e-12) <= operators.highest <= 1.01 * values[-1]
    functions = (lambda lam: np.cos(0.05 * np.sqrt(np.abs(lam)))), (lambda lam: np.exp(-lam / 2000))
    g, h = (modes * function(values) @ modes.T @ mass for function in functions)
    x, y = 1e-60 * np.random.default_rng(0).standard_normal((2, len(values), width))
    for accuracy in (1e-12, 1e-5):
        pair, close = operators.pair(*functions, accuracy), {"atol": 1e-59 * accuracy, "rtol": 0}
        np.testing.assert_allclose(pair.combine(x, y), g @ x + h @ y, **close)
        np.testing.assert_allclose(pair.each(x), [g @ x, h @ x], **close)
        np.testing.assert_allclose(pair.each_of_load(mass @ x), [g @ x, h @ x], **close)


@pytest.mark.parametrize("domain", [{"cells": 12}, POLYGON])
def test_a_sample_meets_the_same_arithmetic_in_any_batch(domain):
    operators = model_of(square(space=LATTICE, domain=domain)).operators
    x = np.random.default_rng(0).standard_normal((operators.space.dofs, 32))
    pair = operators.pair(lambda lam: np.exp(-lam / 500), lambda lam: 1 / (1 + lam / 500), 1e-5)
    for apply in (operators.power(0, 0.5), lambda x: pair.each_of_load(x)[1], lambda x: pair.combine(x, 2 * x)):
        for width in (1, 8, 16):
            np.testing.assert_array_equal(apply(x[:, :width].copy()), apply(x)[:, :width])


def test_a_run_is_the_lattice_that_one_would_write_in_numpy():
    """Periodic in x; in y, a value below and a flux above. The scheme is the leapfrog, as kick, drift and kick."""
    walls = {"left": "periodic", "right": "periodic", "bottom": {"value": 0.3}, "top": {"flux": 0.5}}
    equation = {"f": "sin(u)", "u0": "0.3 + y*cos(2*pi*x)", "v0": "y^2", "source": "exp(y)*sin(2*pi*x)"}
    observables = {"moment": {"integral": "x*u^4"}}
    case = square(8, 32, space=LATTICE, walls=walls, equation=equation, observables=observables)
    result, h, tau = run(case.replace(time={"scheme": "leapfrog"})), 1 / 8, 1 / 32
    x, y = np.meshgrid(np.arange(8) * h, np.arange(9) * h, indexing="ij")

    def acceleration(u):
        padded = np.column_stack([u[:, 0], u, u[:, -2] + 2 * h * 0.5])
        laplacian = (np.roll(u, 1, 0) + np.roll(u, -1, 0) + padded[:, 2:] + padded[:, :-2] - 4 * u) / h**2
        return (y > 0) * (laplacian - np.sin(u) + np.exp(y) * np.sin(2 * np.pi * x))

    u, v = 0.3 + y * np.cos(2 * np.pi * x), y**2
    for _ in range(32):
        v = v + tau / 2 * acceleration(u)
        u = u + tau * v
        v = v + tau / 2 * acceleration(u)
    u = np.vstack([u, u[:1]])
    np.testing.assert_allclose(result.fields["u_mean"][-1], u.ravel(), atol=1e-12)
    moment = np.trapezoid(np.arange(9) * h * np.trapezoid(u**4, dx=h), dx=h)
    assert result.observables["moment"].mean[-1] == pytest.approx(moment, rel=1e-12)


@pytest.mark.parametrize("domain", [{"cells": 8}, POLYGON | {"vertices": [[0, 0], [1, 0], [1, 1], [0, 1]]}])
def test_the_order_in_h_is_two(domain):
    shape, errors = "cos(pi*x)*cos(pi*y)", []
    source = f"(2*pi^2 - 4)*{shape}*sin(2*t) + ({shape}*sin(2*t))^3"
    case = square(space=LATTICE, domain=domain, walls={"all": "free"}, time={"end": 0.5})
    case = case.replace(equation={"f": "u^3", "v0": f"2*{shape}", "source": source})
    case = case.replace(observables={"error": {"integral": f"(u - {shape}*sin(1))^2"}})
    for refine in range(3):
        result = run(case.replace(domain={"refine": refine}, time={"steps": 8 << refine}))
        errors.append(result.observables["error"].mean[-1])
    assert -np.polyfit(range(3), np.log2(errors) / 2, 1)[0] == pytest.approx(2, abs=0.1)
    assert np.sqrt(errors[-1]) < 5e-4


EVERY_TERM = {
    "equation": {"f": "u^3 + sin(u)", "v0": "x", "damping": 0.4, "source": "x*cos(3*t)"},
    "noise": {"s": 1.5, "correlation_length": 0.4, "amplitude": "1 + x", "factor": "1 + u/2"},
    "ensemble": {"samples": 5},
    "time": {"stages": 2},
}
ON_A_BOX = {"left": {"value": "0.01*y"}, "right": {"flux": "y"}, "all": "free"}
BY_WHERE = {"held": {"where": "y < 1e-9", "value": "0.01*x"}, "all": {"flux": 0.2}}


@pytest.mark.allows("u0-off-boundary")
@pytest.mark.parametrize(
    "tables",
    [
        {"walls": ON_A_BOX},
        {"walls": BY_WHERE, "equation": {"speed": "1 + x/2"}},
        {"walls": BY_WHERE, "domain": POLYGON, "equation": {"speed": "1 + x/2"}},
    ],
)
def test_the_energy_law_is_exact_with_every_term_and_the_back_ends_agree(tables):
    case = square(space=LATTICE).replace(**EVERY_TERM).replace(**tables)
    result = run(case)
    assert result.summary["energy_defect"] < 1e-10
    assert_same_run(run(case.replace(solver={"operators": "chebyshev", "batch": 2})), result)
    assert_same_run(run(case.replace(solver={"operators": "eigenbasis"})), result, 1e-5)


def test_obtuse_triangles(tmp_path):
    grid = np.array([(i / 6 + j / 2, j / 6) for i in range(7) for j in range(7)])
    corners = np.arange(49).reshape(7, 7)[:-1, :-1].reshape(-1, 1)
    cells = np.vstack([corners + [0, 7, 8], corners + [0, 8, 1]])  # noqa: RUF005
    lines = ["49 72 0", *(f"{x} {y} 0" for x, y in grid), *(f"{a} {b} {c} 0" for a, b, c in cells + 1)]
    (path := tmp_path / "sheared.msh").write_text("\n".join(lines))
    domain = {"shape": "file", "cells": None, "path": str(path)}
    case = square(space=LATTICE, domain=domain, noise={"s": 2}, ensemble={"samples": 4})
    assert np.triu(model_of(case).space.stiffness.toarray(), 1).max() > 0
    result = run(case)
    assert result.summary["energy_defect"] < 1e-10
    assert_same_run(run(case.replace(solver={"operators": "eigenbasis"})), result, 1e-5)


def bath(cells, steps, samples):
    equation = {"f": "4*u", "damping": 2.0}
    observables = {"u": {"integral": "u^2", "after": 5, "running": "mean"}}
    case = interval(cells, steps, space=LATTICE, walls={"all": "periodic"}, equation=equation, time={"end": 45})
    return case.replace(noise={"temperature": 0.5}, observables=observables, ensemble={"samples": samples})


@pytest.mark.parametrize("scheme", ["leapfrog", "exp-avf"])
def test_a_heat_bath_reaches_the_gibbs_measure(scheme):
    found = run(bath(4, 900, 256).replace(time={"scheme": scheme})).summary["observables"]["u"]
    mean, stderr = found["mean"], found["stderr"]
    eigenvalues = chain(4, 1, WALLS[2])
    assert abs(mean - np.sum(0.5 / (eigenvalues + 4))) < 4 * stderr
    assert abs(mean - np.sum(0.5 / (eigenvalues / (1 - eigenvalues / 96) + 4))) > 4 * stderr  # P1 has this


def test_the_thermal_error_falls_as_h_squared():
    """On a ring of length 1, E∫u² = T coth(m/2)/(2m). The lattice's is summed over the normals of the thermal start."""
    exact, errors = 0.5 / np.tanh(1) / 4, []
    for cells in (8, 16, 32):
        model = model_of(bath(cells, 900, 1).replace(equation={"thermal": {"temperature": 0.5, "mass": 2}}))
        white = model.space.white_noise(np.eye(cells))
        u, v = model.thermal(white, white)
        assert model.operators.norm_squared(v).sum() == pytest.approx(0.5 * cells)
        errors.append(exact - model.operators.norm_squared(u).sum())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.02)
    assert abs(errors[-1]) < 1e-3 * exact


@pytest.mark.parametrize("speed", [1.0, "1 + 0*x"])
def test_sine_noise_drives_the_lattices_own_modes(speed):
    noise = {"kind": "sine", "s": 2, "modes": 3}
    model = model_of(square(4, space=LATTICE, noise=noise, equation={"speed": speed}))
    x, y = model.space.points.T[..., None]
    j, k = np.indices((3, 3)).reshape(2, -1) + 1
    exact = 2 * np.sin(j * np.pi * x) * np.sin(k * np.pi * y) / (np.pi**2 * (j**2 + k**2))
    np.testing.assert_allclose(model.space.nodal(model.noise.increment(np.eye(9), 1.0)), exact, atol=1e-14)


def test_coloured_noise_has_the_trace_of_its_modes():
    eigenvalues = np.sort(np.add.outer(*[chain(64, 1, WALLS[0])] * 2).ravel())
    for modes in (None, 3):
        law = model_of(square(64, space=LATTICE, noise={"s": 1.2, "modes": modes})).noise
        assert law.trace() == (pytest.approx(np.sum(eigenvalues[:modes] ** -1.2)), 0)


def test_a_box_needs_neither_dolfinx_nor_a_factor():
    tables = {"domain": {"shape": "rectangle", "cells": 8}, "space": LATTICE, "time": {"end": 1, "steps": 16}}
    tables |= {"equation": {"u0": f"1 + {BUMP}"}, "walls": {"all": {"value": 1}}, "noise": {"s": 1.5}}
    script = f"""
import sys, swe_fenicsx as swe
from swe_fenicsx.kernels.cholesky import Decomposition
del Decomposition.__init__
swe.run(swe.Case(**{tables}, accuracy={{"samples": 0}}), quiet=True)
print("dolfinx" in sys.modules)
"""
    done = python("-c", script)
    assert done.stdout.strip() == "False", done.stderr


def test_a_lattice_without_unknowns_is_refused():
    with pytest.raises(swe.InputError, match="no interior unknown"):
        run(interval(1, space=LATTICE))
