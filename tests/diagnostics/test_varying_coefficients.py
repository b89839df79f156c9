"""Coefficients that the steps or the mesh miss, which a finer level may miss just as well."""

import numpy as np
import pytest
from support import interval, run, square, warns

import swe_fenicsx as swe

STRING = interval(16, 32, equation={"f": 0, "u0": "sin(pi*x)"}, observables={"mode": {"integral": "2*u*sin(pi*x)"}})
PULSE, NARROW = "(abs(t - 0.43) < 0.002)", "(abs(x - 0.41) < 0.001)"


@pytest.mark.parametrize(
    ("key", "tables"),
    [
        ("equation.f", {"equation": {"f": "5*cos(2*pi*128*t)*u"}}),
        ("equation.f", {"equation": {"f": f"u^3 + 500*{PULSE}*u*(x < 0.05)"}}),
        ("equation.damping", {"equation": {"damping": f"0.1 + 500*{PULSE}"}}),
        ("equation.damping", {"equation": {"damping": lambda x, t: np.sin(64 * np.pi * t) ** 2 + 0 * x[0]}}),
        ("noise.amplitude", {"noise": {"s": 1, "amplitude": "sin(2*pi*32*t)"}}),
        ("noise.temperature", {"equation": {"damping": 1}, "noise": {"temperature": PULSE}}),
        ("walls.left.value", {"walls": {"left": {"value": "sin(2*pi*128*t)^2"}}}),
    ],
)
def test_a_change_within_a_step_warns_until_the_steps_resolve_it(key, tables):
    with warns("long-step-for-coefficient", key):
        swe.check(STRING.replace(**tables))
    assert not swe.check(STRING.replace(**tables).replace(time={"steps": 4096}))["diagnostics"]


@pytest.mark.parametrize(
    "equation", [{"f": "u*(1 + 20*(t > 0.31))"}, {"damping": "3/t"}, {"f": "cos(20*t)*u"}, {"f": "(2*t - 1)*u + u^3"}]
)
def test_a_switch_a_pole_at_the_start_and_a_slow_change_do_not_warn(equation):
    assert not swe.check(STRING.replace(equation=equation))["diagnostics"]


def test_an_estimate_goes_on_until_its_steps_resolve_a_fast_force():
    """The force averages out, so the mode swings to −1. Taken at 32 or 64 steps, it would end at −0.76."""
    case = STRING.replace(equation={"f": "5*cos(2*pi*128*t)*u"}, estimate={"observable": "mode", "tolerance": 0.003})
    assert swe.estimate(case.replace(domain={"cells": 4}), quiet=True).value == pytest.approx(-1, abs=0.003)


@pytest.mark.parametrize(
    ("element", "equation"),
    [
        ("lattice", {"f": f"1000*{NARROW}*u", "potential": f"500*{NARROW}*u^2"}),
        ("P1", {"f": f"1000*sin(u*{NARROW})"}),
        ("lattice", {"f": "1000*exp(-((x - 0.4 - 0.1*t)/0.002)^2)*u"}),
        ("P1", {"damping": f"100*{NARROW}"}),
        ("spectral", {"damping": "20*exp(-((x - 0.41)/0.005)^2)"}),
    ],
)
@pytest.mark.allows("long-step-for-coefficient")
def test_a_narrow_feature_that_is_lost_warns(element, equation):
    with warns("lost-between-nodes", f"equation.{next(iter(equation))}"):
        swe.check(STRING.replace(space={"element": element}, equation=equation))


def test_the_lattice_holds_a_narrow_damper_without_a_warning():
    """To first order, a damper of the strength γ at x takes the mode's amplitude at the rate γ sin²(πx)."""
    result = run(STRING.replace(space={"element": "lattice"}, equation={"damping": f"10*{NARROW}"}))
    assert -np.log(-result.observables["mode"].mean[-1]) == pytest.approx(0.02 * np.sin(0.41 * np.pi) ** 2, rel=0.02)


def test_a_damping_that_is_negative_between_two_steps_is_refused():
    with pytest.raises(swe.InputError, match=r"at t = 0\.312.* must not be negative"):
        swe.check(STRING.replace(equation={"damping": "1 - 2*(abs(t - 0.3123) < 1e-4)"}))


def test_walls_that_part_after_the_start_warn():
    with warns("boundary-values-jump"):
        swe.check(square(walls={"left": {"value": "min(5*t, 1)"}}))
    assert not swe.check(square(walls={"left": {"value": "min(5*t, 1)*sin(pi*y)"}}))["diagnostics"]


def test_a_velocity_that_the_walls_share_is_not_lost():
    assert not swe.check(square(4, walls={"all": {"value": "t"}}, equation={"v0": 1}))["diagnostics"]
