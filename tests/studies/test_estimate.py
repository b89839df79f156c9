"""Multilevel estimates, against the exact equation."""

import numpy as np
import pytest
from closed_forms import exact_mass
from scipy.special import ndtr
from support import allowing, interval, square, warns

import swe_fenicsx as swe
from swe_fenicsx.studies.multilevel.trend import Trend

SPECTRAL = {"element": "spectral"}
DEVIATION = 96**-0.5
"""Of u(1/2, 1), for f = 0 and s = 1."""


def linear(make, s, tolerance):
    observables = {"mass": {"integral": "u^2"}}
    settings = {"observable": "mass", "tolerance": tolerance}
    return make(4, 4, equation={"f": 0}, noise={"s": s}, observables=observables, estimate=settings)


@pytest.mark.parametrize(
    ("make", "element", "dimension", "s", "share"), [(interval, "P1", 1, 1.0, 0.02), (square, "spectral", 2, 2.0, 0.06)]
)
def test_the_tolerance_is_met_over_twenty_seeds(make, element, dimension, s, share):
    """P1 on the square takes a minute, and is in benchmarks/over_seeds.py."""
    exact = exact_mass(dimension, s)
    case = linear(make, s, share * exact).replace(space={"element": element})
    results = [swe.estimate(case.replace(ensemble={"seed": seed}), quiet=True) for seed in range(20)]
    assert all(result.reached for result in results)
    assert np.sqrt(np.mean([(result.value - exact) ** 2 for result in results])) < share * exact
    assert abs(np.mean([result.summary["levels"][0]["mean"] for result in results]) - exact) > share * exact


def test_a_budget_stops_it_and_a_larger_one_resumes_to_the_same_result(tmp_path):
    case = linear(interval, 1.0, 5e-5)
    with warns("tolerance-not-reached", "estimate.budget"):
        short = swe.estimate(case.replace(estimate={"budget": 1e6}), tmp_path, quiet=True)
    assert not short.reached
    assert short.summary["work"] <= 1e6
    resumed, whole = swe.estimate(case, tmp_path, resume=True, quiet=True), swe.estimate(case, quiet=True)
    assert resumed.reached
    assert resumed.value == pytest.approx(whole.value, rel=1e-12)
    assert swe.load(tmp_path).summary == resumed.summary


@pytest.mark.allows("rough-noise")
def test_variances_that_do_not_fall_are_reported():
    """Under white noise, v has no point values."""
    case = linear(interval, 0, 10.0).replace(observables={"mass": {"integral": None, "point": 0.5, "of": "v"}})
    with warns("tolerance-not-reached", "variances do not fall"):
        assert not swe.estimate(case, quiet=True).summary["variances_fall"]


def test_an_event_never_seen_still_has_an_error_bar():
    case = linear(interval, 1.0, 0.01).replace(observables={"mass": {"above": 100}})
    result = swe.estimate(case, quiet=True)
    assert result.value == result.summary["low"] == 0 < result.stderr <= 0.01
    assert result.summary["plain_samples"] >= 100
    no_hits = 1 - 0.025 ** (1 / result.summary["levels"][-1]["samples"])
    assert no_hits <= result.summary["high"] < 2 * no_hits


def test_without_noise_it_refines_until_the_bias_is_small():
    case = linear(interval, 1.0, 1e-3).replace(noise={"kind": "none"}, equation={"u0": "sin(pi*x)"}, time={"end": 0.8})
    result = swe.estimate(case, quiet=True)
    assert result.stderr == 0
    assert result.value == pytest.approx(np.cos(0.8 * np.pi) ** 2 / 2, abs=1e-3)


def asking(observable, tolerance, **tables):
    settings = {"observable": "it", "tolerance": tolerance, "budget": 1e8}
    case = interval(4, 4, space=SPECTRAL, equation={"f": 0}, noise={"s": 1})
    return case.replace(observables={"it": observable}, estimate=settings).replace(**tables)


def estimate(case):
    return swe.estimate(case, quiet=True)


def assert_met_over_twenty_seeds(case, exact):
    results = [estimate(case.replace(ensemble={"seed": seed})) for seed in range(20)]
    assert all(result.reached for result in results)
    assert np.sqrt(np.mean([(result.value - exact) ** 2 for result in results])) < case.estimate.tolerance
    return results


def test_a_probability_and_its_interval_over_twenty_seeds():
    results = assert_met_over_twenty_seeds(asking({"point": 0.5, "above": DEVIATION}, 0.03), ndtr(-1))
    assert sum(one.summary["low"] < ndtr(-1) < one.summary["high"] for one in results) >= 18
    assert all(one.summary["high"] - one.summary["low"] < 0.25 for one in results)


def test_data_that_the_first_levels_cannot_see_over_twenty_seeds():
    case = asking({"integral": "u^2"}, 0.002, equation={"u0": "0.1*sin(21*pi*x)"})
    assert_met_over_twenty_seeds(case, 0.005 + exact_mass(1, 1.0))


@pytest.mark.parametrize("observable", [{"point": 0.7, "running": "max", "above": 0.4}, {"max": "u > 0.4"}])
def test_an_event_that_the_first_levels_miss_has_probability_one(observable):
    """It splits into two of height 1/2, and one passes x = 0.7."""
    pulse = {"u0": "exp(-((x-0.3)/0.025)^2)"}
    result = estimate(asking(observable, 0.1, equation=pulse, noise={"amplitude": 0.1}, time={"end": 0.6}))
    assert result.reached
    assert result.value == 1
    assert result.summary["levels"][2]["mean"] == 0
    if "above" in observable:
        assert 0.7 < result.summary["low"] < result.summary["high"] == 1


def test_levels_that_see_nothing_bound_no_probability():
    case = asking({"point": 0.5, "above": 0.9}, 0.1, equation={"u0": "sin(41*pi*x)"}, estimate={"budget": 2e5})
    with warns("tolerance-not-reached", "equation.u0"):
        summary = estimate(case).summary
    assert (summary["reached"], summary["low"], summary["high"]) == (False, 0, 1)


def test_a_pulse_between_the_quadrature_points_does_not_hide_behind_smooth_data():
    data = {"u0": "sin(pi*x) + 30*exp(-((x-0.3)/0.0002)^2)"}
    with warns("tolerance-not-reached", "equation.u0"):
        assert not estimate(asking({"integral": "u^2"}, 0.05, equation=data, estimate={"budget": 1e6})).reached


@pytest.mark.parametrize("u0", ["0", "3*x*(1-x)"])
def test_noise_too_rough_for_the_observable_meets_no_tolerance(u0):
    """E∫v² is above 159, and each level adds 0.11 of it."""
    with warns("tolerance-not-reached", "noise.s"):
        assert not estimate(asking({"integral": "v^2"}, 0.5, noise={"s": 0.5005}, equation={"u0": u0})).reached


def test_corrections_that_never_fall_end_it_long_before_the_budget():
    """The kinetic energy that a jump in u0 sets free is infinite."""
    case = asking({"integral": "v^2"}, 1e4, noise={"kind": "none"}, equation={"u0": "abs(x-0.5) < 0.21"})
    with warns("tolerance-not-reached", "corrections do not fall"):
        assert not estimate(case.replace(time={"end": 0.13})).reached


def test_it_refines_to_the_length_of_the_noise():
    noise = {"s": 2, "correlation_length": 0.01, "amplitude": 1000}
    exact = np.sum(1e6 / 2 * (1e4 + (np.pi * np.arange(1, 10_000)) ** 2) ** -2)
    result = estimate(asking({"integral": "v^2"}, 0.02, noise=noise))
    assert result.reached
    assert result.value == pytest.approx(exact, abs=0.02)


def test_steps_that_all_fall_on_whole_periods_are_no_evidence():
    """On the first three levels every kick has come back to u = 0 at the end."""
    case = asking({"integral": "u^2"}, 0.02, noise={"modes": 1}, time={"end": 16})
    result = estimate(case)
    assert result.reached
    assert result.value == pytest.approx(8 / np.pi**4, abs=0.03)


def test_a_forecast_from_few_hits_does_not_end_what_fits_the_budget():
    case = asking({"point": 0.5, "above": 3.09 * DEVIATION}, 0.001)
    free = estimate(case)
    tight = estimate(case.replace(estimate={"budget": 1.01 * free.summary["work"]}))
    assert tight.reached
    assert tight.value == free.value == pytest.approx(ndtr(-3.09), abs=0.002)


def test_stages_count_as_work_and_their_order_is_used():
    exact = (1 / 2 - np.sin(2.6 * np.pi) / (4 * np.pi) / 1.3) * 1.3 / np.pi**4
    case = asking({"integral": "u^2"}, 0.03 * exact, noise={"modes": 1}, time={"end": 1.3})
    one, two = (estimate(case.replace(time={"stages": stages})) for stages in (1, 2))
    assert one.summary["order"] <= 1
    assert two.summary["order"] > 1.5
    assert two.value == pytest.approx(exact, rel=0.06)
    assert two.summary["levels"][0]["cost"] - one.summary["levels"][0]["cost"] == 3 * 4


@pytest.mark.parametrize(
    ("means", "variance", "falls", "order"),
    [
        ([16, 4, 1], 1e-6, True, 2),
        ([8, 4, 0.1], 1, True, 0.97),
        ([16, 4, -1], 1e-6, True, 0),
        ([0.1, 0.1, 0.11], 1e-6, False, 0),
        ([0.01, 0.02, 0.001], 1, False, 0),
    ],
)
def test_a_fall_and_its_order_must_be_significant(means, variance, falls, order):
    trend = Trend(np.full(3, 100.0), np.array(means, float), np.full(3, float(variance)))
    assert trend.falls == falls
    assert trend.lowest_order == pytest.approx(order, abs=0.05)


@pytest.mark.allows("unresolved-modes")
def test_it_works_on_computed_modes():
    case = asking({"integral": "u^2"}, 0.1 * exact_mass(1, 1.0), space={"modes": 3}, domain={"cells": 64})
    result = estimate(case)
    assert result.reached
    assert [level["dofs"] for level in result.summary["levels"][:3]] == [3, 6, 12]
    assert result.value == pytest.approx(exact_mass(1, 1.0), rel=0.2)
    with warns("tolerance-not-reached", "modes"):
        assert not estimate(case.replace(domain={"cells": 8}, equation={"u0": "sin(14*pi*x)"})).reached


def test_a_source_that_the_first_levels_cannot_see():
    equation = {"u0": "sin(pi*x)", "source": "(41*pi)^2*sin(41*pi*x)"}
    result = estimate(asking({"integral": "u^2"}, 0.01, equation=equation, noise=None))
    assert result.reached
    assert result.value == pytest.approx(1 / 2 + 2, abs=0.01)


def test_a_ripple_too_small_to_count_in_u_counts_in_v():
    equation, end = {"u0": "sin(pi*x) + 0.0005*sin(200*pi*x)"}, 0.2525
    result = estimate(asking({"integral": "v^2"}, 0.005, equation=equation, noise=None, time={"end": end}))
    assert result.reached
    assert result.value == pytest.approx(np.pi**2 / 2 * (np.sin(np.pi * end) ** 2 + 0.01), abs=0.005)


def test_a_slow_layer_that_no_level_resolves_is_named():
    tables = {"space": {"element": "P1"}, "equation": {"u0": "sin(pi*x)", "speed": "1 - 0.95*(abs(x - 0.3) < 0.001)"}}
    with warns("tolerance-not-reached", "equation.speed"):
        assert not estimate(asking({"point": 0.5}, 0.1, noise=None, estimate={"budget": 1e4}, **tables)).reached


def test_a_rare_payoff_over_twenty_seeds():
    """Most pilots see no sample above 3 deviations."""
    deviation = 1 / np.pi**2
    exact = deviation * (np.exp(-4.5) / np.sqrt(2 * np.pi) - 3 * ndtr(-3))
    payoff = {"function": lambda fields: np.maximum(fields.u[len(fields.u) // 2] - 3 * deviation, 0)}
    assert_met_over_twenty_seeds(asking(payoff, exact / 2, noise={"modes": 1}), exact)


def bridge(observable, tolerance, **tables):
    """A thermal string with fixed ends is a Brownian bridge, whose maximum the nodes miss by about √h."""
    equation = {"damping": 1, "thermal": {"temperature": 1}}
    case = asking(observable, tolerance, equation=equation, noise={"s": None, "temperature": 1})
    return case.replace(time={"end": 0.25, "steps": 1}, **tables)


@pytest.mark.allows("tolerance-not-reached", "variances-not-falling")
@pytest.mark.parametrize(("above", "tolerance", "fewest"), [(1, 0.08, 6), (1.5, 0.006, 0)])
def test_it_does_not_certify_a_maximum_that_its_levels_cannot_see(above, tolerance, fewest):
    case = bridge({"max": "u", "above": above}, tolerance, estimate={"budget": 5e6})
    results = [estimate(case.replace(ensemble={"seed": seed})) for seed in range(12)]
    errors = [one.value - np.exp(-2 * above**2) for one in results if one.reached]
    assert len(errors) >= fewest
    assert np.sum(np.square(errors)) <= len(errors) * tolerance**2
    assert all(one.summary["order"] <= 0.5 for one in results)


@pytest.mark.allows("tolerance-not-reached", "variances-not-falling")
def test_nor_the_mean_of_such_a_maximum():
    case = bridge({"max": "u"}, 0.1, estimate={"budget": 5e6})
    results = [estimate(case.replace(ensemble={"seed": seed})) for seed in range(12)]
    errors = [one.value - np.sqrt(np.pi / 8) for one in results if one.reached]
    assert len(errors) >= 6
    assert np.sum(np.square(errors)) <= len(errors) * 0.1**2


def test_the_maximum_of_a_thermal_membrane_has_no_limit():
    case = bridge({"max": "u"}, 100, noise=None, domain={"shape": "rectangle"})
    with warns("tolerance-not-reached", "no limit"):
        assert not estimate(case).reached


@pytest.mark.parametrize(("spread", "reached"), [(0.5, True), (3, False)])
def test_it_does_not_certify_a_mean_that_rests_on_a_few_samples(spread, reached):
    """u(1/2, 1) is normal, so the observable is lognormal."""
    exact = np.exp(spread**2 / 2)
    lognormal = {"function": lambda fields: np.exp(spread * np.pi**2 * fields.u[len(fields.u) // 2])}
    case = asking(lognormal, exact / 5, noise={"modes": 1})
    with allowing("tolerance-not-reached") as found:
        result = estimate(case)
    assert result.reached == reached
    assert result.value == pytest.approx(exact, rel=0.3) if reached else "rests on a few" in str(found[0])
