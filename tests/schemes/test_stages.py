"""Two and three stages, and `impulse`: closed forms, orders and the energy law."""

import numpy as np
import pytest
from closed_forms import modes
from numpy.polynomial import Polynomial
from support import BUMP, assert_same_run, converge, interval, run, square

import swe_fenicsx as swe

SPACES = [("P1", "eigenbasis"), ("P2", "chebyshev"), ("spectral", "auto")]


def radau(stages):
    """The times as roots of Radau's polynomial, and their Lagrange polynomials."""
    x = Polynomial([0, 1])
    times = np.sort((x ** (stages - 1) * (x - 1) ** stages).deriv(stages - 1).roots().real)
    basis = [Polynomial.fromroots(np.delete(times, i)) for i in range(stages)]
    return times, [p / p(c) for p, c in zip(basis, times, strict=True)]


def linear_errors(eigenvalues, s, stages, steps, reference):
    """u in L² and v in H⁻¹ at T = 1: sums over the reference's kicks, each felt by both levels."""
    (times, basis), omega = radau(stages), np.sqrt(eigenvalues)[:, None]
    t = (np.arange(reference)[:, None] + times).ravel() / reference
    variances = np.tile([p.integ()(1) for p in basis], reference) / reference
    step = np.arange(len(t)) // (stages * reference // steps)
    coarse = sum(
        p(t * steps - step) * np.exp(1j * omega * (1 - (step + c) / steps)) for p, c in zip(basis, times, strict=True)
    )
    gap = (coarse - np.exp(1j * omega * (1 - t))) * omega ** -(s + 1)
    return [np.sqrt((part**2 * variances).sum()) for part in (gap.imag, gap.real)]


@pytest.mark.parametrize(("element", "operators"), SPACES)
@pytest.mark.parametrize(("stages", "scheme"), [(2, "exp-avf"), (3, "exp-avf"), (3, "impulse")])
def test_strong_errors_of_the_linear_equation_match_their_closed_form(stages, scheme, element, operators):
    study = {"vary": "steps", "levels": [2, 4, 8], "reference": 24}
    case = interval(6, equation={"f": 0}, noise={"s": 1}, ensemble={"samples": 4000}, convergence=study)
    case = case.replace(time={"stages": stages, "scheme": scheme}, space={"element": element})
    result = converge(case.replace(solver={"operators": operators}))
    eigenvalues = modes(element, 6, np.array([0.5]))[0]
    for level in result.levels:
        exact, other = (linear_errors(eigenvalues, 1, n, level["level"], 24) for n in (stages, 5 - stages))
        for norm, right, wrong in zip(("u_L2", "v_Hm1"), exact, other, strict=True):
            half = (level[norm]["high"] - level[norm]["low"]) / 2
            assert abs(level[norm]["error"] - right) < 2 * half < abs(level[norm]["error"] - wrong)


def strong_cubic(**time):
    return interval(
        8,
        space={"element": "spectral"},
        equation={"f": "10*u^3", "u0": "1.5*sin(pi*x)"},
        noise={"s": 3, "amplitude": 100},
        time=time,
        ensemble={"samples": 256},
        observables={"mass": {"integral": "u^2"}},
        convergence={"vary": "steps", "levels": [16, 32, 64], "reference": 512},
    )


@pytest.mark.parametrize(
    ("scheme", "stages", "order"), [("exp-avf", 2, 2), ("exp-avf", 3, 2), ("impulse", 2, 2), ("impulse", 1, 1)]
)
def test_strong_and_weak_orders_with_a_strong_cubic(scheme, stages, order):
    result = converge(strong_cubic(scheme=scheme, stages=stages))
    assert result.rates["u_L2"]["rate"] == pytest.approx(order, abs=0.2)
    assert result.summary["weak_rates"]["mass"]["rate"] == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(("element", "operators"), SPACES)
@pytest.mark.parametrize(("scheme", "stages"), [("exp-avf", 2), ("exp-avf", 3), ("pade-avf", 3), ("sav", 2)])
def test_stages_keep_the_energy_law(scheme, stages, element, operators):
    equation = {"f": "5*u^3 + u^2 - 3*u + 1", "u0": BUMP}
    case = square(5, 4, equation=equation, noise={"s": 1.2, "amplitude": 4}, ensemble={"samples": 1000})
    case = case.replace(time={"scheme": scheme, "stages": stages}, space={"element": element})
    result = run(case.replace(solver={"operators": operators}))
    assert result.summary["energy_defect"] <= 1e-10
    assert abs(result.energy.mean[-1] - result.law[-1]) < 3.5 * result.energy.stderr[-1]
    assert result.law[-1] - result.law[0] > 10 * result.energy.stderr[-1]


@pytest.mark.parametrize("scheme", ["exp-avf", "impulse"])
@pytest.mark.parametrize(("element", "kind"), [("P1", "sine"), ("spectral", "laplacian")])
def test_batches_and_replays_take_the_same_paths(element, kind, scheme):
    case = square(6, 6, equation={"u0": f"3*{BUMP}"}, noise={"kind": kind, "s": 1.5}, space={"element": element})
    case = case.replace(time={"stages": 3, "scheme": scheme}, ensemble={"samples": 27}, output={"paths": 27})
    whole = run(case)
    assert_same_run(run(case.replace(solver={"batch": 2})), whole)
    replayed = swe.replay(case, 20, quiet=True)
    np.testing.assert_allclose(replayed.fields["u_path0"], whole.fields["u_path20"], atol=1e-9)


def test_impulse_keeps_the_energy_only_without_a_force():
    case = interval(8, 16, equation={"u0": "sin(pi*x)"}, noise={"s": 1}, time={"scheme": "impulse", "stages": 2})
    assert run(case.replace(equation={"f": 0})).summary["energy_defect"] < 1e-10 < run(case).summary["energy_defect"]


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ({"stages": 0}, "at least 1"),
        ({"stages": 4}, "limit of 3"),
        ({"stages": 2, "scheme": "trigonometric"}, "one stage"),
    ],
)
def test_stages_that_cannot_be_had_are_refused(time, cause):
    with pytest.raises(swe.InputError, match=f"time.stages.*{cause}"):
        interval(time=time)
