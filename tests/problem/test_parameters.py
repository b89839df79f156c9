import math
import pickle
import re

import numpy as np
import pytest
from support import assert_same_run, interval, run, warns

import swe_fenicsx as swe
from swe_fenicsx.kernels.force import PointForce
from swe_fenicsx.problem.case_file import merged, override
from swe_fenicsx.system.native import compiled


def written(lam, f):
    """A case with `lam` in every kind of expression."""
    return {
        "equation": {"f": f.replace("LAM", lam), "u0": f"(1 + {lam})*sin(pi*x)", "v0": f"{lam}*normal()*x"},
        "noise": {"s": 1, "amplitude": f"(1 + {lam})/2"},
        "observables": {"a": {"integral": f"{lam}*u^2"}, "b": {"max": f"u + {lam}"}},
        "ensemble": {"samples": 4},
    }


@pytest.mark.parametrize("f", ["LAM*u^3 + (1 - LAM)^2*u", "LAM*sin(LAM*u)"])
def test_a_parameter_acts_as_its_value_and_compiles_nothing_anew(f):
    case = interval(parameters={"lam": 2}, **written("lam", f))
    results = {2: run(case)}
    libraries = compiled.cache_info().currsize
    results |= {value: run(case.replace(parameters={"lam": value})) for value in (0, 1, 3)}
    assert compiled.cache_info().currsize == libraries
    plain = run(interval(**written("3", f)))
    np.testing.assert_allclose(results[3].energy[0], plain.energy[0], rtol=1e-11)
    np.testing.assert_allclose(results[3].observables["a"][0], plain.observables["a"][0], rtol=1e-11)


def test_two_values_share_a_library_without_mixing():
    forces = [interval(parameters={"a": a}, equation={"f": "a*u^5 + u"}).equation.nonlinearity for a in (0, 3)]
    linear, quintic = map(PointForce, forces)
    start, end = np.zeros(1), np.full(1, 2.0)
    assert linear.means(start, end) == pytest.approx(1)
    assert quintic.means(start, end) == pytest.approx(17)


def test_a_stored_case_follows_its_parameters(tmp_path):
    case = interval(parameters={"Lambda": 2, "sigma": "lambda^2"}, noise={"amplitude": "sigma/2"})
    stored = pickle.loads(pickle.dumps(case)).to_dict()
    changed = swe.Case(**merged(stored, override("parameters.lambda=3", tmp_path)))
    assert changed.parameters == {"Lambda": 3, "sigma": 9}
    assert changed.noise.amplitude == 4.5
    assert "parameters" not in interval(parameters={}).to_dict()


def test_a_parameter_may_be_an_exponent():
    case = interval(parameters={"q": 3}, equation={"f": "u^q"})
    assert list(case.equation.nonlinearity.polynomial.coef) == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"x": 1}, "x is a variable"),
        ({"e": 1}, "e is a constant"),
        ({"sin": 1}, "sin is a function"),
        ({"in": 1}, "reserved word"),
        ({"2a": 1}, "a name is a Latin letter"),
        ({"Is": 1}, "is is a reserved word"),
        ({"ab": 1, "AB": 2, "c": "Ab"}, "Ab may mean the parameter ab or AB"),
        ({"a": float("nan")}, "parameters.a: nan is not finite"),
        ({"a": "b"}, "parameters.a: unknown name 'b'"),
        ({"a": "b", "b": "2*a"}, "parameters.a is defined by itself: a uses b uses a"),
        ({"E": "2*E"}, "parameters.E is defined by itself"),
        ({"T": 1, "a": "t"}, "cannot use the variable t. The parameter is spelt T"),
        ({"J0": 1, "a": "J0(2)"}, "J0 is no function"),
        ({"a": [1, 2]}, "expected a number"),
    ],
)
def test_bad_parameters_name_the_cause(parameters, cause):
    with pytest.raises(swe.InputError, match=re.escape(cause)):
        interval(parameters=parameters)


def test_a_parameter_that_nothing_uses_is_named():
    case = interval(parameters={"a": 1, "eta": "2*a"}, equation={"damping": "eta"})
    assert not swe.check(case)["warnings"]
    with warns("idle-parameter", r"parameters.etta.*\beta"):
        swe.check(case.replace(parameters={"etta": 3}))


def test_a_threshold_follows_its_parameter():
    case = interval(parameters={"a": 1}, observables={"p": {"max": "u", "above": "a/2"}})
    assert swe.Case(**case.to_dict()).replace(parameters={"a": 3}).observables["p"].above == 1.5


def test_parameters_may_come_in_any_order():
    case = interval(parameters={"a": 1}).replace(parameters={"a": "2*E", "E": 3})
    assert list(case.parameters.items()) == [("a", 6), ("E", 3)]


@pytest.mark.parametrize(
    ("parameters", "text", "value"),
    [
        ({}, "T + X + E + PI", 5 + 7 + math.e + math.pi),
        ({"lam": 2}, "LAM*Lam*SIN(T) IF X[0] > 0 AND T > 0 ELSE 0", 4 * math.sin(5)),
        ({"T": 2}, "T*t^T", 50),
        ({"X": 2, "Y": 3, "U": 4, "V": 5}, "X*x + Y + U*V + x[0]", 44),
        ({"E": 3}, "E*e + 1E2 + sympy.E", 4 * math.e + 100),
        ({"m": 2, "M": 3}, "M^m", 9),
        ({"lambda": 2, "Lambda": 3}, "Lambda^lambda", 9),
        ({"J0": 3, "Pi": 2}, "J0*j0(0) + Pi*π", 3 + 2 * math.pi),
    ],
)
def test_only_its_exact_spelling_puts_a_parameter_before_another_meaning(parameters, text, value):
    case = interval(parameters=parameters, equation={"source": text})
    for copy in (case, pickle.loads(pickle.dumps(case)), swe.Case(**case.to_dict())):
        assert copy.equation.source(x=7.0, t=5.0) == pytest.approx(value, rel=1e-14)


def test_capital_parameters_act_as_their_values_in_a_run():
    def case(T, U, **tables):
        equation = {"f": f"{U}*u^3", "damping": 1, "source": f"{T}*sin(t)"}
        return interval(equation=equation, noise={"temperature": T}, ensemble={"samples": 4}, **tables)

    assert_same_run(run(case("T", "U", parameters={"T": 0.1, "U": 3})), run(case(0.1, 3)))


@pytest.mark.parametrize(
    ("before", "changes", "after"),
    [
        ({"lam": 1}, {"LAM": 2}, {"lam": 2}),
        ({"m": 1, "M": 2}, {"M": 3}, {"m": 1, "M": 3}),
        ({"m": 1, "M": 2}, {"m": None}, {"M": 2}),
        ({"m": 1}, {"M": 3, "m": 2}, {"m": 2, "M": 3}),
        ({"ab": 1, "AB": 2}, {"Ab": 3}, {"ab": 1, "AB": 2, "Ab": 3}),
    ],
)
def test_a_change_finds_the_parameter_that_it_means(before, changes, after):
    assert interval(parameters=before).replace(parameters=changes).parameters == after


@pytest.mark.parametrize(("name", "source"), [("T", "sin(t)"), ("E", "1E-3*e"), ("U", "0"), ("Sin", "sin(t)")])
def test_a_parameter_is_not_used_by_its_namesake(name, source):
    case = interval(parameters={name: 1}, equation={"source": source})
    with warns("idle-parameter", f"parameters.{name} "):
        swe.check(case)
    assert not swe.check(case.replace(domain={"size": [name]}))["warnings"]


def test_setting_a_condition_on_a_wall_replaces_the_old_one():
    case = interval(walls={"end": {"where": "x > 0.9", "flux": 1}}).replace(walls={"end": {"value": 2}})
    assert case.to_dict()["walls"] == {"end": {"where": "x > 0.9", "value": 2}}
