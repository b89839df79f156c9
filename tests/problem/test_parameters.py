import pickle
import re

import numpy as np
import pytest
from support import interval, run, warns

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
        ({"E": 1}, "e is a constant in expressions, which ignore letter case"),
        ({"sin": 1}, "sin is a function"),
        ({"in": 1}, "reserved word"),
        ({"2a": 1}, "a name is a Latin letter"),
        ({"a": 1, "A": 2}, "given twice"),
        ({"a": float("nan")}, "parameters.a: nan is not finite"),
        ({"a": "b", "b": 1}, "parameters.a: unknown name 'b'"),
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


def test_a_threshold_follows_its_parameter_and_other_numbers_say_that_they_cannot():
    case = interval(parameters={"a": 1}, observables={"p": {"max": "u", "above": "a/2"}})
    assert swe.Case(**case.to_dict()).replace(parameters={"a": 3}).observables["p"].above == 1.5
    with pytest.raises(swe.InputError, match="takes no expression or parameter"):
        case.replace(time={"end": "a"})


def test_setting_a_condition_on_a_wall_replaces_the_old_one():
    case = interval(walls={"end": {"where": "x > 0.9", "flux": 1}}).replace(walls={"end": {"value": 2}})
    assert case.to_dict()["walls"] == {"end": {"where": "x > 0.9", "value": 2}}
