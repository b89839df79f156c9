"""What no finer level can show is named before the run: numbers without a limit, and data that the space loses."""

import pytest
from support import allowing, codes, interval, measured, run, square, warns

import swe_fenicsx as swe

BATH = {"equation": {"f": "u", "damping": 1}, "noise": {"temperature": 1}}


def found(case):
    with allowing("not-a-heat-bath", "no-limit", "no-thermal-limit", "lost-data"):
        return codes(swe.check(case))


@pytest.mark.parametrize(
    ("case", "observable", "has_limit"),
    [
        (square(**BATH), {"max": "u", "above": 2}, False),
        (square(**BATH), {"integral": "u^2"}, False),
        (square(**BATH), {"point": [0.5, 0.5], "above": 0.1}, False),
        (square(**BATH), {"integral": "x*u", "above": 0.1}, True),
        (square(**BATH), {"point": [0.5, 0.5]}, True),
        (square(**BATH), {"spectrum": "u"}, True),
        (square(**BATH).replace(noise={"modes": 4}), {"max": "u"}, True),
        (interval(**BATH), {"max": "u"}, True),
        (interval(**BATH), {"integral": "u^2*v"}, True),
        (interval(**BATH), {"integral": "abs(v)"}, False),
        (interval(**BATH), {"point": [0.5], "of": "v", "running": "max"}, False),
        (interval(noise={"s": 0.5005}), {"integral": "v^2"}, False),
        (interval(noise={"s": 1}), {"integral": "v^2"}, True),
        (square(equation={"f": 0, "thermal": {"temperature": 1}}), {"max": "abs(u)"}, False),
    ],
)
def test_an_observable_of_a_field_that_is_no_function_has_no_limit(case, observable, has_limit):
    assert found(case.replace(observables={"q": observable})) == ([] if has_limit else ["no-limit"])


def test_white_noise_in_the_plane_cannot_multiply_u():
    assert found(square(**BATH).replace(noise={"factor": "u"})) == ["not-a-heat-bath", "no-thermal-limit"]
    assert found(square(**BATH).replace(noise={"factor": "1 + x"})) == ["not-a-heat-bath"]
    assert found(interval(**BATH).replace(noise={"factor": "u"})) == ["not-a-heat-bath"]


def test_a_number_without_a_limit_gets_no_error_of_the_mesh():
    case = interval(64, 64, space={"element": "spectral"}, observables={"k": {"integral": "v^2"}}, **BATH)
    with warns("no-limit", "observables.k"):
        result = run(measured(case))
    for entry in (result.summary["energy"], result.summary["observables"]["k"]):
        assert (entry["limit"], entry["bias"]["mesh"]) == ("none", None)
        assert abs(entry["bias"]["step"]) < 0.05 * entry["mean"]
    assert str(result).count("no limit as h → 0") == 2


@pytest.mark.parametrize("element", ["P1", "P2", "spectral"])
@pytest.mark.parametrize(
    ("tables", "lost"),
    [
        ({"equation": {"u0": "sin(200*pi*x)"}}, True),
        ({"equation": {"u0": "sin(pi*x) + 0.5*sin(200*pi*x)"}}, True),
        ({"equation": {"v0": "normal()*sin(200*pi*x)"}}, True),
        ({"equation": {"source": "sin(200*pi*x)*cos(t)"}}, True),
        ({"noise": {"s": 1, "amplitude": "sin(200*pi*x)"}}, True),
        ({"equation": {"u0": "sin(5*pi*x)", "v0": "x < 0.3"}}, False),
        ({"equation": {"source": "exp(-((x - 0.51)/0.001)^2)"}}, False),
    ],
)
def test_data_that_the_space_loses_are_named(tables, lost, element):
    assert found(interval(32, space={"element": element}, **tables)) == (["lost-data"] if lost else [])


def test_the_lost_share_is_that_of_the_square():
    with warns("lost-data", "equation.u0.* 20 %"):
        swe.check(interval(space={"element": "spectral"}, equation={"u0": "sin(pi*x) + 0.5*sin(50*pi*x)"}))


def test_the_lift_holds_its_part_of_the_data():
    assert found(interval(2, walls={"all": {"value": 1}}, equation={"u0": "1"})) == []
