"""The energy law: on every path, and in the mean."""

import numpy as np
import pytest
from scipy.special import ellipj
from support import BUMP, assert_same_run, interval, run, square, warns

import swe_fenicsx as swe

SPACES = [("P1", "eigenbasis"), ("P1", "chebyshev"), ("P2", "eigenbasis"), ("P2", "chebyshev"), ("spectral", "auto")]
EXACT = ["exp-avf", "midpoint-avf", "pade-avf", "sav"]


def on(element, operators):
    return {"space": {"element": element}, "solver": {"operators": operators}}


def gap(result):
    """From the trace formula at the end, in standard errors."""
    return (result.energy.mean[-1] - result.law[-1]) / result.energy.stderr[-1]


@pytest.mark.parametrize(("element", "operators"), SPACES)
@pytest.mark.allows("long-step-for-force")
def test_large_data_and_long_steps_need_newton_and_keep_the_energy(element, operators):
    case = square(
        12, 4, equation={"u0": f"30*{BUMP}"}, noise={"s": 1.5}, ensemble={"samples": 5}, **on(element, operators)
    )
    result = run(case.replace(output={"paths": 5}))
    assert result.summary["energy_defect"] <= 1e-10
    assert_same_run(result, run(case.replace(output={"paths": 5}, solver={"batch": 1})))


@pytest.mark.parametrize(("element", "operators"), SPACES)
@pytest.mark.parametrize("scheme", EXACT)
def test_exact_schemes_follow_the_trace_formula(scheme, element, operators):
    equation = {"f": "5*u^3 + u^2 - 3*u + 1", "u0": BUMP}
    case = square(6, 8, equation=equation, noise={"s": 1.2, "amplitude": 4}, ensemble={"samples": 1000})
    result = run(case.replace(time={"scheme": scheme}, **on(element, operators)))
    assert result.summary["energy_defect"] <= 1e-10
    assert abs(gap(result)) < 3.5
    twice = result.law[0] + result.summary["trace"]  # the slope without its ½ must be told apart
    assert abs(result.energy.mean[-1] - twice) > 10 * result.energy.stderr[-1]


@pytest.mark.parametrize(("element", "operators"), SPACES)
@pytest.mark.allows("dissipative-scheme")
def test_the_other_schemes_energy(element, operators):
    def energy(scheme, f, **tables):
        case = interval(
            8, 16, equation={"f": f, "u0": "2*sin(pi*x)"}, time={"scheme": scheme}, **on(element, operators)
        )
        return run(case.replace(**tables))

    noisy = {"noise": {"s": 1, "amplitude": 3}, "ensemble": {"samples": 2000}}
    linear = energy("trigonometric", "0", **noisy)
    assert linear.summary["energy_defect"] <= 1e-10
    assert abs(gap(linear)) < 3.5
    cubic = energy("trigonometric", "10*u^3", **noisy)
    assert np.abs((cubic.energy.mean - cubic.law)[1:] / cubic.energy.stderr[1:]).max() > 10
    assert (np.diff(energy("backward-euler", "u^3").energy.mean) < 0).all()
    assert gap(energy("backward-euler", "u^3", **noisy)) < -10


@pytest.mark.parametrize(("element", "operators"), SPACES)
@pytest.mark.parametrize(
    "equation",
    [
        {"f": "sin(u)"},
        {"f": "sin(u)", "potential": "1 - cos(u)"},
        {"f": "u^5 - u"},
        {"f": "exp(u/2) - 1"},
        {"f": "abs(u)*u", "potential": "abs(u)^3/3"},
    ],
    ids=str,
)
def test_any_smooth_force_keeps_the_energy(equation, element, operators):
    case = square(5, 6, equation=equation | {"u0": f"3*{BUMP}"}, noise={"s": 2}, ensemble={"samples": 4})
    assert run(case.replace(**on(element, operators))).summary["energy_defect"] <= 1e-10


@pytest.mark.parametrize("size", [1e-9, 1e-4, 50.0])
def test_the_discrete_gradient_is_accurate_at_any_size(size):
    case = interval(8, 50, equation={"f": "sin(u)", "potential": "1 - cos(u)", "u0": f"{size}*sin(pi*x)"})
    given, derived = run(case), run(case.replace(equation={"potential": None}))
    assert max(given.summary["energy_defect"], derived.summary["energy_defect"]) <= 1e-10
    assert_same_run(given, derived)


def test_the_reported_energy_is_that_of_the_fields():
    """Recomputed from the saved path, with the exact integrals of piecewise linear functions."""
    case = interval(10, 5, equation={"u0": "2*sin(pi*x)"}, noise={"s": 1}, ensemble={"samples": 1})
    result, h = run(case), 0.1
    (a, b), (c, d) = ((x[:, :-1], x[:, 1:]) for x in (result.fields["u_path0"], result.fields["v_path0"]))
    quartic = sum(a**k * b ** (4 - k) for k in range(5)) / 20
    energy = ((b - a) ** 2 / (2 * h) + h * (c * c + c * d + d * d) / 6 + h * quartic).sum(axis=1)
    np.testing.assert_allclose(result.energy.mean, energy, rtol=1e-12)


def test_a_force_moves_a_membrane_at_rest():
    result = run(interval(2, 200, equation={"f": "1"}, space={"element": "spectral"}))
    load = 2 * np.sqrt(2) / np.pi
    assert result.fields["u_mean"][-1, 1] == pytest.approx(np.sqrt(2) * -2 * load / np.pi**2, rel=1e-10)


@pytest.mark.parametrize(
    ("scheme", "order"),
    [("exp-avf", 2), ("midpoint-avf", 2), ("pade-avf", 2), ("sav", 1), ("trigonometric", 1), ("backward-euler", 1)],
)
def test_order_without_noise_against_jacobi_cn(scheme, order):
    amplitude, steps = 2.0, np.array([128, 256, 512])
    frequency = np.sqrt(np.pi**2 + 1.5 * amplitude**2)
    sn, cn, dn, _ = ellipj(frequency, 0.75 * amplitude**2 / frequency**2)
    errors = []
    for count in steps:
        case = interval(2, count, space={"element": "spectral"}, equation={"u0": f"{amplitude}*sqrt(2)*sin(pi*x)"})
        fields = run(case.replace(time={"scheme": scheme})).fields
        u, v = (fields[name][-1, 1] / np.sqrt(2) / amplitude for name in ("u_mean", "v_mean"))
        errors.append(np.hypot(u - cn, v / frequency + sn * dn))
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.1)
    assert errors[-1] < 20 / steps[-1] ** order


@pytest.mark.parametrize(("element", "cells"), [("spectral", 256), ("P2", 512)])
def test_a_breather_converges_to_its_closed_form(element, cells):
    omega, k, steps, errors = 0.6, 0.8, np.array([20, 40, 80]), []
    equation = {"f": "sin(u)", "v0": f"4*{k}/cosh({k}*(x - 30))"}
    for count in steps:
        case = interval(
            cells, count, domain={"size": 60}, space={"element": element}, equation=equation, time={"end": 8}
        )
        result = run(case)
        exact = 4 * np.arctan(k / omega * np.sin(omega * 8) / np.cosh(k * (result.points[:, 0] - 30)))
        errors.append(np.abs(result.fields["u_mean"][-1] - exact).max())
        assert result.summary["energy_defect"] <= 1e-10
        assert result.energy.mean[-1] == pytest.approx(16 * k, rel=1e-5)
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.1)
    assert errors[-1] < 5e-3


@pytest.mark.parametrize("kind", ["anderson", "ngmres", "newtonls", "qn"])
def test_the_users_snes_type_is_used_and_changes_no_result(kind, capfd):
    case = square(equation={"u0": f"3*{BUMP}"}, noise={"s": 1.5}, ensemble={"samples": 4})
    theirs = run(case.replace(solver={"petsc_options": {"snes_type": kind, "snes_view": None}}))
    assert capfd.readouterr().out.count(f"type: {kind}") >= case.time.steps
    assert theirs.summary["energy_defect"] <= 1e-10
    assert_same_run(theirs, run(case))


def test_tolerances_can_only_tighten():
    def defect(**options):
        return run(square(equation={"u0": f"3*{BUMP}"}, solver={"petsc_options": options})).summary["energy_defect"]

    assert defect(snes_rtol=0.5, snes_atol=1) <= 1e-10
    assert defect(snes_atol=1e-15) < 1e-14 < defect()


def test_a_step_that_fails_names_the_sample_and_the_time():
    def u0(x, rng):
        return 30 * (rng.random() < 0.2) * np.sin(np.pi * x[0])

    case = interval(8, 4, equation={"u0": u0}, ensemble={"samples": 12}, output={"paths": 12})
    large = [k for k in range(12) if run(case).fields[f"u_path{k}"].any()]
    assert 0 < large[0] < 11
    with pytest.raises(swe.RunError, match=rf"sample {large[0]}, in the step from t = 0 to t = 0.25: .*MAX_IT"):
        run(case.replace(solver={"petsc_options": {"snes_max_it": 2}}))


def test_data_of_infinite_energy_are_bad_input():
    with pytest.raises(swe.InputError, match="energy of these data is not finite"):
        run(interval(equation={"f": "sinh(u)", "u0": "1000*sin(pi*x)"}))


def test_a_blow_up_is_an_error():
    case = interval(8, 20, equation={"f": "-u^3", "u0": "20*sin(pi*x)"}, time={"scheme": "trigonometric"})
    with warns("f-not-confining"), pytest.raises(swe.RunError, match=r"sample 0, .*finite"):
        run(case)
