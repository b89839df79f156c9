"""f and its potential, at any scale of u."""

import numpy as np
import pytest
from support import interval, run

import swe_fenicsx as swe
from swe_fenicsx.kernels.force import PointForce
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.nonlinearity import Nonlinearity

SCALES = [1e-12, 1e-3, 1.0, 1e6, 1e15]
RIGHT = [
    ("sin(w)", "1 - cos(w)"),
    ("sinh(w)", "cosh(w) + 7"),
    ("tan(w)", "-log(cos(w))"),
    ("tan(w)", "-log(abs(cos(w)))"),
    ("tanh(w)", "log(cosh(w))"),
    ("exp(w) - 1", "exp(w) - w"),
    ("w - sin(w)", "w^2/2 + cos(w)"),
    ("100*max(w - 0.2, 0)", "50*max(w - 0.2, 0)^2"),
    ("sign(w)*sqrt(abs(w))", "abs(w)^1.5/1.5"),
    ("where(w > 1, w, 0)", "where(w > 1, (w^2 - 1)/2, 0)"),
    ("floor(w)", "floor(w)*(w - (floor(w) + 1)/2)"),
    ("w + exp(-(1000*(w - 3))^2)", "w^2/2 + sqrt(pi)/2000*erf(1000*(w - 3))"),
    ("exp(w)/sqrt(1 + exp(2*w))", "asinh(exp(w))"),
]
WRONG = [
    ("sin(w)", "cos(w)"),
    ("sin(w)", "1.00001*(1 - cos(w))"),
    ("sin(w)", "w^2/2"),
    ("w^3", "w^4"),
    ("w^3", "0"),
    ("max(w - 0.2, 0)", "max(w - 0.21, 0)^2/2"),
    ("abs(w)", "w^2/2"),
    ("where(w > 1, w, 0)", "where(w > 1, w^2/2, 0)"),
    ("w", "w^2/2 + (w > 0)"),
]


def scaled(f, potential, scale):
    """The same equation for u = scale·w."""
    w = f"(u/{scale})"
    texts = f"{scale}*({f})", f"{scale}^2*({potential})"
    return [text.replace("where", "WHERE").replace("w", w) for text in texts]


def nonlinearity(*texts):
    return Nonlinearity(*(Expression.parse(text, ["u"]) for text in texts))


@pytest.mark.parametrize(("f", "potential"), RIGHT)
def test_right_potentials_are_accepted_at_any_scale(f, potential):
    for scale in SCALES:
        assert nonlinearity(*scaled(f, potential, scale)).potential


@pytest.mark.parametrize(("f", "potential"), WRONG)
def test_wrong_potentials_are_refused_at_any_scale(f, potential):
    for scale in SCALES:
        with pytest.raises(swe.InputError, match="its derivative is not f"):
            nonlinearity(*scaled(f, potential, scale))


@pytest.mark.parametrize(
    ("pair", "element"),
    [(("sinh(w)", "cosh(w)"), "spectral"), (("100*max(w - 0.2, 0)", "50*max(w - 0.2, 0)^2"), "P1")],
)
def test_the_energy_is_exact_at_any_scale(pair, element):
    f, potential = scaled(*pair, "a")
    equation = {"f": f, "potential": potential, "u0": "2*a*sin(pi*x)"}
    case = interval(parameters={"a": 1}, equation=equation, space={"element": element})
    unit = run(case).energy[0]
    for scale in (1e-9, 1e6):
        energy = run(case.replace(parameters={"a": scale})).energy[0] / scale**2
        np.testing.assert_allclose(energy, unit[0], rtol=1e-11)


def test_a_short_interval_at_a_zero_of_f_keeps_its_digits():
    a = 2 * np.pi + np.linspace(-1e-9, 1e-9, 101)
    b = a + 1e-9
    means = PointForce(nonlinearity("sin(u)", "1 - cos(u)")).means(a, b)
    np.testing.assert_allclose(means, np.sin((a + b) / 2), rtol=0, atol=1e-14)


def test_oddness_is_judged_at_every_scale():
    assert nonlinearity("1e-9*sinh(u/1e-9)").odd
    assert not nonlinearity("u + max(u - 1e6, 0)").odd
    assert not nonlinearity("u + 1e-9*exp(-(u/1e-9)^2)").odd
