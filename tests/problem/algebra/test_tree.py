"""Formulas as values, and their expansions."""

import copy
import pickle

import numpy as np
import pytest

from swe_fenicsx.problem.algebra.bounds import bounds
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import Parameter
from swe_fenicsx.problem.algebra.polynomial import expanded
from swe_fenicsx.problem.algebra.separation import separated
from swe_fenicsx.problem.algebra.weights import spatial_features, weights_of_powers


def parse(text, **parameters):
    return Expression.parse(text, "uvxyt", parameters=parameters)


def test_a_tree_deeper_than_the_recursion_limit_is_an_ordinary_value():
    text = "u" + "+u" * 2000
    deep = parse(text)
    for twin in (parse(text), copy.deepcopy(deep), pickle.loads(pickle.dumps(deep))):
        assert twin == deep and hash(twin) == hash(deep) and twin(u=1.0) == 2001
    assert deep.substituted("u", 1) != deep.substituted("u", 2)
    assert text in repr(deep)
    assert deep.degree == 1 and expanded(deep) == {1: 2001}
    assert weights_of_powers(deep)[1, 0]() == 2001
    assert len(separated(parse("x*t" + "+x*t" * 2000), "t").products) == 1


def test_a_pickle_keeps_the_parameters_apart_from_plain_numbers():
    terms = expanded(pickle.loads(pickle.dumps(parse("a*u + 0*u^2 + 2*u^3", a=0))))
    assert terms == {1: 0, 3: 2}
    assert isinstance(terms[1], Parameter) and not isinstance(terms[3], Parameter)


def test_points_give_the_coordinates():
    points = np.arange(12.0).reshape(2, 3, 2)
    np.testing.assert_array_equal(parse("x + t*y").at(points, t=10), points[..., 0] + 10 * points[..., 1])
    np.testing.assert_array_equal(parse("x").at(points[..., :1]), points[..., 0])
    assert bounds(parse("x"), points[0, :, :1], points[1, :, :1]).high.tolist() == [6, 8, 10]


def test_the_weights_of_the_powers_add_up_to_the_integrand():
    integrand = parse("(sin(x)*u - v/(2 + y) + 1)^3 - (x > 0)*u^4")
    u, v, x, y = np.random.default_rng(0).normal(size=(4, 20))
    total = sum(a(x=x, y=y) * u**i * v**j for (i, j), a in weights_of_powers(integrand).items())
    np.testing.assert_allclose(total, integrand(u=u, v=v, x=x, y=y), rtol=0, atol=1e-12)


@pytest.mark.parametrize("text", ["u^5*x", "x*sin(u)", "x/u", "u^x", "(u*v)^2*u + x"])
def test_other_integrands_have_only_their_features(text):
    assert weights_of_powers(parse(text)) is None
    assert spatial_features(parse(text))(x=3.0) == 3
