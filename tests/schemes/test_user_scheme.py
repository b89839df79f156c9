"""A user's scheme as a plain function."""

import numpy as np
import pytest
from support import BUMP, assert_same_run, interval, run, square

import swe_fenicsx as swe
from swe_fenicsx.operators import chebyshev

SPACES = [("P1", "eigenbasis"), ("P1", "chebyshev"), ("spectral", "auto")]


def trigonometric(step, u, v, dW):
    cos, sinc = lambda lam: np.cos(step.tau * np.sqrt(lam)), lambda lam: np.sin(step.tau * np.sqrt(lam)) / np.sqrt(lam)
    v += dW - step.tau * step.force(u)
    new_u = step.apply(cos, u) + step.apply(sinc, v)
    return new_u, step.apply(cos, v) - step.apply(lambda lam: lam * sinc(lam), u)


def average_vector_field(step, u, v, dW):
    def z(lam):
        return step.tau * np.sqrt(lam)

    new = u
    for _ in range(12):
        r = step.apply(lambda lam: lam, u) + step.force(u, new)
        flight = step.apply(lambda lam: np.sin(z(lam)) / np.sqrt(lam), v)
        new = u + flight - step.apply(lambda lam: (1 - np.cos(z(lam))) / lam, r)
    turned = step.apply(lambda lam: np.cos(z(lam)), v) - step.apply(lambda lam: np.sin(z(lam)) / np.sqrt(lam), r)
    return new, turned + dW


def noisy(element, operators):
    case = square(8, 16, equation={"u0": f"2*{BUMP}"}, noise={"s": 1.5}, ensemble={"samples": 12})
    return case.replace(space={"element": element}, solver={"operators": operators})


@pytest.mark.parametrize(("element", "operators"), SPACES)
@pytest.mark.parametrize(("mine", "ours"), [(trigonometric, "trigonometric"), (average_vector_field, "exp-avf")])
def test_a_function_reproduces_a_built_in_scheme(mine, ours, element, operators):
    case = noisy(element, operators)
    assert_same_run(run(case.replace(time={"scheme": mine})), run(case.replace(time={"scheme": ours})))


def test_it_gets_damping_a_source_and_a_factor():
    case = noisy("P1", "eigenbasis").replace(equation={"damping": 0.5}, noise={"factor": "1 + u"})
    assert_same_run(
        run(case.replace(time={"scheme": trigonometric})), run(case.replace(time={"scheme": "trigonometric"}))
    )


def test_a_fresh_lambda_is_not_fitted_again(monkeypatch):
    fits, fit = [], chebyshev.chebyshev_series
    monkeypatch.setattr(chebyshev, "chebyshev_series", lambda *arguments: fits.append(1) or fit(*arguments))
    run(noisy("P1", "chebyshev").replace(time={"scheme": trigonometric}))
    assert 0 < len(fits) <= 5


@pytest.mark.parametrize(("element", "operators"), SPACES)
def test_inner_products_and_the_time(element, operators):
    seen = []

    def still(step, u, v, dW):
        seen.append((step.t, step.inner(u, u)[0], step.inner(u, step.apply(lambda lam: (1 + step.t) * lam, u))[0]))
        return u, v

    case = interval(64, 4, equation={"u0": "sin(pi*x)"}, time={"scheme": still}, space={"element": element})
    run(case.replace(solver={"operators": operators}))
    np.testing.assert_allclose(seen, [(t, 0.5, (1 + t) * np.pi**2 / 2) for t in (0, 0.25, 0.5, 0.75)], rtol=1e-3)


@pytest.mark.parametrize(
    ("scheme", "error", "words"),
    [
        (lambda step, u, v, dW: u, swe.InputError, "must return u and v.*an array"),
        (lambda step, u, v, dW: None, swe.InputError, "returned None"),
        (lambda step, u, v, dW: (u[1:], v), swe.InputError, r"shape \(15, 1\).*\(14, 1\)"),
        (lambda step, u, v, dW: (u * 1j, v), swe.InputError, "both real"),
        (lambda step, u, v, dW: 1 / 0, swe.RunError, r"raised ZeroDivisionError in the step from t = 0, on line \d+"),
        (lambda step, u, v: (u, v), swe.RunError, "TypeError.*3 positional arguments"),
        (lambda step, u, v, dW: (step.apply(np.sqrt, u), v), swe.InputError, "must be smooth"),
        (lambda step, u, v, dW: (u + np.nan, v), swe.RunError, "no longer finite"),
    ],
)
def test_a_faulty_scheme_is_named_and_earlier_results_survive(scheme, error, words, tmp_path):
    case = interval(equation={"u0": "sin(pi*x)"}, solver={"operators": "chebyshev"})
    earlier = run(case, tmp_path)
    with pytest.raises(error, match=words):
        run(case.replace(time={"scheme": scheme}), tmp_path, overwrite=True)
    assert swe.load(tmp_path).summary == earlier.summary


def test_a_scheme_that_cannot_start_spares_the_checkpoint(tmp_path):
    case = interval(8, 8, noise={"s": 1.5}, ensemble={"samples": 4}, output={"dataset": True})
    run(case, tmp_path)
    before = {file.name: file.read_bytes() for file in tmp_path.glob("*.*")}
    with pytest.raises(swe.InputError):
        run(case.replace(time={"scheme": lambda step, u, v, dW: u}), tmp_path, overwrite=True)
    assert {file.name: file.read_bytes() for file in tmp_path.glob("*.*")} == before
