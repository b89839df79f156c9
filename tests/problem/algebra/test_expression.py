import math
import re

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from swe_fenicsx import InputError
from swe_fenicsx.kernels.force import PointForce
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import FUNCTIONS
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
        ("normal()", "only u0 and v0 can be random"),
        ("u > 0 & u < 1", "comparisons in brackets"),
        ("sin^2(u)", "as sin(...)^2"),
        ("sin[u]", "round brackets"),
        ("x[2]", "cannot use the variable x"),
        ("|u|", "abs(...)"),
        ("f = u", "right-hand side"),
        ("lambda u", "without lambda"),
        ("np.random.randn()", "normal() or uniform()"),
        ("jnp.sin(u)", "write sin(...)"),
        ("u(1 - u)", "write u*(...)"),
        ("lam*u", "[parameters]"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sech(u) + coth(u)", 2 / (math.exp(U) + math.exp(-U)) + math.cosh(U) / math.sinh(U)),
        ("erf(u) - erfc(u)", 2 * math.erf(U) - 1),
        ("log10(1000*u/0.7) + log2(8) + floor(-u) + ceil(u)", 6),
        ("np.sin(np.pi*u) + math.exp(u)", math.sin(math.pi * U) + math.exp(U)),
        ("sinc(u) + sinc(0)", math.sin(math.pi * U) / (math.pi * U) + 1),
        ("heaviside(u) + heaviside(0) + heaviside(u - u, 4)", 5.5),
        ("-u % 2 + 7 // 2", 4.3),
        ("clip(u, 0, 0.5) + max(0, u, 3, 1)", 3.5),
        ("where(u < 0, sqrt(-u), 2) + (1 if u > 1 else 10)", 12),
        ("(0.2 < u <= 0.7) + 2*(0.2 < u < 0.4) + 4*(1 > u > 0 == 0)", 5),
        ("(u > 0 and u < 1 and not u == 3) + 2*(u < 0 or u != 0.7) + 4*((u > 0) & ~(u > 1))", 5),
    ],
)
def test_what_a_physicist_types(text, value):
    assert parse(text)(u=U) == pytest.approx(value)


def test_coordinates_by_index():
    assert Expression.parse("x[0] - 2*x[1]", ["x", "y"])(x=5, y=1) == 3


def test_a_chain_of_comparisons_draws_once():
    inside = Expression.parse("0.25 < uniform() < 0.75", [], draws=True)
    rng = np.random.default_rng(0)
    assert [inside(rng) for _ in range(50)] == [0.25 < x < 0.75 for x in np.random.default_rng(0).uniform(size=50)]


def test_the_compiled_force_knows_every_function():
    arguments = {"acosh": "2 + u", "where": "u > 0, u, 3", "clip": "u, -0.3, 0.4", "mod": "u, -0.3", "sinc": "u"}
    arguments |= dict.fromkeys(["floor", "ceil", "trunc", "round"], "2.5*u") | {"heaviside": "u, 0.4"}
    usual = {1: "0.3 + u/4", 2: "0.3 + u/4, 0.4"}
    calls = [f"{name}({arguments.get(name) or usual[function.nin]})" for name, function in FUNCTIONS.items()]
    logic = " + (-0.5 < u <= (0 < u < 0.5)) + (u > 0.5 or u == 0) + (u != 0 and not u > 0.25)"
    f = Nonlinearity(parse(" + ".join(calls) + logic + " - (u < 0.5)/(2 > u) + u^2 + -u^3 + (2 + u)^1.5"))
    u = np.arange(-512, 513) / 512
    np.testing.assert_allclose(PointForce(f).means(u, u), f(u), rtol=1e-13)
