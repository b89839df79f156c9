"""A step that causes a large error gets a warning, and a long one that does not gets none."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import allowing, codes, interval, measured, run, square, warns

import swe_fenicsx as swe

SPACES = [
    {"space": {"element": "spectral"}},
    {"solver": {"operators": "eigenbasis"}},
    {"solver": {"operators": "chebyshev"}},
]
MASS, MIDDLE = {"m": {"integral": "u^2"}}, {"u": {"point": [0.5]}}
pytestmark = pytest.mark.allows("coarse-mesh", "unstable-scheme", "long-step-for-force")


def advised_steps(case):
    with warns("long-step") as found:
        run(measured(case))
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
def test_a_resonance_is_found_that_half_the_step_has_too(space):
    assert advised_steps(shaken(2, **space)) > 20
    assert advised_steps(shaken(4, **space)) > 20


@pytest.mark.parametrize("space", SPACES)
def test_a_resonance_of_a_higher_mode_is_found(space):
    assert advised_steps(shaken(0.5, noise={"modes": 1, "amplitude": "cos(pi*x)"}, **space)) > 20


def test_three_stages_mend_a_resonance():
    assert codes(run(measured(shaken(1, time={"stages": 3}, **SPACES[0]))).summary) == []


def test_resonance_is_found_in_two_dimensions_without_an_eigenbasis():
    case = square(24, 10, noise={"s": 2}, ensemble={"samples": 2}, solver={"operators": "chebyshev"})
    assert advised_steps(case.replace(time={"end": 10 / np.sqrt(2)})) > 10


def test_a_resonance_is_found_at_any_speed():
    assert advised_steps(shaken(0.1, equation={"speed": 10}, **SPACES[2])) > 20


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
    assert steps == advised_steps(case.replace(solver={"operators": "chebyshev"}))
    coarse, advised, fine = (run(case.replace(time={"steps": n})) for n in (time["steps"], steps, 3 * steps))
    coarse, advised, fine = (result.fields["u_mean"] for result in (coarse, advised, fine))
    assert np.linalg.norm(advised - fine) < 0.2 * np.linalg.norm(fine) < np.linalg.norm(coarse - fine)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("equation", [{"f": "0", "u0": "x*(1-x)"}, {"u0": "0.01*sin(pi*x)"}, {}])
def test_long_steps_on_a_linear_or_nearly_linear_path_do_not_warn(equation, space):
    assert codes(run(measured(interval(64, 20, time={"end": 20}, equation=equation, **space))).summary) == []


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
    """Far from the limit, it takes two rounds of advice."""
    case = interval(32, 20, time={"end": 20}, equation={"f": 0}, observables=MIDDLE, **space).replace(**tables)
    case = case.replace(time={"steps": advised_steps(case)})
    if case.equation.damping == 300:
        case = case.replace(time={"steps": advised_steps(case)})
    assert run(case).observables["u"].mean[-1] == pytest.approx(exact, rel=0.2)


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
    case = interval(32, 20, time={"end": 4, "scheme": "impulse"}, equation={"f": "110*u"}, **space).replace(**tables)
    assert advised_steps(case) > 20
    with warns("unstable-scheme"):
        run(case)


@pytest.mark.parametrize("start", [{"u0": "sin(pi*x)"}, {"v0": "sin(pi*x)"}])
@pytest.mark.parametrize("f", ["1e9*u", "1e9*sin(u)"])
def test_a_force_so_stiff_that_every_level_only_flips_u_warns(f, start):
    case = interval(8, 2, equation={"f": f} | start, observables=MIDDLE)
    with warns("long-step-for-force", r"over [23]\d,\d{3}$"):
        swe.check(case)


def test_an_estimate_does_not_trust_such_levels():
    case = interval(8, 2, equation={"f": "1.2e9*u", "u0": "sin(pi*x)"}, observables=MIDDLE)
    with warns("tolerance-not-reached", "periods"):
        assert not swe.estimate(case.replace(estimate={"observable": "u", "tolerance": 0.05, "budget": 1000})).reached


def test_a_force_that_jumps_is_not_stiff():
    assert codes(swe.check(interval(equation={"f": "tanh(1e6*u)", "v0": "sin(pi*x)"}))) == []


@pytest.mark.allows("long-step")
@pytest.mark.parametrize("tables", [{}, {"noise": {"s": 1}}])
def test_a_scheme_that_damps_the_wave_away_on_every_level_warns(tables):
    case = interval(32, 32, equation={"u0": "sin(5*pi*x)"}, time={"end": 7, "scheme": "backward-euler"}, **tables)
    with warns("dissipative-scheme"):
        run(case)
    assert codes(run(case.replace(equation={"u0": "0.01*sin(pi*x)"}, time={"end": 0.5})).summary) == []


def test_a_brief_error_counts_if_it_dwarfs_the_solution():
    equation = {"f": 0, "v0": "sin(pi*x)", "damping": 100}
    case = interval(8, 64, equation=equation, time={"end": 100, "scheme": "impulse"}, observables=MASS, **SPACES[0])
    with warns("long-step", "observables.m"):
        run(measured(case))


@pytest.mark.allows("long-step", "f-not-confining")
def test_a_blow_up_that_only_a_finer_step_reaches_warns():
    """u″ = u³ from u = 1 at rest is infinite at t = 1.85."""
    case = interval(2, 6, walls={"all": "periodic"}, equation={"f": "-u^3", "u0": 1}, time={"scheme": "impulse"})
    with warns("finer-step-fails"):
        run(measured(case.replace(time={"end": 3, "steps": 8})))


def test_constant_data_on_a_small_ring_are_judged():
    case = interval(8, 64, walls={"all": "periodic"}, equation={"f": "u", "u0": 3}, observables=MIDDLE, **SPACES[2])
    assert run(measured(case)).observables["u"].mean[-1] == pytest.approx(3 * np.cos(1), rel=1e-3)


@pytest.mark.parametrize("mode", [1, 2, 4])
def test_a_running_observable_warns_of_steps_that_meet_one_phase(mode):
    running, equation = {"m": {"integral": "u^2", "running": "mean"}}, {"f": 0, "u0": f"sin({mode}*pi*x)"}
    case = measured(interval(8, 8, time={"end": 8}, equation=equation, observables=running, **SPACES[0]))
    with warns("long-step", "observables.m"):
        assert run(case).bias["m"].step[-1] == pytest.approx(1 / 2 - 1 / 4, rel=0.5)
    assert run(case.replace(time={"steps": 81})).observables["m"].mean[-1] == pytest.approx(1 / 4)


@pytest.mark.parametrize("signal", ["exp(-((t - 0.3003)/0.001)^2)", "sin(200*t)", "sin(200*t*(1 + x^2))"])
def test_a_source_that_changes_within_a_step_warns_until_the_steps_resolve_it(signal):
    case = interval(4, 40, space={"element": "spectral"}, equation={"f": 0, "source": f"sin(pi*x)*{signal}"})
    with allowing("lost-data"):
        with warns("long-step-for-source"):
            run(case)
        assert "long-step-for-source" not in codes(run(case.replace(time={"steps": 1500})).summary)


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
