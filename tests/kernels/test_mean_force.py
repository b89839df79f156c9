"""The mean of f over an interval, and F, against quadrature in extended precision."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

from swe_fenicsx.kernels.force import ForceCode, PointForce
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.nonlinearity import Nonlinearity

CLOSED = ["sin(u)", "u^3/2 - 2*cos(3*u - 1) + sin(-u/2 + 2)/4", "sinh(u/2) - (cosh(1 - u/3) - 2*exp(-u/4)) + u*(1 - u)"]


def force(text, **parameters):
    return Nonlinearity(Expression.parse(text, ["u"], parameters=parameters))


def quadrature(f, a, b):
    """The means of f and of |f|, by 12 Gauss points on each of 64 parts."""
    nodes, weights = leggauss(12)
    shares = ((np.arange(64)[:, None] + (nodes + 1) / 2) / 64).ravel()
    values = f(a[:, None] + (b.astype(np.longdouble) - a)[:, None] * shares)
    weights = np.tile(weights, 64) / 128
    return (values @ weights).astype(float), (np.abs(values) @ weights).astype(float)


@pytest.mark.parametrize("text", [*CLOSED, "tanh(u)", "u*cos(u)"])
def test_means_and_potentials_match_quadrature(text):
    f, rng = force(text), np.random.default_rng(0)
    assert (f.wave_sum is not None) == (text in CLOSED)
    kernel, a = PointForce(f), rng.uniform(-8, 8, 101)
    for length in (0, 1e-14, 1e-7, 0.01, 0.199, 0.599, 0.61, 3, 10):
        b = a + length * rng.choice([-1, 1], len(a))
        mean, size = quadrature(f, a, b)
        assert (np.abs(kernel.means(a, b) - mean) <= 2e-14 * (1 + size)).all()
    for scale in (0, 1e-100, 1e-9, 1e-3, 1):
        u = scale * a
        mean, size = quadrature(f, 0 * u, u)
        assert (np.abs(kernel.potentials(u) - u * mean) <= 1e-13 * np.abs(u) * size).all()


@pytest.mark.parametrize("size", [1, 1e3, 9e5, 1e7, 1e15, 1e300])
def test_sine_and_cosine_keep_their_digits_at_any_size(size):
    u = np.random.default_rng(0).uniform(-size, size, 1001)
    kernel = PointForce(force("a*sin(u) + b*cos(u)", a=1, b=0))
    np.testing.assert_allclose(kernel.means(u, u), np.sin(u), rtol=2e-15)
    np.testing.assert_allclose(kernel.potentials(u), 2 * np.sin(u / 2) ** 2, rtol=4e-15, atol=1e-20)
    kernel = PointForce(force("a*sin(u) + b*cos(u)", a=0, b=1))
    np.testing.assert_allclose(kernel.means(u, u), np.cos(u), rtol=2e-15)


@pytest.mark.parametrize("size", [1e-100, 1e-9, 1e-5, 4e-4, 2e-3])
def test_terms_that_cancel_at_zero_leave_their_digits(size):
    kernel = PointForce(force("exp(u) - exp(-2*u) + 1 - cos(u)"))
    a, b = size * np.random.default_rng(0).uniform(0.5, 1, (2, 101))

    def uncancelled(u):
        return np.expm1(u) - np.expm1(-2 * u) + 2 * np.sin(u / 2) ** 2

    np.testing.assert_allclose(kernel.means(a, b), quadrature(uncancelled, a, b)[0], rtol=1e-12)
    np.testing.assert_allclose(kernel.potentials(a), a * quadrature(uncancelled, 0 * a, a)[0], rtol=1e-12)


def test_a_long_interval_of_an_exponential_does_not_overflow():
    assert PointForce(force("exp(u)")).potentials(np.array([-5000.0])) == pytest.approx(-1, rel=1e-14)


def test_the_code_does_not_depend_on_the_parameters():
    text = "a*sin(b*u + c) + a*u"
    assert len({ForceCode(force(text, a=value, b=value, c=value)).source() for value in (0, 1, 2.5)}) == 1


@pytest.mark.parametrize(
    "text", ["u*sin(u)", "sin(u^2)", "sin(sin(u))", "sin(u)^2", "1/cosh(u)", "sin(u) + u^10", "sin(u) + (u - 1000)^3"]
)
def test_other_forces_are_left_to_quadrature(text):
    assert force(text).wave_sum is None
