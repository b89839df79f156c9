"""The loads of g(x, t) and of b(u) K, against closed forms and finer rules."""

import math

import numpy as np
import pytest
from support import interval, model_of, run, square

import swe_fenicsx as swe
from swe_fenicsx.diagnostics.checks import diagnose
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.separation import separated
from swe_fenicsx.system.native import compiled

SPACES = [{"element": "P1"}, {"element": "P2"}, {"element": "spectral"}, {"element": "spectral", "modes": 6}]


@pytest.mark.parametrize(
    ("text", "count", "rest"),
    [
        ("sin(3*t)", 1, False),
        ("x*t - y*t^2 + x*cos(t)", 2, False),
        ("-(x + t)*(y - t)/(exp(x)*(1 + t))", 4, False),
        ("sin(2*(3*x - t) + 1) + cos(y - t/2)", 4, False),
        ("where(t < 0.5, x, y*t) + where(x < 0.5, t, 0)", 4, False),
        ("x < 0.5 and t < 0.5", 1, False),
        ("x*t - exp(-(x - t)^2) + sin(x*t)", 1, True),
        ("(x*sin(t))^3 + (x - t)^2", 1, True),
        ("y/(x + t)", 0, True),
    ],
)
def test_a_formula_is_the_sum_of_its_separated_parts(text, count, rest):
    formula = Expression.parse(text, ("x", "y", "t"))
    x, y, t = np.random.default_rng(0).uniform(size=(3, 50))
    parts = separated(formula, "t")
    total = sum(a(x=x, y=y) * b(t=t) for a, b in parts.products) + (parts.rest(x=x, y=y, t=t) if rest else 0)
    assert (len(parts.products), parts.rest is not None) == (count, rest)
    np.testing.assert_allclose(total, formula(x=x, y=y, t=t), atol=1e-14)


@pytest.mark.parametrize(
    ("source", "exact"),
    [
        ("(x < 0.3)*t", lambda k, t: t * (1 - np.cos(0.3 * k)) / k),
        (lambda x, t: (x[0] < 0.3) * t, lambda k, t: t * (1 - np.cos(0.3 * k)) / k),
        (lambda x: x[0] < 0.3, lambda k, t: (1 - np.cos(0.3 * k)) / k),
        ("x < t", lambda k, t: (1 - np.cos(k * t)) / k),
        (lambda x, t=0: x[0] < t, lambda k, t: (1 - np.cos(k * t)) / k),
        (lambda x, t: x[0] < (0.31 if t == 0.6 else 0.3), lambda k, t: (1 - np.cos(k * (0.3 + 0.01 * (t == 0.6)))) / k),
        (lambda x, t: x[0] < (0.3 if t == 0.6 else 2), lambda k, t: (1 - np.cos(k * (0.3 if t == 0.6 else 1))) / k),
        ("exp(-((x - t)/1e-4)^2)/1e-4/sqrt(pi)", lambda k, t: np.sin(k * t) * np.exp(-((k * 1e-4) ** 2) / 4)),
    ],
)
def test_narrow_and_jumping_sources_are_integrated_as_they_move(source, exact):
    load = model_of(interval(8, space={"element": "spectral"}, equation={"source": source})).data.terms[0].load
    for t in (0.137, 0.6):
        np.testing.assert_allclose(load(t)[:, 0], math.sqrt(2) * exact(np.pi * np.arange(1, 8), t), atol=1e-6)


def test_a_source_is_not_evaluated_again_for_another_batch():
    def calls(samples):
        times = []

        def source(x, t):
            times.append(t)
            return np.sin(x[0] * t)

        run(interval(equation={"source": source}, noise={"s": 1}, solver={"batch": 8}, ensemble={"samples": samples}))
        return len(times)

    assert calls(8) == calls(32)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("1/(t - 0.5)", "at t = 0.5 is not finite"),
        ("sqrt(0.9 - t)", "is not finite"),
        ("t/x", "is not finite at"),
        ("sqrt(x - t)", "is not finite at"),
        (lambda x, t: x, "must map x of shape"),
        (lambda x, t: [1.0][int(t > 0.99)], "IndexError"),
        (lambda x, t: np.random.default_rng().normal() * x[0], "is random"),
        (lambda x, rng: rng.normal(), "no rng"),
    ],
)
def test_a_bad_source_is_refused_before_the_first_step(source, cause):
    with pytest.raises(swe.InputError, match=f"equation.source.*{cause}"):
        model_of(interval(equation={"source": source}))


@pytest.mark.parametrize("space", SPACES, ids=str)
@pytest.mark.parametrize("lifted", [False, True])
def test_the_load_of_a_polynomial_factor_is_exact(space, lifted):
    walls = {"left": {"value": "1 + y"}, "top": "free"} if lifted else {}
    if lifted and space == {"element": "spectral"}:  # which takes no value
        walls = {"left": "periodic", "right": "periodic", "all": "free"}
    noise = {"s": 2, "correlation_length": 1, "factor": "1 + x*u - u^2"}
    model = model_of(square(5, space=space, walls=walls, noise=noise))
    rule, rng = model.space.quadrature(math.inf), np.random.default_rng(0)
    for width in (1, 28):
        u, noise = rng.normal(size=(2, model.space.dofs, width))
        values = rule.lift + rule.values(u)
        expected = rule.load((1 + rule.points[:, :1] * values - values**2) * rule.values(noise))
        np.testing.assert_allclose(model.data.terms[0].product(u, noise), expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("space", SPACES, ids=str)
def test_a_factor_that_jumps_in_x_acts_as_that_amplitude(space):
    case = interval(noise={"s": 1}, space=space, ensemble={"samples": 2})
    factor, amplitude = (run(case.replace(noise={name: "x < 0.3"})) for name in ("factor", "amplitude"))
    np.testing.assert_allclose(factor.energy.mean, amplitude.energy.mean, rtol=1e-8)


def test_a_parameter_of_the_factor_compiles_nothing():
    case = interval(parameters={"a": 2}, noise={"s": 1, "factor": "a*u"})
    ones = np.ones((15, 1))
    first, before = model_of(case).data.terms[0].product(ones, ones), compiled.cache_info().misses
    np.testing.assert_allclose(model_of(case.replace(parameters={"a": 1})).data.terms[0].product(ones, ones), first / 2)
    assert compiled.cache_info().misses == before


def test_a_factor_that_is_not_finite_says_where():
    with pytest.raises(swe.RunError, match=r"noise.factor is not finite for u = -"):
        run(interval(equation={"u0": "-sin(pi*x)"}, noise={"s": 1, "factor": "sqrt(u)"}))


@pytest.mark.parametrize("silent", [{"kind": "none"}, {"amplitude": 0}])
def test_a_factor_without_noise_gets_a_warning(silent):
    assert "noise.factor" in diagnose(interval(noise={"factor": "u", **silent}))[0].message
