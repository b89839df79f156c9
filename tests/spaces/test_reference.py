"""Comparisons with values that were computed with scikit-fem and SciPy, without DOLFINx.

reference_values.py computes them in about three minutes. The tests do not need it or scikit-fem. From the checkout:

    pip install --no-deps --target /tmp/skfem scikit-fem
    PYTHONPATH=/tmp/skfem python tests/spaces/reference_values.py

It reproduces every digit of the deterministic values. The errors of the paper are estimates from 4000 samples, with
a standard error of up to 0.6 %. The script draws other samples than those behind the stored errors, and agrees with
them within 1.4 %. The triangle's eigenvalues are Lamé's closed form.
"""

import numpy as np
import pytest
from support import CHECKOUT, converge, interval, run, square

import swe_fenicsx as swe

BACK_ENDS = ["eigenbasis", "chebyshev"]
PAPER = {"noise": {"kind": "sine", "s": 0.5005}, "ensemble": {"samples": 1000}}


@pytest.mark.parametrize("operators", BACK_ENDS)
@pytest.mark.parametrize(
    ("element", "dofs", "centre", "energy"),
    [("P1", 49, 0.4880310974, 28.7214338785), ("P2", 225, 0.2755444347, 27.6693674348)],
)
def test_deterministic_square(element, dofs, centre, energy, operators):
    equation = {"f": "u^3 - u", "u0": "48*x*(1-x)*y*(1-y)"}
    case = square(8, 16, space={"element": element}, equation=equation, solver={"operators": operators})
    result = run(case.replace(observables={"centre": {"point": [0.5, 0.5]}}))
    assert (result.summary["dofs"], result.summary["samples"]) == (dofs, 1)
    assert result.observables["centre"].mean[-1] == pytest.approx(centre, abs=1e-8)
    np.testing.assert_allclose(result.energy.mean, energy, rtol=0, atol=1e-8)


@pytest.mark.parametrize("operators", BACK_ENDS)
def test_linear_square(operators):
    case = square(32, 32, equation={"f": 0}, noise={"s": 1.0005}, solver={"operators": operators})
    result = run(case.replace(ensemble={"samples": 512}))
    assert result.summary["trace"] == pytest.approx(0.4097841968, abs=1e-9)
    centre = np.abs(result.points - 0.5).sum(axis=1).argmin()
    assert result.fields["u_variance"][-1, centre] == pytest.approx(0.0053085405, rel=3 * np.sqrt(2 / 511))


def test_eigenvalues():
    np.testing.assert_allclose(swe.check(square(32))["eigenvalues"], [19.78679229, 49.552526119, 49.667361249], 1e-9)
    triangle = {"shape": "file", "path": CHECKOUT / "meshes/triangle.msh", "refine": 3}
    case = swe.Case(domain=triangle, space={"element": "P2"}, time={"end": 1, "steps": 1})
    np.testing.assert_allclose(swe.check(case)["eigenvalues"], np.array([16, 112 / 3, 112 / 3]) * np.pi**2 / 3, 1e-4)


def test_trace_of_the_paper():
    case = interval(256, 1, **PAPER).replace(ensemble={"samples": 1})
    assert run(case).summary["trace"] == pytest.approx(1.9318075607, abs=1e-8)


@pytest.mark.parametrize(
    ("cells", "study", "u", "v", "proven"),
    [
        (
            256,
            {"vary": "steps", "levels": [4, 8, 16, 32, 64], "reference": 256},
            [0.07997, 0.04637, 0.02535, 0.01329, 0.006483],
            [0.08345, 0.04723, 0.02564, 0.01337, 0.006474],
            1.0,
        ),
        (
            4,
            {"vary": "refine", "levels": [0, 1, 2, 3, 4], "reference": 7},
            [0.04047, 0.02742, 0.01783, 0.0115, 0.007328],
            [0.03781, 0.02734, 0.01805, 0.0117, 0.007457],
            2 / 3 * 1.0005,
        ),
    ],
    ids=["time", "space"],
)
def test_errors_of_the_paper(cells, study, u, v, proven):
    result = converge(interval(cells, 64, **PAPER, convergence=study))
    for norm, errors in (("u_L2", u), ("v_Hm1", v)):
        np.testing.assert_allclose([level[norm]["error"] for level in result.levels], errors, rtol=0.05)
        assert result.rates[norm]["proven"] == pytest.approx(proven)
