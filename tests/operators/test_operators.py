"""The Chebyshev back end against the eigenbasis, and the choice between them."""

import meshio
import numpy as np
import pytest
from support import BUMP, assert_same_run, interval, model_of, run, square

import swe_fenicsx as swe
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.operators.approximation import partial_fractions
from swe_fenicsx.problem.schemes import SCHEMES


def assert_back_ends_agree(case, tolerance):
    series, dense = (run(case.replace(solver={"operators": name})) for name in ("chebyshev", "eigenbasis"))
    assert (series.summary["operators"], dense.summary["operators"]) == ("chebyshev", "eigenbasis")
    assert_same_run(series, dense, tolerance)
    if SCHEMES[case.time.scheme].exact_energy:
        assert series.summary["energy_defect"] <= 1e-10


@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.allows("lost-data", "dissipative-scheme")
def test_every_scheme_without_noise(scheme, element):
    equation = {"u0": f"2*{BUMP}", "v0": "x"}
    time = {"scheme": scheme, "end": 0.1 if scheme == "leapfrog" else 1}
    assert_back_ends_agree(square(10, 12, equation=equation, space={"element": element}, time=time), 1e-9)


@pytest.mark.allows("rough-noise")
@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize(
    "noise",
    [
        *({"s": s} for s in (0, 0.01, 1.0005, 1.999, 2, 3.7, 9)),
        {"kind": "sine", "s": 1.5},
        {"s": 1.5, "modes": 4},
        {"s": 1.5, "correlation_length": 0.05, "amplitude": "x < 0.5"},
    ],
    ids=str,
)
def test_every_noise_on_one_seed(noise, element):
    assert_back_ends_agree(square(10, 10, noise=noise, space={"element": element}, ensemble={"samples": 8}), 1e-5)


@pytest.mark.parametrize("operators", ["eigenbasis", "chebyshev"])
def test_rough_corrections_leave_a_sensitive_path_alone(operators):
    """A batch sets the precision of its corrections together. A tightened tolerance makes them all exact."""
    case = square(
        16, 64, equation={"u0": f"30*{BUMP}"}, noise={"s": 2}, ensemble={"samples": 9}, solver={"operators": operators}
    )
    exact = run(case.replace(solver={"petsc_options": {"snes_atol": 1e-11}})).fields["v_path0"]
    for batch in (2, 9):
        result = run(case.replace(solver={"batch": batch}))
        np.testing.assert_allclose(result.fields["v_path0"], exact, rtol=0, atol=2e-10 * np.abs(exact).max())
        assert result.summary["energy_defect"] < 1e-11


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "leapfrog"])
@pytest.mark.allows("dissipative-scheme")
def test_steps_of_64_h(scheme):
    case = interval(128, 4, equation={"u0": "sin(pi*x)", "v0": "x < 0.3"}, time={"end": 2, "scheme": scheme})
    assert_back_ends_agree(case, 1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e6])
def test_a_graded_mesh_in_any_units(unit, tmp_path):
    mesh = Grid((1.0, 1.0), (10, 10)).mesh()
    meshio.write_points_cells(
        tmp_path / "graded.vtu", np.pad(unit * mesh.points**3, [(0, 0), (0, 1)]), [("triangle", mesh.cells)]
    )
    case = swe.Case(
        domain={"shape": "file", "path": tmp_path / "graded.vtu"},
        equation={"f": f"u^3/{unit}^2", "u0": f"sin(pi*x/{unit})*sin(pi*y/{unit})"},
        time={"end": unit, "steps": 10},
        accuracy={"samples": 0},
    )
    assert_back_ends_agree(case, 1e-9)
    assert_back_ends_agree(case.replace(noise={"s": 1.5, "amplitude": 10 / unit**2}, ensemble={"samples": 8}), 1e-5)


@pytest.mark.parametrize("ratio", [0.9, 1e-3, 1e-7, 1e-11])
@pytest.mark.parametrize("exponent", [1e-7, 0.25, 0.50025, 0.9, 1 - 1e-7])
def test_partial_fractions(exponent, ratio):
    shifts, weights = partial_fractions(exponent, 3 * ratio, 3.0, 2e-6)
    x = np.geomspace(3 * ratio, 3, 7777)
    assert (shifts >= 0).all()
    np.testing.assert_allclose(1 / (x[:, None] + shifts) @ weights, x**-exponent, rtol=2.1e-6)


@pytest.mark.parametrize("element", ["P1", "P2"])
def test_the_bound_on_the_spectrum_is_safe_and_tight(element):
    operators = model_of(square(12, space={"element": element}, solver={"operators": "chebyshev"})).operators
    assert 1 < operators.highest / operators.spectrum()[-1] < 1.06


@pytest.mark.parametrize("s", [0.6, 2.0])
def test_an_estimated_trace_is_within_its_error_of_the_closed_form(s):
    cells = 2000
    angles = np.arange(1, cells) * np.pi / cells
    exact = np.sum((12 * cells**2 * np.sin(angles / 2) ** 2 / (2 + np.cos(angles))) ** -s)
    case = interval(
        cells, 1, time={"end": 1e-3}, noise={"s": s}, ensemble={"samples": 1}, solver={"operators": "chebyshev"}
    )
    summary = run(case).summary
    assert 0 < summary["trace_stderr"] <= 0.0025 * exact * 1.01
    assert abs(summary["trace"] - exact) < 4 * summary["trace_stderr"]


def test_auto_follows_the_cost():
    def choice(case):
        return swe.check(case.replace(noise={"s": 1.5}))["operators"]

    assert choice(square(8, 8)) == "eigenbasis"
    assert choice(square(64, 64)) == "chebyshev"
    assert choice(square(32, 1, time={"end": 4}, ensemble={"samples": 10_000})) == "eigenbasis"


def test_an_eigenbasis_that_will_not_fit_is_refused_with_its_size():
    with pytest.raises(swe.InputError, match=r"261,121 unknowns would need 3\.5 TiB"):
        run(square(512, solver={"operators": "eigenbasis"}))


def test_auto_counts_the_stages():
    """Three short substeps take three times the dense products, but hardly more terms of a series."""
    case = interval(1000, 8, noise={"s": 1.5}, time={"end": 1.6})
    assert swe.check(case)["operators"] == "eigenbasis"
    assert swe.check(case.replace(time={"stages": 3}))["operators"] == "chebyshev"


def test_the_kernels_for_large_meshes_agree_with_the_eigenbasis(monkeypatch):
    monkeypatch.setattr("swe_fenicsx.kernels.sparse.CACHED", 0)
    case = square(equation={"u0": BUMP}, noise={"s": 1.5}, ensemble={"samples": 8})
    assert_same_run(*(run(case.replace(solver={"operators": name})) for name in ("chebyshev", "eigenbasis")), 1e-5)
