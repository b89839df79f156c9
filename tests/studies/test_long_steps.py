"""A step that causes a large error gets a warning, and a long one that does not gets none."""

from functools import partial

import numpy as np
import pytest
import support
from scipy.linalg import expm
from support import allowing, run, warns

interval, square = (partial(case, accuracy=None) for case in (support.interval, support.square))
SPACES = [
    {"space": {"element": "spectral"}},
    {"solver": {"operators": "eigenbasis"}},
    {"solver": {"operators": "chebyshev"}},
]
MASS = {"m": {"integral": "u^2"}}


def advised_steps(case):
    with allowing("coarse-mesh", "unstable-scheme"), warns("long-step") as found:
        run(case)
    return int(str(found[0]).split()[-1].replace(",", ""))


def shaken(tau, **tables):
    base = interval(32, 20, time={"end": 20 * tau}, equation={"f": "0"}, noise={"s": 1}, ensemble={"samples": 4})
    return base.replace(**tables)


@pytest.mark.parametrize("space", SPACES)
def test_a_resonant_step_warns_and_the_advised_one_gives_the_right_variance(space):
    case = shaken(1, observables=MASS, **space)
    result = run(case.replace(time={"steps": advised_steps(case)}, ensemble={"samples": 1000}))
    mean, stderr = result.observables["m"]
    assert abs(mean[-1] - 20 / 180) < 4 * stderr[-1]


@pytest.mark.parametrize("space", SPACES)
def test_only_resonance_of_the_modes_that_carry_the_noise_counts(space):
    assert advised_steps(shaken(2, **space)) > 20
    for tau in (0.5, 1.5):  # the even modes are lost, and they carry a sixteenth
        assert not run(shaken(tau, **space)).summary["warnings"]
    into_second_mode = {"modes": 1, "amplitude": "cos(pi*x)"}
    assert advised_steps(shaken(0.5, noise=into_second_mode, **space)) > 20


def test_other_kicks_and_angles_have_other_resonances():
    assert not run(shaken(1, time={"stages": 3})).summary["warnings"]
    assert not run(shaken(1, time={"scheme": "midpoint-avf"})).summary["warnings"]


def test_resonance_is_found_in_two_dimensions_without_an_eigenbasis():
    case = square(24, 10, noise={"s": 2}, ensemble={"samples": 2}, solver={"operators": "chebyshev"})
    assert advised_steps(case.replace(time={"end": 10 / np.sqrt(2)})) > 10


@pytest.mark.parametrize(
    ("equation", "time"),
    [
        ({"u0": "10*sin(pi*x)"}, {"end": 1, "steps": 4}),
        ({"v0": "100*sin(pi*x)"}, {"end": 1, "steps": 8}),
        ({"u0": "sin(pi*x)"}, {"end": 20, "steps": 20}),
        ({"u0": "x*(1-x)", "f": "900*u"}, {"end": 1, "steps": 16}),
        ({"u0": "sin(5*pi*x)", "f": "0"}, {"end": 1, "steps": 8, "scheme": "midpoint-avf"}),
    ],
)
def test_an_unresolved_path_warns_and_the_advised_step_mends_it(equation, time):
    case = interval(16, equation=equation, time=time, output={"frames": 4}, solver={"operators": "eigenbasis"})
    steps = advised_steps(case)
    assert steps / 2 <= advised_steps(case.replace(solver={"operators": "chebyshev"})) <= 2 * steps
    with warns("long-step"):
        coarse = run(case).fields["u_mean"]
    advised, fine = (run(case.replace(time={"steps": n})).fields["u_mean"] for n in (steps, 3 * steps))
    assert np.linalg.norm(advised - fine) < 0.2 * np.linalg.norm(fine) < np.linalg.norm(coarse - fine)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("equation", [{"f": "0", "u0": "x*(1-x)"}, {"u0": "0.01*sin(pi*x)"}, {}])
def test_long_steps_on_a_linear_or_nearly_linear_path_do_not_warn(equation, space):
    assert not run(interval(16, 20, time={"end": 20}, equation=equation, **space)).summary["warnings"]


@pytest.mark.parametrize("signal", ["exp(-((t - 0.3003)/0.001)^2)", "sin(200*t)", "sin(200*t*(1 + x^2))"])
def test_a_source_that_changes_within_a_step_warns_until_the_steps_resolve_it(signal):
    case = interval(4, 40, space={"element": "spectral"}, equation={"f": 0, "source": f"sin(pi*x)*{signal}"})
    with warns("long-step-for-source"):
        run(case)
    assert run(case.replace(time={"steps": 1500})).summary["warnings"] == []


MIDDLE = {"u": {"point": [0.5]}}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    ("tables", "exact"),
    [
        ({"equation": {"u0": "sin(pi*x)", "damping": 300}}, expm(20 * np.array([[0, 1], [-(np.pi**2), -300]]))[0, 0]),
        ({"equation": {"source": "1", "damping": 1}}, 1 / 8),
        ({"equation": {"f": "-1", "damping": 1}}, 1 / 8),
        ({"equation": {"source": "sin(pi*x)*sin(0.3*t)"}, "time": {"steps": 10}}, np.sin(6) / (np.pi**2 - 0.09)),
    ],
)
def test_strong_damping_and_driven_motion_are_judged_too(tables, exact, space):
    case = interval(32, 20, time={"end": 20}, equation={"f": 0}, observables=MIDDLE, **space).replace(**tables)
    advised = run(case.replace(time={"steps": advised_steps(case)}))
    assert advised.observables["u"].mean[-1] == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize(
    "tables",
    [
        {"walls": {"right": {"flux": 1}}},
        {"walls": {"all": {"value": 1}}, "equation": {"u0": 1}},
        {"equation": {"thermal": {"temperature": 1, "mass": 10}}, "ensemble": {"samples": 2}},
    ],
)
@pytest.mark.parametrize("space", SPACES[1:])
def test_an_unstable_step_is_found_whatever_starts_the_motion(tables, space):
    case = interval(32, 20, time={"end": 4, "scheme": "impulse"}, equation={"f": "110*u"}, **space)
    assert advised_steps(case.replace(**tables)) > 20


def test_a_resonance_is_found_at_any_speed():
    assert advised_steps(shaken(0.1, equation={"speed": 10}, **SPACES[2])) > 20


def test_constant_data_on_a_small_ring_are_judged():
    case = interval(8, 64, walls={"all": "periodic"}, equation={"f": "u", "u0": 3}, observables=MIDDLE, **SPACES[2])
    assert run(case).observables["u"].mean[-1] == pytest.approx(3 * np.cos(1), rel=1e-3)


def test_a_running_observable_warns_of_steps_that_meet_one_phase():
    running = {"m": {"integral": "u^2", "running": "mean"}}
    case = interval(8, 8, time={"end": 8}, equation={"f": 0, "u0": "sin(pi*x)"}, observables=running, **SPACES[0])
    with warns("long-step-for-observable", "observables.m"):
        run(case)
    assert run(case.replace(time={"steps": 11})).observables["m"].mean[-1] == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("source", "scheme"),
    [("t < 0.1", "impulse"), ("exp(-20*t)", "impulse"), (lambda x, t: x[0] * (0.1131 < t < 0.1139), "exp-avf")],
)
def test_a_pulse_that_the_scheme_steps_over_warns(source, scheme):
    with warns("long-step-for-source"):
        run(interval(4, 10, time={"scheme": scheme}, equation={"f": 0, "source": source}))


@pytest.mark.parametrize("source", ["sin(pi*x)*sin(10*t)", lambda x, t: np.sin(np.pi * x[0]) * np.sin(10 * t)])
def test_ten_kicks_to_a_period_of_the_source_are_enough(source):
    case = interval(4, 16, time={"scheme": "impulse"}, equation={"f": 0, "source": source}, **SPACES[0])
    exact = (np.sin(10) - 10 / np.pi * np.sin(np.pi)) / (np.pi**2 - 100)
    assert run(case.replace(observables=MIDDLE)).observables["u"].mean[-1] == pytest.approx(exact, rel=0.05)


def test_a_source_that_is_switched_off_at_its_peak_is_no_pulse():
    equation = {"f": 0, "source": lambda x, t: np.sin(np.pi * x[0]) * t * (t < 0.5)}
    assert not run(interval(4, 200, time={"scheme": "impulse"}, equation=equation, **SPACES[0])).summary["warnings"]
