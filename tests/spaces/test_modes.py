"""Spectral Galerkin with computed modes."""

import json

import numpy as np
import pytest
from support import BUMP, assert_same_run, case_file, cli, converge, interval, model_of, run, square, warns

import swe_fenicsx as swe
from swe_fenicsx.spaces.eigen import spectrum
from swe_fenicsx.spaces.modes import family
from swe_fenicsx.spaces.modes.rules import mesh_rule
from swe_fenicsx.studies.session import Request, opened

TRIANGLE = [[0, 0], [1, 0], [0.5, 0.75**0.5]]
PENTAGON = [[0, 0], [1, 0], [1.2, 0.7], [0.5, 1.1], [-0.1, 0.6]]
L_SHAPE = [[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [0.5, 1], [0, 1]]


def spectral(modes):
    return {"element": "spectral", "modes": modes}


def polygon(vertices, h, modes, **tables):
    domain = {"shape": "polygon", "vertices": vertices, "h": h}
    case = swe.Case(
        domain=domain,
        space=spectral(modes),
        time={"end": 1, "steps": 8},
        output={"pictures": False},
        accuracy={"samples": 0},
    )
    return case.replace(**tables)


def test_the_equilateral_triangle_has_lames_eigenvalues():
    space = model_of(polygon(TRIANGLE, 0.04, 30)).space
    exact = np.sort([16 * np.pi**2 / 9 * (m * m + m * n + n * n) for m in range(1, 12) for n in range(1, 12)])
    assert space.eigenvalues[0] == pytest.approx(16 * np.pi**2 / 3, rel=2e-5)
    np.testing.assert_allclose(space.eigenvalues, exact[:30], rtol=3e-3)
    assert space.h == pytest.approx(exact[30] ** -0.5, rel=2e-3)


def test_on_an_interval_the_paths_are_those_of_the_sine_space():
    observables = {"p": {"point": [0.3]}, "cube": {"integral": "u^3 + u*v + u + 1"}, "left": {"integral": "x*cos(u)"}}
    case = interval(
        9,
        equation={"u0": "2*sin(pi*x)"},
        noise={"kind": "sine", "s": 1, "modes": 32, "amplitude": "1 + x"},
        ensemble={"samples": 4},
        observables=observables,
    )
    sine = run(case.replace(space={"element": "spectral"}))
    computed = run(case.replace(domain={"cells": 360}, space=spectral(8)))
    np.testing.assert_allclose(computed.energy[0], sine.energy[0], rtol=1e-4)
    np.testing.assert_allclose(computed.fields["u_path0"][:, :361:40], sine.fields["u_path0"], atol=1e-4)
    for name in observables:
        np.testing.assert_allclose(computed.observables[name][0], sine.observables[name][0], atol=1e-4)


def test_on_the_square_the_results_are_those_of_the_sine_space():
    """Both spaces hold the nine modes that the noise forces, and f moves little beyond them."""
    case = square(
        equation={"u0": f"2*{BUMP}"},
        noise={"kind": "sine", "s": 1.5, "modes": 3, "amplitude": 10},
        ensemble={"samples": 4},
        observables={"p": {"point": [0.3, 0.6]}, "quartic": {"integral": "u^4"}},
    )
    sine = run(case.replace(space={"element": "spectral"}))
    computed = run(case.replace(domain={"cells": 20}, space=spectral(60)))
    assert computed.summary["trace"] == pytest.approx(sine.summary["trace"], rel=1e-5)
    assert computed.summary["energy_defect"] < 1e-10
    np.testing.assert_allclose(computed.energy[0], sine.energy[0], rtol=3e-4)
    for name, (mean, _) in sine.observables.items():
        np.testing.assert_allclose(computed.observables[name][0], mean, atol=1e-3 * np.abs(mean).max())


def test_the_strong_rate_on_a_polygon_is_the_papers():
    """γ = s = 2, and the reference is so fine that it changes the errors by 3 % at most."""
    study = {"vary": "modes", "levels": [8, 16, 32], "reference": 130}
    case = polygon(PENTAGON, 0.06, 8, noise={"s": 2, "amplitude": 30}, ensemble={"samples": 200}, convergence=study)
    rates = converge(case.replace(time={"steps": 32})).summary["rates"]
    for norm in ("u_L2", "v_Hm1"):
        assert rates[norm]["proven"] == 2
        assert rates[norm]["rate"] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("modes", [5, 30])
def test_a_path_does_not_depend_on_the_eigensolver(modes, monkeypatch):
    """On this mesh of the triangle the eigenvalues are truly double, and five modes cut one."""
    case = polygon(TRIANGLE, 2.0, modes, domain={"refine": 4}, noise={"s": 2}, ensemble={"samples": 2})
    plain, solve, rng, rotated = run(case), spectrum.eigenpairs, np.random.default_rng(3), []

    def scrambled(space, count):
        values, rows = solve(space, count + 9)
        for j in np.flatnonzero(np.diff(values) < 1e-9 * values[1:]):
            rows[j : j + 2] = np.linalg.qr(rng.normal(size=(2, 2)))[0] @ rows[j : j + 2]
            rotated.append(j)
        return values[:count], (rng.choice([-1, 1], (len(rows), 1)) * rows)[:count]

    monkeypatch.setattr(spectrum, "eigenpairs", scrambled)
    assert_same_run(run(case), plain, 1e-7)
    assert 4 in rotated


def test_a_longer_basis_starts_with_a_shorter_one():
    case = square(12, space=spectral(5))
    with opened(Request("run", case)) as session:
        short, long = (session.builder.data(level).space for level in (0, 1))
        assert (short.dofs, long.dofs) == (5, 20)
        np.testing.assert_allclose(long.nodal(np.eye(20, 5)), short.nodal(np.eye(5)), atol=1e-8)
        with pytest.raises(swe.InputError, match="1,280 modes of the finest level are more than the 529 unknowns"):
            session.builder.spaces.unknowns(4)


def test_the_error_that_the_mesh_leaves_is_bounded():
    with opened(Request("run", interval(8, space=spectral(3)))) as session:
        frequency = np.sqrt(session.builder.data(0).space.eigenvalues[2])
        assert 1 < session.builder.spaces.mesh_error() / (frequency - 3 * np.pi) < 4


@pytest.mark.allows("non-convex-domain")
@pytest.mark.parametrize(
    ("f", "amplitude", "points"), [("u^3", 1, (1, 2.2)), ("u^3", 3000, (2.2, 12)), ("200*(u^3 - u)", 10, (2.2, 12))]
)
def test_the_rule_for_f_errs_less_than_the_truncation(f, amplitude, points, monkeypatch):
    noise, study = {"s": 1.5, "amplitude": amplitude}, {"vary": "modes", "levels": [10, 20], "reference": 50}
    case = polygon(L_SHAPE, 0.07, 20, equation={"f": f}, noise=noise, ensemble={"samples": 8}, time={"steps": 64})
    case = case.replace(output={"paths": 8, "frames": 1})
    space, ours = model_of(case).space, run(case)
    assert points[0] <= len(space.rule.weights) / 20 <= points[1]
    assert ours.summary["energy_defect"] < 1e-10
    monkeypatch.setattr(family, "rule_for", lambda f, basis, forecast: mesh_rule(basis))
    exact = run(case)
    truncation = converge(case.replace(convergence=study)).summary["levels"][1]["u_L2"]["error"]
    gaps = [ours.fields[f"u_path{k}"][-1] - exact.fields[f"u_path{k}"][-1] for k in range(8)]
    assert 0 < np.sqrt(0.75 * np.mean(np.square(gaps))) < 0.5 * truncation


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 1e-12), (2, 1e-12), (3, 1e-3), (4, 1e-3)])
def test_polynomials_are_integrated_as_on_the_mesh(degree, tolerance):
    space = model_of(polygon(PENTAGON, 0.15, 12)).space
    u = np.random.default_rng(0).normal(size=(12, 3)) * 20 / space.eigenvalues[:, None]
    ours, fine = space.quadrature(degree), space.basis.elements.quadrature(degree)
    exact = fine.weights @ (1 + fine.values(space.basis.shapes @ u)) ** degree
    np.testing.assert_allclose(ours.weights @ (1 + ours.values(u)) ** degree, exact, rtol=tolerance)


def test_modes_that_the_mesh_cannot_resolve_get_a_warning():
    with warns("unresolved-modes"):
        assert run(square(4, space=spectral(49))).summary["diagnostics"][0]["code"] == "unresolved-modes"
    with warns("unresolved-modes"):
        assert swe.check(square(8, space=spectral(60)))["warnings"]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"space": spectral(50)}, "space.modes: 50 modes are more than the 49 unknowns"),
        ({"convergence": {"vary": "modes", "levels": [2, 4], "reference": 60}}, "60 modes .* the 49 unknowns"),
        ({"convergence": {"vary": "modes", "levels": [0, 4], "reference": 8}}, "at least one mode"),
        ({"convergence": {"vary": "refine", "levels": [0, 1], "reference": 2}}, "not nested"),
        ({"space": {"modes": None}, "convergence": {"vary": "modes", "levels": [1, 2], "reference": 4}}, "space.modes"),
    ],
)
def test_refusals(tables, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.check(square(4, space=spectral(3)).replace(**tables))


def test_ranks_and_replay_change_nothing(tmp_path):
    observables = {"p": {"point": [0.3, 0.6]}}
    case = square(8, space=spectral(9), noise={"s": 2}, ensemble={"samples": 6}, observables=observables)
    case = case.replace(solver={"batch": 2}, output={"finals": True})
    done = cli("run", case_file(tmp_path / "case.json", case), "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    alone, shared = run(case), json.loads((tmp_path / "out" / "summary.json").read_text())
    assert shared["observables"]["p"]["mean"] == pytest.approx(alone.observables["p"][0][-1], rel=1e-10)
    assert swe.replay(case, 4, quiet=True).observables["p"][0][-1] == pytest.approx(alone.finals["p"][4], rel=1e-9)


def oscillation(cells):
    """E u(0.3, 1) is the free flight of the data, as the noise has mean zero."""
    return interval(
        cells,
        4,
        space=spectral(3),
        equation={"f": "0", "u0": "x*(1 - x)"},
        noise={"s": 2, "amplitude": 0.1},
        observables={"p": {"point": [0.3]}},
        estimate={"observable": "p", "tolerance": 1e-3},
    )


def test_an_estimate_doubles_the_modes_and_meets_the_closed_form():
    summary = swe.estimate(oscillation(200), quiet=True).summary
    assert [level["dofs"] for level in summary["levels"][:3]] == [3, 6, 12]
    assert summary["reached"]
    assert summary["value"] == pytest.approx(-0.3 * 0.7, abs=3e-3)


def test_an_estimate_owns_up_to_the_error_of_the_mesh():
    with warns("tolerance-not-reached", "the mesh under the modes"):
        summary = swe.estimate(oscillation(24).replace(estimate={"tolerance": 1e-5}), quiet=True).summary
    assert not summary["reached"]
