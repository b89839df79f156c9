import math
import re

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from swe_fenicsx import InputError
from swe_fenicsx.kernels.force import PointForce
from swe_fenicsx.problem.expression import FUNCTIONS, Expression
from swe_fenicsx.problem.nonlinearity import Nonlinearity

U = 0.7


def parse(text):
    return Expression.parse(text, ["u"])


def joined(parts):
    """(text, value) pairs, built side by side."""
    return st.one_of(
        st.builds(lambda a, b: (f"({a[0]} + {b[0]})", a[1] + b[1]), parts, parts),
        st.builds(lambda a, b: (f"({a[0]}-{b[0]})", a[1] - b[1]), parts, parts),
        st.builds(lambda a, b: (f"{a[0]}*{b[0]}", a[1] * b[1]), parts, parts),
        st.builds(lambda a: (f"-({a[0]})^2", -(a[1] ** 2)), parts),
        st.builds(lambda a: (f"Sin({a[0]}/9)", math.sin(a[1] / 9)), parts),
        st.builds(lambda a, b: (f"max({a[0]}, {b[0]})", max(a[1], b[1])), parts, parts),
    )


@given(st.recursive(st.sampled_from([("u", U), ("pi", math.pi), ("2", 2.0), ("1.5e-1", 0.15)]), joined, max_leaves=8))
def test_formulas_have_their_values(pair):
    assert parse(pair[0])(u=U) == pytest.approx(pair[1], rel=1e-9, abs=1e-9)


@given(
    st.text(max_size=30)
    | st.lists(st.sampled_from([*"u()+-*/^,.<=19e_ j", "sin", "if", "not", "0x", "**"])).map("".join)
)
@example("0x" + "f" * 5000)
@example("-" * 9000 + "u")
@example("u" + "+u" * 4000)
@example("True")
def test_any_text_parses_or_is_refused(text):
    try:
        expression = parse(text)
    except InputError as error:
        assert 0 < len(str(error)) < 400
    else:
        assert np.shape(expression(u=np.ones(3))) in ((), (3,))


@pytest.mark.parametrize(
    ("text", "value"),
    [("-u^2", -0.49), ("2^3^2", 512), ("2*u**3", 0.686), ("u^-1", 1 / U), ("1/2", 0.5), ("U³ − π", 0.343 - math.pi)],
)
def test_precedence_and_spellings(text, value):
    assert parse(text)(u=U) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2u", "write 2*u"),
        ("(u+1)(u-1)", "lacks an operator"),
        ("0,5*u", "decimals with a point"),
        ("sin(0,5)", "decimal comma"),
        ("9^9^9^9", "not finite"),
        ("u + 1/0", "not finite"),
        ("(" * 10_000, "nested deeper"),
        ("u" * 10_001, "limit is 10,000"),
        ("sinn(u)", "did you mean 'sin'"),
        ("u # + 1", "'#'"),
        ("u +", "malformed"),
        ("u.real", "only numbers"),
        ("__import__('os')", "no meaning"),
        ("normal()", "unknown function"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse(text)


def test_the_compiled_force_knows_every_function():
    calls = [f"{name}(0.3 + u/4{', 0.4' * (function.nin - 1)})" for name, function in FUNCTIONS.items()]
    f = Nonlinearity(parse(" + ".join(calls) + " - (u < 0.5)/(2 > u) + u^2 + -u^3 + (2 + u)^1.5"))
    u = np.linspace(-1, 1, 1000)
    np.testing.assert_allclose(PointForce(f).means(u, u), f(u), rtol=1e-13)
