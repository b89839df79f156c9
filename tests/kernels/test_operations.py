"""Every operation of a formula gives in C what it gives in NumPy, also at infinities and outside its domain."""

import itertools

import numpy as np
import pytest
from support import interval, run

import swe_fenicsx as swe
from swe_fenicsx.kernels.code import Code
from swe_fenicsx.kernels.force import PointForce
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import FUNCTIONS
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.system.native import address, compiled

SIZES = [0.0, 5e-324, 1e-200, 0.5, 1, 1.5, 2, 3, 800, 1e308, np.inf]
ARGUMENTS = np.array(list(itertools.product([np.nan, *SIZES, *np.negative(SIZES)], repeat=3))).T.copy()
FORMULAS = [
    *(f"{name}({', '.join('abc'[: function.nin])})" for name, function in FUNCTIONS.items()),
    *(f"a {operator} b" for operator in ("+", "-", "*", "/", "//", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or")),
    *(f"a^{power}" for power in (-2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 5)),
    *("-a", "+a", "not a", "a < b <= c", "2^a", "1^a", "max(a, 0)", "min(1, a)", "clip(a, -1, 1)", "heaviside(a)"),
]
EXPRESSIONS = {text: Expression.parse(text, "abc") for text in FORMULAS}


@pytest.fixture(scope="module")
def in_c():
    """Each formula in a vectorised loop, as the kernels have it."""
    code, count = Code(), ARGUMENTS.shape[1]
    reads = f"const double a = in[s], b = in[{count} + s], c = in[2 * {count} + s];"
    loops = [
        f"SIMD(s, {count}) {{ {reads} out[s] = {code.formula(one)}; }} out += {count};" for one in EXPRESSIONS.values()
    ]
    library = compiled(code.source() + f"void all(const double *in, double *out) {{ {' '.join(loops)} }}")
    values = np.empty((len(FORMULAS), count))
    library.all(address(ARGUMENTS), address(values))
    return dict(zip(FORMULAS, values, strict=True))


@pytest.mark.parametrize("text", FORMULAS)
def test_c_agrees_with_numpy(text, in_c):
    expected = EXPRESSIONS[text](**dict(zip("abc", ARGUMENTS, strict=True)))
    np.testing.assert_allclose(in_c[text], expected, rtol=1e-14, atol=1e-15 * text.startswith(("j0", "j1")) + 1e-300)
    if not text.startswith(("min", "max", "clip", "fmin", "fmax")):  # NumPy leaves open which of two zeros they take
        zero = (expected == 0) & (in_c[text] == 0)
        np.testing.assert_array_equal(np.signbit(in_c[text][zero]), np.signbit(expected[zero]))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("max(log(1 + u), -5)", np.nan),
        ("fmax(log(1 + u), -5)", -5),
        ("sqrt(u) > 1", np.nan),
        ("where(sqrt(u), 1, 2)", np.nan),
        ("where(u > 0, sqrt(u), 7)", 7),
        ("max(log(2 + u), -5)", -5),
        ("1/(2 + u) > 3", 1),
    ],
)
def test_what_is_undefined_stays_so_unless_another_branch_is_chosen(text, value):
    np.testing.assert_equal(Expression.parse(text, ["u"])(u=np.float64(-2)), value)


@pytest.mark.parametrize("text", ["sin(u)", "u + cos(u)", "exp(u) - 1", "u^3", "tanh(u)"])
def test_the_mean_of_a_force_is_not_finite_just_where_an_end_is_nan(text):
    kernel, a = PointForce(Nonlinearity(Expression.parse(text, ["u"]))), np.linspace(-1, 1, 37)
    b = a + 0.1
    expected = kernel.means(a, b)
    b[[3, 20]], expected[[3, 20]] = [np.nan, -np.nan], np.nan
    np.testing.assert_allclose(kernel.means(a, b), expected, rtol=1e-13)


@pytest.mark.filterwarnings("ignore::swe_fenicsx.CaseWarning")
def test_a_path_that_leaves_the_domain_of_f_ends_the_run():
    equation = {"f": "max(log(1 + u), -5)", "v0": "-20*sin(pi*x)"}
    with pytest.raises(swe.RunError, match="sample 0"):
        run(interval(8, equation=equation, space={"element": "spectral"}))
