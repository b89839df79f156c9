"""f is judged where the solution can be."""

import pytest
from support import interval

from swe_fenicsx.diagnostics.checks import MeshedCase
from swe_fenicsx.diagnostics.force import check_force


def diagnosed(f, size, coefficient="u0", **tables):
    case = interval(equation={"f": f, coefficient: f"{size}*sin(pi*x)"}).replace(**tables)
    return list(check_force(MeshedCase(case, case.domain.grid.mesh(), case.time.steps)))


@pytest.mark.parametrize(
    ("f", "size"),
    [
        ("tan(u)", 0.5),
        ("tan(u)", 1.4),
        ("tan(u)", 0),
        ("atanh(u)", 0.8),
        ("log(1 + u)", 0.5),
        ("u/(1 - u^2)", 0.5),
        ("sin(u)", 100),
        ("200*sin(u)", 3),
        ("exp(u) - 1", 1e-12),
        ("1e-9*sinh(u/1e-9)", 1e-9),
        ("-1e6*sinh(u/1e6)", 1),
        ("-sinh(u)", 1),
        ("sinh(u) - 100*u", 1e-2),
        ("tanh(u) - 30*u", 1),
        ("sign(u) + floor(u)", 3),
        ("u^5 - 1000*u^3", 1e-3),
    ],
)
def test_no_warning_of_what_lies_out_of_reach(f, size):
    assert diagnosed(f, size) == []


@pytest.mark.parametrize(
    ("f", "size", "code", "named"),
    [
        ("tan(u)", 2, "f-not-finite", "u = 1.57"),
        ("1e6*tan(u/1e6)", 2e6, "f-not-finite", "u = 1.57e+06"),
        ("log(1 + u)", 2, "f-not-finite", "u = -1"),
        ("-sinh(u)", 6, "f-not-confining", ""),
        ("-tan(u)", 1.56, "f-not-confining", ""),
        ("-u*abs(u)", 20, "f-not-confining", ""),
        ("-1e6*sinh(u/1e6)", 6e6, "f-not-confining", ""),
        ("-1e-9*sinh(u/1e-9)", 6e-9, "f-not-confining", ""),
        ("u - max(u - 1e6, 0)^3", 2e6, "f-not-confining", ""),
        ("u - 2000*clip(u - 1e6, 0, 1e5)", 2e6, "step-not-unique", ""),
        ("2e-6*sin(u/1e-9)", 4e-9, "step-not-unique", ""),
        ("u^5 - 1000*u^3", 1, "step-not-unique", ""),
        ("u^3 - 2000*u", 0, "step-not-unique", ""),
    ],
)
def test_what_lies_within_reach_is_named(f, size, code, named):
    (found,) = diagnosed(f, size)
    assert found.code == code
    assert named in found.message


RING = {"walls": {"all": "periodic"}, "domain": {"size": 10}}
PIN = {"where": "x + y < 0.13", "kind": "fixed"}
SQUARE = {"domain": {"shape": "rectangle"}}


@pytest.mark.parametrize(
    ("equation", "tables", "trapped"),
    [
        ({"u0": "0.1*sin(pi*x)"}, {}, True),
        ({"u0": "2*sin(pi*x)", "damping": 1}, {}, True),
        ({"v0": "6*sin(pi*x)"}, {}, True),
        ({"u0": "10*sin(pi*x)"}, {}, False),  # past the saddle, whose height is 9.4
        ({"v0": "30*sin(pi*x)"}, {}, False),
        ({"u0": "0.1*sin(pi*x)"}, {"noise": {"s": 1}}, False),
        ({"u0": "0.1*sin(pi*x)", "source": "sin(t)"}, {}, False),
        ({"u0": "normal()*sin(pi*x)"}, {}, False),
        ({"u0": "0.3*cos(pi*x/5)"}, RING, True),
        ({"v0": "1.8"}, RING, False),  # the rim is at F = 1.5
        ({"f": "u^2 - 1", "u0": "1.1"}, RING, True),
        ({"f": "u^2 - 1", "u0": "2.1"}, RING, False),  # it swings back over the rim at −1
        ({"f": "2*u - sinh(u)", "u0": "0.3*cos(pi*x/5)"}, RING, True),
        ({"f": "u - 1e18*u^3", "u0": "1e-10*sin(pi*x)"}, {}, True),
        ({"u0": "sin(pi*x)*sin(pi*y)"}, SQUARE, True),
        ({"u0": "20*sin(pi*x)*sin(pi*y)"}, SQUARE, False),
        ({"f": "-u^3", "v0": "0.6"}, SQUARE | {"walls": {"all": "free", "pin": PIN}}, False),
    ],
)
def test_an_unbounded_potential_is_safe_if_the_energy_cannot_leave_its_well(equation, tables, trapped):
    case = interval(steps=64, **tables).replace(equation={"f": "u - u^3/6"} | equation)
    found = check_force(MeshedCase(case, case.domain.grid.mesh(), case.time.steps))
    assert [one.code for one in found] == ([] if trapped else ["f-not-confining"])


def test_velocity_and_noise_carry_the_solution_too():
    assert not diagnosed("tan(u)", 2, "v0")
    assert diagnosed("tan(u)", 10, "v0")
    assert not diagnosed("tan(u)", 0, noise={"s": 1})
    assert diagnosed("tan(u)", 0, noise={"s": 1, "amplitude": 20})


def test_a_potential_that_overflows_within_reach_is_named():
    assert diagnosed("tanh(u)", 1000, equation={"potential": "log(cosh(u))"})[0].code == "potential-not-finite"


@pytest.mark.parametrize(
    ("f", "temperature", "length", "end"), [("atanh(u)", 0.005, 20, 10), ("sinh(u)", 0.5, 1, 1000)]
)
def test_a_ring_in_a_bath_is_confined_by_its_force(f, temperature, length, end):
    tables = {"domain": {"size": length}, "walls": {"all": "periodic"}, "time": {"end": end, "steps": 10 * end}}
    assert not diagnosed(f, 0, equation={"damping": 1}, noise={"temperature": temperature}, **tables)
