"""Damping, heat, walls, a source and multiplicative noise: closed forms, and everything at once."""

import numpy as np
import pytest
from support import assert_same_run, case_file, cli, converge, interval, run, square

import swe_fenicsx as swe

LONG_STEPS = pytest.mark.allows("long-step-for-source")
THERMAL_IN_2D = pytest.mark.allows("no-thermal-limit")
RING = {"all": "periodic"}


def mean_and_stderr(values):
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def manufactured_error(cells, steps, element, **time):
    """u = cos πx cos πy sin 2t between free walls, with c² = 1 + x/2, η = 0.7 and f = u³."""
    shape = "cos(pi*x)*cos(pi*y)"
    inertia_and_damping = f"{shape}*(-4*sin(2*t) + 1.4*cos(2*t))"
    stress = f"(2*pi^2*(1 + x/2)*{shape} + pi/2*sin(pi*x)*cos(pi*y))*sin(2*t)"
    source = f"{inertia_and_damping} + {stress} + ({shape}*sin(2*t))^3"
    case = square(cells, steps, space={"element": element}, walls={"all": "free"}, time=time).replace(
        equation={"v0": f"2*{shape}", "speed": "sqrt(1 + x/2)", "damping": 0.7, "source": source},
        observables={"error": {"integral": f"(u - {shape}*sin(2))^2"}},
    )
    return np.sqrt(run(case).observables["error"].mean[-1])


@pytest.mark.parametrize(("scheme", "stages"), [("exp-avf", 3), ("impulse", 2)])
def test_the_manufactured_solution_is_met_with_order_two(scheme, stages):
    sizes = [8, 16, 32]
    errors = [manufactured_error(n, n, "P1", scheme=scheme, stages=stages) for n in sizes]
    assert abs(-np.polyfit(np.log(sizes), np.log(errors), 1)[0] - 2) < 0.1
    assert errors[-1] < 2e-3


@pytest.mark.parametrize(("scheme", "stages"), [("exp-avf", 2), ("impulse", 3)])
def test_the_manufactured_solution_has_order_two_in_time_alone(scheme, stages):
    steps = [4, 6, 8]
    errors = [manufactured_error(16, n, "P2", scheme=scheme, stages=stages) for n in steps]
    assert abs(-np.polyfit(np.log(steps), np.log(errors), 1)[0] - 2) < 0.1


def assert_gibbs(case, temperature, mass):
    """E u_j² = T/(λ_j + m²) and E v_j² = T. On 8 cells the modes of P1 are sines at the nodes, too."""
    j = np.arange(1, 8)
    eigenvalues, norms = (np.pi * j) ** 2, np.ones(7)
    if case.space.element == "P1":
        cosines = np.cos(np.pi * j / 8)
        eigenvalues, norms = 384 * (1 - cosines) / (2 + cosines), np.sqrt((2 + cosines) / 3)
    nodes = {f"{field}{k}": {"point": [k / 8], "of": field} for field in "uv" for k in j}
    finals = run(case.replace(observables=nodes, output={"finals": True}, ensemble={"samples": 4000})).finals
    to_modes = norms[:, None] * np.sqrt(2) / 8 * np.sin(np.pi * np.outer(j, j) / 8)
    u, v = to_modes @ np.reshape(list(finals.values()), (2, 7, -1))
    for mode in (*(np.sqrt(eigenvalues + mass**2)[:, None] * u), *v):
        mean, stderr = mean_and_stderr(mode**2)
        assert abs(mean - temperature) < 4 * stderr < abs(mean - 1.25 * temperature)


@LONG_STEPS
@pytest.mark.parametrize("element", ["P1", "spectral"])
@pytest.mark.parametrize(("scheme", "stages", "mass"), [("exp-avf", 1, 2), ("exp-avf", 3, 2), ("impulse", 2, 0)])
def test_a_linear_heat_bath_has_the_gibbs_measure_at_a_long_step(element, scheme, stages, mass):
    """τω reaches 10. No τω is close to a multiple of π, as the bath would then be slow to reach that mode's u."""
    case = interval(8, 24, space={"element": element}, time={"end": 9, "scheme": scheme, "stages": stages})
    case = case.replace(equation={"f": f"{mass**2}*u", "damping": 1}, noise={"temperature": 0.3})
    assert_gibbs(case, 0.3, mass)


@LONG_STEPS
@pytest.mark.parametrize("space", [("P1", "chebyshev"), ("P1", "eigenbasis"), ("spectral", "auto")], ids="-".join)
def test_the_thermal_start_is_in_equilibrium(space):
    equation = {"f": "9*u", "thermal": {"temperature": 0.3, "mass": 3}}
    case = interval(8, 1, space={"element": space[0]}, solver={"operators": space[1]}, equation=equation)
    assert_gibbs(case.replace(time={"end": 0.1}), 0.3, 3)


def transfer_operator(force, temperature, h):
    """E u² under the Gibbs measure of P1 on a long ring, for f = u³ + `force`·u."""
    a = np.linspace(-3, 3, 401)[:, None]
    b = a.T
    square_mean = (a**2 + a * b + b**2) / 3
    fourth_mean = (a**4 + a**3 * b + a**2 * b**2 + a * b**3 + b**4) / 5
    kernel = np.exp(-((a - b) ** 2 / (2 * h) + h * (fourth_mean / 4 + force * square_mean / 2)) / temperature)
    values, vectors = np.linalg.eigh(kernel)
    return vectors[:, -1] @ (kernel * square_mean) @ vectors[:, -1] / values[-1]


@pytest.mark.parametrize(
    ("force", "temperature", "scheme", "end", "exact"),
    [(-1, 0.5, "impulse", 100, 0.6054675), (1, 0.1, "exp-avf", 32, 0.0402915)],
)
def test_a_field_in_a_heat_bath_has_the_mean_square_of_the_transfer_operator(force, temperature, scheme, end, exact):
    assert transfer_operator(force, temperature, 0.5) == pytest.approx(exact, abs=1e-7)
    case = interval(64, domain={"size": 32}, walls=RING).replace(
        noise={"temperature": temperature},
        equation={"f": f"u^3 + {force}*u", "damping": 1, "thermal": {"temperature": temperature, "mass": 1}},
        observables={"total": {"integral": "u^2/32", "running": "integral"}},
        ensemble={"samples": 96},
        output={"finals": True},
    )
    early, late = (run(case.replace(time={"end": t, "steps": 10 * t, "scheme": scheme})) for t in (12, end))
    mean, stderr = mean_and_stderr((late.finals["total"] - early.finals["total"]) / (end - 12))
    assert abs(mean - exact) < 3 * stderr < abs(mean - transfer_operator(force, temperature, 0.25))


@pytest.mark.allows("rough-noise")
@pytest.mark.parametrize(("element", "cells"), [("spectral", 64), ("P2", 24)])
def test_multiplicative_white_noise_follows_the_cosh_law(element, cells):
    case = interval(cells, 16, domain={"size": 2.5}, walls=RING, space={"element": element}).replace(
        equation={"f": 0, "u0": 1},
        noise={"s": 0, "amplitude": 2.5, "factor": "u"},
        time={"stages": 2},
        ensemble={"samples": 4000},
        observables={"square": {"integral": "u^2/2.5"}},
    )
    mean, stderr = (series[-1] for series in run(case).observables["square"])
    additive = 1 + 2.5**2 / 4
    assert abs(mean - np.cosh(2.5 / np.sqrt(2))) < 3 * stderr < abs(mean - additive)


EVERYTHING = square(4, 8).replace(
    parameters={"lam": 2, "drive": 3},
    walls={"left": {"value": "0.3*sin(pi*y)"}, "right": {"flux": 0.5}, "top": "free"},
    equation={
        "f": "lam*u^3 - u",
        "u0": "0.3*sin(pi*y)*(1 + x*normal())",
        "speed": "1 + x/2",
        "damping": 0.8,
        "source": "drive*sin(3*t)*(x < 0.4) + exp(-(x - t)^2 - y^2)",
        "thermal": {"temperature": 0.01, "mass": 1},
    },
    noise={"s": 2, "correlation_length": 0.25, "amplitude": "8 + 2*y", "factor": "1 + sin(u)*(1 + x)"},
    time={"end": 0.5, "stages": 2},
    ensemble={"samples": 20},
    observables={"mass": {"integral": "u^2"}},
    output={"finals": True},
)
SPACES = {
    "P1": {},
    "P2": {"space": {"element": "P2"}, "domain": {"cells": 3}},
    "computed modes": {"space": {"element": "spectral", "modes": 8}},
    "box modes": {
        "space": {"element": "spectral"},
        "walls": {"left": "periodic", "right": "periodic", "bottom": "free"},
        "equation": {"speed": 1.2, "u0": "0.3*sin(pi*y)*(1 + normal())"},
    },
}


@THERMAL_IN_2D
@pytest.mark.parametrize("space", SPACES)
def test_with_every_term_each_path_keeps_its_balance_and_the_mean_its_law(space):
    result = run(EVERYTHING.replace(**SPACES[space]).replace(ensemble={"samples": 512}))
    work, kicks, heat = (result.balance[name].mean for name in ("work", "kicks", "heat"))
    assert result.summary["energy_defect"] < 1e-10
    np.testing.assert_allclose(result.energy.mean - result.energy.mean[0], work + kicks - heat, atol=1e-9)
    gap = result.summary["law_gap"]["end"]
    stderr = gap["gap"] / gap["standard_errors"]
    assert abs(gap["gap"]) < 4 * stderr < min(kicks[-1], heat[-1])


@THERMAL_IN_2D
@pytest.mark.parametrize("scheme", ["exp-avf", "impulse"])
def test_with_every_term_the_back_ends_agree(scheme):
    case = EVERYTHING.replace(time={"scheme": scheme})
    assert_same_run(*(run(case.replace(solver={"operators": name})) for name in ("eigenbasis", "chebyshev")), 1e-5)


@THERMAL_IN_2D
def test_with_every_term_ranks_batches_resuming_and_replay_change_nothing(tmp_path):
    case = EVERYTHING.replace(solver={"operators": "eigenbasis"})
    whole = run(case)
    done = cli(
        "run", case_file(tmp_path / "case.json", case.replace(solver={"batch": 3})), "-o", tmp_path / "a", ranks=2
    )
    assert done.returncode == 0, done.stderr
    run(case.replace(ensemble={"samples": 9}), tmp_path / "b")
    for other in (swe.load(tmp_path / "a"), run(case, tmp_path / "b", resume=True)):
        assert_same_run(whole, other)
        np.testing.assert_allclose(other.law, whole.law, rtol=1e-9)
        for name, series in whole.balance.items():
            np.testing.assert_allclose(other.balance[name], series, atol=1e-9)
    replayed = swe.replay(case, 13, quiet=True)
    assert replayed.finals["mass"][0] == pytest.approx(whole.finals["mass"][13], rel=1e-9)


def test_with_every_term_the_errors_fall_and_no_rate_is_called_proven():
    case = EVERYTHING.replace(domain={"cells": 2}, equation={"thermal": None})  # a thermal start is rough
    in_time = converge(case.replace(convergence={"vary": "steps", "levels": [8, 16], "reference": 128}))
    assert in_time.rates["u_L2"]["rate"] > 1.4
    study = {"vary": "refine", "levels": [1, 2], "reference": 3}
    in_space = converge(case.replace(ensemble={"samples": 8}, convergence=study))
    assert in_space.rates["u_L2"]["rate"] > 2 / 3
    assert in_time.rates["u_L2"]["proven"] is in_space.rates["u_L2"]["proven"] is None


def test_with_every_term_an_estimate_agrees_with_a_fine_run():
    case = EVERYTHING.replace(domain={"cells": 3}, time={"steps": 4}, equation={"thermal": None})
    estimate = swe.estimate(case.replace(estimate={"observable": "mass", "tolerance": 0.005}), quiet=True)
    fine = run(
        case.replace(space={"element": "P2"}, domain={"cells": 6}, time={"steps": 16}, ensemble={"samples": 256})
    )
    mean, stderr = (series[-1] for series in fine.observables["mass"])
    assert estimate.reached
    assert abs(estimate.value - mean) < 3 * np.hypot(0.005, stderr) < mean / 3
