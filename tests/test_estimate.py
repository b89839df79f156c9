"""Multilevel estimates, against the exact equation."""

import numpy as np
import pytest
from closed_forms import exact_mass
from support import interval, square

import swe_fenicsx as swe


def linear(make, s, tolerance):
    observables = {"mass": {"integral": "u^2"}}
    settings = {"observable": "mass", "tolerance": tolerance}
    return make(4, 4, equation={"f": 0}, noise={"s": s}, observables=observables, estimate=settings)


@pytest.mark.parametrize(("make", "dimension", "s", "share"), [(interval, 1, 1.0, 0.02), (square, 2, 2.0, 0.06)])
def test_the_tolerance_is_met_over_twenty_seeds(make, dimension, s, share):
    exact = exact_mass(dimension, s)
    case = linear(make, s, share * exact)
    results = [swe.estimate(case.replace(ensemble={"seed": seed}), quiet=True) for seed in range(20)]
    assert all(result.reached for result in results)
    assert np.sqrt(np.mean([(result.value - exact) ** 2 for result in results])) < share * exact
    assert abs(np.mean([result.summary["levels"][0]["mean"] for result in results]) - exact) > share * exact


def test_a_budget_stops_it_and_a_larger_one_resumes_to_the_same_result(tmp_path):
    case = linear(interval, 1.0, 5e-5)
    with pytest.warns(swe.CaseWarning, match="cannot be reached.*budget"):
        short = swe.estimate(case.replace(estimate={"budget": 1e6}), tmp_path, quiet=True)
    assert not short.reached
    assert short.summary["work"] <= 1e6
    resumed, whole = swe.estimate(case, tmp_path, resume=True, quiet=True), swe.estimate(case, quiet=True)
    assert resumed.reached
    assert resumed.value == pytest.approx(whole.value, rel=1e-12)
    assert swe.load(tmp_path).summary == resumed.summary


@pytest.mark.filterwarnings("ignore:the noise is too rough")
def test_variances_that_do_not_fall_are_reported():
    """Under white noise, v has no point values."""
    case = linear(interval, 0, 10.0).replace(observables={"mass": {"integral": None, "point": 0.5, "of": "v"}})
    with pytest.warns(swe.CaseWarning, match="variances do not fall"):
        assert not swe.estimate(case, quiet=True).summary["variances_fall"]


def test_an_event_never_seen_still_has_an_error_bar():
    case = linear(interval, 1.0, 0.01).replace(observables={"mass": {"above": 100}})
    result = swe.estimate(case, quiet=True)
    assert result.value == 0 < result.stderr <= 0.01


def test_without_noise_it_refines_until_the_bias_is_small():
    case = linear(interval, 1.0, 1e-3).replace(noise={"kind": "none"}, equation={"u0": "sin(pi*x)"}, time={"end": 0.8})
    result = swe.estimate(case, quiet=True)
    assert result.stderr == 0
    assert result.value == pytest.approx(np.cos(0.8 * np.pi) ** 2 / 2, abs=1e-3)
