"""Coefficients that vary in position and time, against closed forms and independent solutions of ODEs."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from support import CHECKOUT, interval, run, square, warns

import swe_fenicsx as swe

RING = {"all": "periodic"}
ONE_MODE = interval(2, space={"element": "spectral"}, observables={"middle": {"point": [0.5]}})
SPACES = {
    "P1": {"element": "P1"},
    "P2": {"element": "P2"},
    "lattice": {"element": "lattice"},
    "sines": {"element": "spectral"},
    "modes": {"element": "spectral", "modes": 7},
}


def solved(slopes, start, span):
    return solve_ivp(slopes, span, start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


def order(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def last(result, name):
    return result.observables[name].mean[-1]


def within_errors(result, name, exact, wrong):
    mean, stderr = (series[-1] for series in result.observables[name])
    return abs(mean - exact) < 4 * stderr < abs(mean - wrong)


@pytest.mark.parametrize(
    ("text", "f", "scheme"),
    [
        ("(1 + x^2)*u + (2 + t)*u^3 - x*t", lambda u, x, t: (1 + x * x) * u + (2 + t) * u**3 - x * t, "exp-avf"),
        ("(3 + cos(4*t))*sin(u - x)", lambda u, x, t: (3 + np.cos(4 * t)) * np.sin(u - x), "pade-avf"),
        ("5*tanh(x*u - t)", lambda u, x, t: 5 * np.tanh(x * u - t), "exp-avf"),
    ],
    ids=["polynomial", "waves", "not separable"],
)
def test_one_mode_under_a_varying_force_follows_its_ode_with_order_two(text, f, scheme):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    x, mode = (nodes + 1) / 2, np.sqrt(2) * np.cos(np.pi * nodes / 2)

    def slopes(t, y):
        return y[1], -(np.pi**2) * y[0] - weights / 2 @ (mode * f(y[0] * mode, x, t))

    exact = np.sqrt(2) * solved(slopes, [0.5**0.5, 0], (-0.5, 0.8))[0]
    case = ONE_MODE.replace(equation={"f": text, "u0": "sin(pi*x)"}, time={"start": -0.5, "end": 0.8, "scheme": scheme})
    results = {steps: run(case.replace(time={"steps": steps})) for steps in (16, 32, 64)}
    assert order(list(results), [abs(last(one, "middle") - exact) for one in results.values()]) == pytest.approx(
        2, abs=0.1
    )
    assert max(one.summary["energy_defect"] for one in results.values()) < 1e-10
    finest = results[64]
    assert (finest.t[0], finest.t[-1]) == (-0.5, 0.8)
    assert finest.balance["work"].mean[-1] == pytest.approx(finest.energy.mean[-1] - finest.energy.mean[0], rel=1e-9)


CHAIN = interval(4, space={"element": "lattice"}).replace(
    walls={"left": {"value": "sin(2*t)^2"}, "right": {"flux": "t*cos(t)"}},
    equation={"f": "(1 + x*t)*sin(u)", "u0": "x*(2 - x)", "v0": "x"},
    observables={"end": {"point": [1]}},
)


def chain(rate):
    """The lattice's own ODEs, of which the last node has half a cell."""
    x = np.arange(1, 5) / 4

    def slopes(t, y):
        u = np.concatenate([[np.sin(2 * t) ** 2], y[:4], [y[2] + t * np.cos(t) / 2]])
        return *y[4:], *(16 * np.diff(u, 2) - (1 + x * t) * np.sin(y[:4]) - rate(x, t) * y[4:])

    return solved(slopes, [*(x * (2 - x)), *x], (0, 1))[3]


@pytest.mark.parametrize(
    ("scheme", "stages", "damped", "expected"),
    [
        ("exp-avf", 1, False, 2),
        ("exp-avf", 2, True, 2),
        ("exp-avf", 1, True, 1),
        ("impulse", 2, True, 2),
        ("leapfrog", 1, True, 2),
        ("backward-euler", 1, True, 1),
    ],
)
def test_a_chain_with_every_deterministic_term_has_the_order_of_its_scheme(scheme, stages, damped, expected):
    case = CHAIN.replace(time={"scheme": scheme, "stages": stages}, equation={"damping": "x*(1 + t)" if damped else 0})
    exact, steps = chain(lambda x, t: damped * x * (1 + t)), [32, 64, 128]
    errors = [abs(last(run(case.replace(time={"steps": n})), "end") - exact) for n in steps]
    assert order(steps, errors) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("space", "cells", "tolerance"), [("P1", 128, 1e-3), ("P2", 48, 1e-4), ("lattice", 128, 1e-3), ("modes", 64, 1e-3)]
)
def test_a_moving_wall_sends_out_the_wave_of_dalembert(space, cells, tolerance):
    """u = a(t − x) with a = sin⁴ 2t, until it reaches the far wall. The wall's work is ∫a′²."""
    wave = "(t > x)*sin(2*(t - x))^4"
    case = interval(cells, 64, space=SPACES[space] | ({"modes": 48} if space == "modes" else {})).replace(
        walls={"left": {"value": "sin(2*t)^4"}},
        equation={"f": 0},
        time={"end": 0.6},
        observables={"error": {"integral": f"(u - {wave})^2"}, "energy": {"integral": "(v^2 + u_x^2)/2"}},
    )
    result, work = run(case), quad(lambda t: (8 * np.sin(2 * t) ** 3 * np.cos(2 * t)) ** 2, 0, 0.6)[0]
    assert last(result, "error") ** 0.5 < tolerance
    assert result.balance["work"].mean[-1] == pytest.approx(work, rel=2 * tolerance)
    assert result.observables["energy"].mean == pytest.approx(result.energy.mean, rel=1e-10, abs=1e-12)
    wall = result.points[:, 0].argmin()
    assert result.fields["u_mean"][-1, wall] == pytest.approx(np.sin(1.2) ** 4, rel=1e-12)
    assert result.fields["v_mean"][-1, wall] == pytest.approx(8 * np.sin(1.2) ** 3 * np.cos(1.2), rel=1e-8)


def test_walls_and_a_damping_that_do_not_separate_meet_a_manufactured_solution():
    """u = sin(x + y − t). The walls are given as a formula and as callables."""
    case = square(12, space={"element": "P2"}, time={"stages": 2}).replace(
        walls={
            "all": {"value": "sin(x + y - t)"},
            "top": {"value": lambda x, t: np.sin(x[0] + x[1] - t)},
            "right": {"flux": lambda x, t: np.cos(x[0] + x[1] - t)},
        },
        equation={
            "f": "exp(x*t)*u",
            "damping": lambda x, t: 2 + np.sin(x[1] * t),
            "source": "(1 + exp(x*t))*sin(x + y - t) - (2 + sin(y*t))*cos(x + y - t)",
            "u0": "sin(x + y)",
            "v0": "-cos(x + y)",
        },
        observables={"error": {"integral": "(u - sin(x + y - t))^2"}},
    )
    steps = [12, 16, 24]
    errors = [last(run(case.replace(time={"steps": n})), "error") ** 0.5 for n in steps]
    assert order(steps, errors) > 1.9
    assert errors[-1] < 1e-4


@pytest.mark.parametrize(("space", "cells"), [("P2", 128), ("lattice", 512), ("sines", 96), ("modes", 96)])
def test_a_kink_circles_a_ring_with_a_jump(space, cells):
    """A sine-Gordon kink at the speed 0.6 has the energy 8γ = 10, and crosses the cut at t = 20."""

    def kink(place):
        return f"4*atan(exp(1.25*(x - {place})))"

    case = interval(
        cells, 500, domain={"size": 24}, space=SPACES[space] | ({"modes": 65} if space == "modes" else {})
    ).replace(
        walls={"right": {"jump": "2*pi"}},
        equation={"f": "sin(u)", "u0": kink(12), "v0": "-1.5*sech(1.25*(x - 12))"},
        time={"end": 25},
        observables={"error": {"integral": f"(u + 2*pi - {kink(3)} - {kink(27)})^2/24"}, "rise": {"integral": "u_x"}},
        output={"every": 100},
    )
    result = run(case)
    assert last(result, "error") ** 0.5 < 1e-3
    assert result.energy.mean == pytest.approx(10, rel=1e-4)
    assert result.observables["rise"].mean == pytest.approx(2 * np.pi, rel=1e-12)


@pytest.mark.parametrize("space", ["P1", "lattice", "sines"])
def test_a_ramp_with_jumps_in_both_directions_is_at_rest(space):
    case = square(4, space=SPACES[space], walls={"left": {"jump": 2}, "top": {"jump": 3}})
    result = run(case.replace(equation={"f": 0, "u0": "1 - 2*x + 3*y"}))
    assert result.fields["u_mean"][-1] == pytest.approx(1 + result.points @ [-2, 3], abs=1e-9)
    assert result.energy.mean == pytest.approx(6.5)


def test_a_driven_kink_settles_at_the_rate_of_its_damping():
    case = swe.Case.read(CHECKOUT / "demos/junction.toml").replace(sweep=None, parameters={"bias": 0.5})
    assert not swe.check(case)["diagnostics"]
    with warns("short-burn-in", "Raise after to 100 "):  # five times 2/η
        swe.check(case.replace(observables={"voltage": {"integral": "v", "running": "mean", "after": 10}}))


def test_a_jump_that_is_no_period_of_f_gets_a_warning():
    case = interval(walls={"right": {"jump": 6}}, equation={"f": "sin(u)", "u0": "6*x"})
    with warns("jump-not-a-period"):
        swe.check(case)
    with warns("u0-not-periodic", "jump of 6"):
        swe.check(case.replace(equation={"f": 0, "u0": 0}))


@pytest.mark.parametrize(("space", "operators"), [("P1", "chebyshev"), ("lattice", "auto"), ("sines", "auto")])
def test_a_sponge_reflects_under_a_hundredth_of_a_pulse(space, operators):
    """Without the sponge the pulse would be back at x = 5 by the end."""
    case = interval(300, 300, domain={"size": 20}, space=SPACES[space], solver={"operators": operators}).replace(
        equation={
            "f": 0,
            "u0": "exp(-(x - 5)^2)",
            "v0": "2*(x - 5)*exp(-(x - 5)^2)",
            "damping": "0.1*max(x - 12, 0)^2",
        },
        time={"end": 30},
        observables={"back": {"integral": "(x < 12)*(v^2 + u_x^2)/2"}},
    )
    result = run(case)
    assert last(result, "back") < 0.01 * result.energy.mean[0]
    assert result.balance["heat"].mean[-1] == pytest.approx(result.energy.mean[0] - result.energy.mean[-1])


@pytest.mark.parametrize(
    ("space", "operators"), [("P1", "chebyshev"), ("P1", "eigenbasis"), ("lattice", "auto"), ("sines", "auto")]
)
@pytest.mark.allows("no-limit")
@pytest.mark.parametrize("damping", ["1 + 6*x^2", "(1 + 6*(x > 0.4))*(1.5 + sin(5*t))"])
def test_a_heat_bath_keeps_the_gibbs_measure_where_the_damping_varies(space, operators, damping):
    """Each of the 7 modes has the energy T/2 in v and in u. The step is so long that ητ reaches 2 and more."""
    case = interval(8, 24, space=SPACES[space], solver={"operators": operators}, time={"end": 7.3}).replace(
        equation={"f": 0, "damping": damping, "thermal": {"temperature": 0.3}},
        noise={"temperature": 0.3},
        ensemble={"samples": 2000},
        observables={"kinetic": {"integral": "v^2/7"}, "elastic": {"integral": "u_x^2/7"}},
    )
    result = run(case)
    assert within_errors(result, "kinetic", 0.3, 0.33)
    assert within_errors(result, "elastic", 0.3, 0.33)
    assert abs(result.summary["law_gap"]["end"]["standard_errors"]) < 4


@pytest.mark.parametrize(
    ("tables", "rate", "power"),
    [
        ({"equation": {"damping": 2}, "noise": {"temperature": "2 - t"}}, lambda t: 2, lambda t: 4 * (2 - t)),
        ({"equation": {"damping": "3/t"}, "noise": {"temperature": 1}}, lambda t: 3 / t, lambda t: 6 / t),
        ({"equation": {"damping": 1}, "noise": {"temperature": "(x*t)^2"}}, lambda t: 1, lambda t: t * t / 2),
        ({"noise": {"s": 0, "modes": 1, "amplitude": "4*x*cos(t)"}}, lambda t: 0, lambda t: 4 * np.cos(t) ** 2),
    ],
    ids=["cooling", "expanding", "hot side", "amplitude"],
)
@pytest.mark.allows("lost-between-nodes")
def test_the_variance_of_one_mode_follows_its_ode_under_noise_that_varies(tables, rate, power):
    """The mean of x over the mode is ½."""

    def slopes(t, y):
        uu, uv, vv = y
        return 2 * uv, vv - np.pi**2 * uu - rate(t) * uv, power(t) - 2 * np.pi**2 * uv - 2 * rate(t) * vv

    exact = solved(slopes, [0, 0, 0], (1, 2))[0]
    case = ONE_MODE.replace(equation={"f": 0}, time={"start": 1, "end": 2, "steps": 16, "stages": 2})
    case = case.replace(observables={"mass": {"integral": "u^2"}}, ensemble={"samples": 20_000}).replace(**tables)
    assert within_errors(run(case), "mass", exact, 1.1 * exact)


@pytest.mark.parametrize(
    ("space", "scheme", "stages"), [("sines", "exp-avf", 1), ("sines", "impulse", 3), ("lattice", "leapfrog", 1)]
)
def test_one_mode_under_noise_with_a_correlation_time_has_its_closed_form(space, scheme, stages):
    eigenvalue, rate, theta = np.pi**2 if space == "sines" else 8, 2, 0.3
    case = interval(2, 160, space=SPACES[space], time={"end": 8, "scheme": scheme, "stages": stages}).replace(
        equation={"f": 0, "damping": rate},
        noise={"s": 0, "amplitude": 1, "correlation_time": theta},
        observables={"mass": {"integral": "u^2", "running": "mean", "after": 4}},
        ensemble={"samples": 4000},
    )
    exact = (1 + rate * theta) / (2 * rate * eigenvalue * (1 + rate * theta + eigenvalue * theta**2))
    assert within_errors(run(case), "mass", exact, 1.1 * exact)


@pytest.mark.parametrize("stages", [1, 2, 3])
def test_noise_with_a_correlation_time_starts_in_its_steady_state(stages):
    """A free particle's velocity is the integral of the force, with the variance t − θ(1 − e^(−t/θ))."""
    case = interval(2, 8, space=SPACES["sines"], walls=RING, time={"stages": stages}, equation={"f": 0}).replace(
        noise={"s": 0, "correlation_time": 2}, observables={"speed": {"integral": "v^2"}}, ensemble={"samples": 20_000}
    )
    exact = 1 + 2 * np.expm1(-0.5)
    assert within_errors(run(case), "speed", exact, 1.1 * exact)


ALL_ON = square(4, 12).replace(
    walls={"right": {"jump": "2*pi"}, "bottom": {"value": "2*pi*x + 0.3*sin(2*t)"}, "top": {"flux": "x*cos(t)"}},
    equation={
        "f": "(1 + x*y*t)*sin(u) + 0.2*tanh(t*cos(u) - y)",
        "u0": "2*pi*x + 0.3*sin(1)",
        "damping": "y*(1 + t)",
        "source": "sin(3*t)*x",
    },
    noise={"s": 2, "correlation_time": 0.2, "amplitude": "9*(1 + y*t)", "factor": "1 + cos(u)/2"},
    time={"start": 0.5, "end": 1.1},
    ensemble={"samples": 8},
    observables={"strain": {"integral": "u_x^2 + u_y^2"}},
)


@pytest.mark.parametrize(
    ("space", "scheme", "stages"),
    [("P1", "exp-avf", 1), ("P2", "midpoint-avf", 2), ("lattice", "exp-avf", 3), ("modes", "exp-avf", 1)],
)
def test_with_every_term_on_the_balance_is_exact(space, scheme, stages):
    result = run(ALL_ON.replace(space=SPACES[space], time={"scheme": scheme, "stages": stages}))
    work, kicks, heat = (series.mean for series in result.balance.values())
    assert result.summary["energy_defect"] < 1e-10
    assert min(abs(work[-1]), abs(kicks[-1]), heat[-1]) > 1e-3
    assert result.energy.mean - result.energy.mean[0] == pytest.approx(work + kicks - heat, abs=1e-9)


@pytest.mark.parametrize("vary", ["steps", "refine"])
def test_with_every_term_on_the_levels_of_a_study_converge(vary):
    study = {"steps": {"levels": [4, 8, 16], "reference": 128}, "refine": {"levels": [0, 1], "reference": 2}}[vary]
    result = swe.converge(ALL_ON.replace(convergence=study | {"vary": vary}), quiet=True)
    assert result.rates["u_L2"]["rate"] > (0.9 if vary == "steps" else 1.8)


@pytest.mark.parametrize("space", ["P1", "lattice"])
def test_an_estimate_finds_the_mean_that_a_moving_wall_sends_out(space):
    """For f = 0 the mean is d'Alembert's wave, whatever the noise."""
    case = interval(
        8, 8, space=SPACES[space], walls={"left": {"value": "t^3"}}, time={"end": 0.9, "stages": 2}
    ).replace(
        equation={"f": "0", "u0": "0"},
        noise={"s": 2, "amplitude": "x*t", "correlation_time": 0.3},
        observables={"near": {"point": [0.25]}},
        estimate={"observable": "near", "tolerance": 1e-3},
    )
    result = swe.estimate(case, quiet=True)
    assert result.reached
    assert result.value == pytest.approx(0.65**3, abs=3e-3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"equation": {"damping": "0.5 - x"}}, "equation.damping is -0.0625 at .0.5625"),
        ({"equation": {"damping": "1 - 2*exp(-1e6*(x - 0.3)^2)"}}, "equation.damping is -.* must not be negative"),
        ({"equation": {"damping": lambda x, t: 0.5 - t + x[0]}}, "equation.damping at t = 0.53"),
        ({"equation": {"damping": 1}, "noise": {"temperature": "0.9 - t"}}, "noise.temperature at t = 0.9"),
        ({"equation": {"damping": 1}, "noise": {"temperature": "T"}}, "unknown name 'T'"),
        ({"equation": {"f": "u*log(t)"}}, "equation.f at t = 0 is not finite"),
        ({"equation": {"f": "t*u"}, "time": {"scheme": "sav"}}, "sav needs one fixed potential, and equation.f"),
        ({"equation": {"f": "t*u", "potential": "t*u^2"}}, "equation.potential: its derivative is not f"),
        ({"walls": {"left": {"value": "sqrt(0.5 - t)"}}}, "walls.left.value at t = 0.5"),
        ({"walls": {"left": {"value": "t"}}, "space": SPACES["sines"]}, "walls.left.value: the sines and cosines"),
        (
            {
                "walls": {"left": {"value": "t"}},
                "observables": {"out": {"max": "u", "running": "first", "above": 1, "stop": True}},
            },
            "out.stop cannot",
        ),
        ({"walls": {"left": {"jump": 1}, "right": {"jump": 1}}}, "contradict"),
        ({"walls": {"left": "free", "right": {"jump": 1}}}, "periodic alone"),
        ({"time": {"start": 1}}, "time.end: 1 must be after time.start"),
    ],
)
def test_bad_coefficients_are_refused_before_any_step(tables, message):
    with pytest.raises(swe.InputError, match=message):
        swe.check(interval(**tables))


def test_a_temperature_may_reach_zero_up_to_rounding():
    case = interval(
        equation={"damping": 1}, noise={"temperature": "0.3 - 0.1*t"}, time={"end": 3}, ensemble={"samples": 1}
    )
    assert 0.3 - 0.1 * 3 < 0 < run(case).energy.mean[-1]
