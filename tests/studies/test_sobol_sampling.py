"""Runs and studies with Sobol sampling: what they gain, and that their error bars are honest."""

import numpy as np
import pytest
from closed_forms import exact_mass
from scipy import stats
from support import BUMP, assert_same_run, case_file, cli, converge, interval, measured, run, square

import swe_fenicsx as swe
from swe_fenicsx.sampling import sampler
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.studies.setup import sobol_design, sources

MASS = {"mass": {"integral": "u^2"}}
BARE = {"frames": 1, "paths": 0}


def sobol(case, samples=None, seed=None):
    return case.replace(ensemble={"sampling": "sobol"} | {k: x for k, x in (("samples", samples), ("seed", seed)) if x})


def mode_variances(cells, steps, s):
    """Of the sine modes of u at t = 1, for f = 0."""
    omega, ages = np.pi * np.arange(1, cells)[:, None], np.arange(steps) / steps
    return (omega ** (-2 * s - 2) * np.sin(omega * ages) ** 2).mean(axis=1)


LINEAR = interval(4, 8, space={"element": "spectral"}, equation={"f": "0"}, noise={"s": 1}, output=BARE).replace(
    observables=MASS | {"high": {"point": 0.5, "above": 0.1}}
)
TRUTH = {
    "mass": mode_variances(4, 8, 1).sum(),
    "high": stats.norm.sf(0.1, scale=np.sqrt(mode_variances(4, 8, 1) @ [2, 0, 2])),
}


def test_replicates_merge_in_any_parts_to_the_spread_of_their_means():
    values, membership = 1e6 + np.random.default_rng(0).standard_normal((2, 3, 64)), np.eye(16)[np.arange(64) % 16]
    total = Moments.of(values[..., :5], True, membership[:5])
    for part in (slice(5, 6), slice(6, 64)):
        total.merge(Moments.of(values[..., part], True, membership[part]))
    means = values.reshape(2, 3, 4, 16).mean(axis=2)
    np.testing.assert_allclose(total.effective_variance / 64, [np.cov(one) / 16 for one in means], rtol=1e-7)
    np.testing.assert_allclose(total.along(np.ones(3)).stderr(True), means.sum(axis=1).std(axis=1, ddof=1) / 4, 1e-7)


def test_the_intervals_of_a_mean_and_a_probability_cover_over_200_seeds():
    ends = [run(sobol(LINEAR, 1024, seed)) for seed in range(1, 201)]
    for name, most in (("mass", 0.98), ("high", 1.0)):
        low, high = np.array([result.interval(name) for result in ends])[..., -1].T
        assert 0.92 <= np.mean((low <= TRUTH[name]) & (TRUTH[name] <= high)) <= most
        errors = np.array([result.observables[name].mean[-1] for result in ends]) - TRUTH[name]
        assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(200)
        claimed = np.mean([result.observables[name].stderr[-1] ** 2 for result in ends])
        assert claimed == pytest.approx(errors.var(), rel=0.35)
    gaps = [result.summary["law_gap"]["end"]["standard_errors"] for result in ends]
    assert stats.kstest(gaps, stats.t(15).cdf).pvalue > 1e-3
    fields = np.array([result.fields["u_mean"][-1, 2] / result.fields["u_stderr"][-1, 2] for result in ends])
    assert stats.kstest(fields, stats.t(15).cdf).pvalue > 1e-3


RIVALS = square(9, 6, space={"element": "spectral"}, equation={"u0": BUMP}, noise={"s": 1.5}, time={"stages": 3})
AT_REST = square(9, 16, space={"element": "spectral"}, noise={"s": 2, "amplitude": 150})


@pytest.mark.parametrize(("case", "least"), [(RIVALS, 300), (AT_REST, 30)])
def test_the_variance_falls_at_4096_samples(case, least):
    result = run(sobol(case.replace(observables=MASS, output=BARE), 4096))
    assert result.summary["observables"]["mass"]["gain"] > least
    assert result.summary["energy_defect"] < 1e-10
    assert "Plain sampling would take" in str(result)


LINE = interval(6, 8, equation={"u0": "sin(pi*x)"}, noise={"s": 1.5}, observables=MASS, output=BARE)
HEXAGON = {
    "shape": "polygon",
    "cells": None,
    "h": 0.7,
    "vertices": [(np.cos(a), np.sin(a)) for a in np.arange(6) * np.pi / 3],
}
RANDOM = "(1 + 0.1*normal())*sin(pi*x) + uniform()*sin(2*pi*x)"
KINDS = {
    "P1 with series": LINE.replace(solver={"operators": "chebyshev"}),
    "P2 and sine noise": LINE.replace(space={"element": "P2"}, noise={"kind": "sine", "modes": 12}),
    "leapfrog": LINE.replace(space={"element": "lattice"}, time={"scheme": "leapfrog", "steps": 200}),
    "computed modes": square(domain=HEXAGON, space={"element": "spectral", "modes": 6}, noise={"s": 3}),
    "a lattice on a polygon": square(domain=HEXAGON, space={"element": "lattice"}, noise={"s": 3}),
    "a varying speed": LINE.replace(equation={"speed": "1 + x"}, noise={"correlation_length": 1}),
    "a factor, and backward Euler": LINE.replace(noise={"factor": "u"}, time={"scheme": "backward-euler"}),
    "a ring with damping": LINE.replace(
        walls={"all": "periodic"}, equation={"u0": "1", "damping": 1}, noise={"correlation_length": 1}
    ),
    "a thermal start": LINE.replace(noise=None, equation={"thermal": {"temperature": 0.05}}),
    "random data": LINE.replace(noise=None, equation={"u0": RANDOM}),
    "a random callable, with noise": LINE.replace(
        equation={"v0": lambda x, rng: rng.normal(0, [2, 1]) @ np.sin(np.pi * np.outer([1, 2], x[0]))}
    ),
}


@pytest.mark.allows("unresolved-modes", "unresolved-noise", "dissipative-scheme")
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_case_keeps_its_mean_and_gains(kind):
    case = KINDS[kind].replace(observables=MASS, output=BARE, ensemble={"samples": 1024})
    plain, better = (run(one).summary["observables"]["mass"] for one in (case, sobol(case)))
    assert abs(plain["mean"] - better["mean"]) < 4 * plain["stderr"]
    assert better["stderr"] < plain["stderr"] / 2.5
    assert better["gain"] == pytest.approx((plain["stderr"] / better["stderr"]) ** 2, rel=0.4)


def test_averages_spectra_and_rates_in_a_long_bath_are_no_worse_and_have_the_scramblings_freedom():
    late = {"running": "mean", "after": 12}
    case = interval(4, 600, space={"element": "spectral"}, equation={"f": "0", "damping": 1}).replace(
        noise={"temperature": 1},
        time={"end": 60},
        ensemble={"samples": 256},
        observables={"mass": {"integral": "u^2", **late}, "power": {"spectrum": "u", "after": 12}}
        | {"near": {"correlation": "u", "point": 0.5}, "exit": {"point": 0.5, "running": "first", "above": 1.2}},
    )
    plain, result = run(case), run(sobol(case))
    exact, mass = 1 / (np.pi * np.arange(1, 4)) ** 2, result.summary["observables"]["mass"]
    assert abs(mass["mean"] - exact.sum()) < 4 * mass["stderr"] < 6 * plain.observables["mass"].stderr[-1]
    assert (np.abs(result.spectra["power"].mean - exact) < 4 * result.spectra["power"].stderr).all()
    near = result.correlations["near"]
    assert abs(near.mean[2] - exact @ [2, 0, 2]) < 4 * near.stderr[2] < 6 * plain.correlations["near"].stderr[2]
    assert mass["freedom"] == result.summary["spectra"]["power"]["freedom"] == 15
    own, other = result.decay["exit"], plain.decay["exit"]
    assert own["low"] < other["high"] and other["low"] < own["high"] < 2 * own["low"]


def test_competing_exits_get_a_narrower_band_that_holds_the_curve():
    def exit_at(sign):
        return {"integral": f"{sign}*u", "running": "first", "above": 0.05, "stop": True}

    case = LINEAR.replace(observables={"mass": None, "high": None, "up": exit_at(1), "down": exit_at(-1)})
    plain, better, many = (
        run(one).survival["up"]
        for one in (case.replace(ensemble={"samples": 2048}), sobol(case, 2048), sobol(case, 2**16, seed=2))
    )
    assert better.low[-1] < many.mean[-1] < better.high[-1]
    assert better.high[-1] - better.low[-1] < 0.8 * (plain.high[-1] - plain.low[-1])


CASE = sobol(square(5, 12, noise={"s": 1.5}, equation={"u0": f"uniform()*{BUMP}"}, observables=MASS), 40).replace(
    output={"finals": True, "paths": 2}
)


def test_a_sample_depends_on_the_seed_and_its_index_alone(tmp_path):
    whole = run(CASE)
    assert_same_run(run(CASE.replace(solver={"batch": 7})), whole)
    other = run(
        CASE.replace(ensemble={"samples": 23}, solver={"operators": "chebyshev"}, observables={"more": {"max": "u"}})
    )
    np.testing.assert_allclose(other.finals["mass"], whole.finals["mass"][:23], rtol=1e-4)
    assert swe.replay(CASE, 37, quiet=True).finals["mass"] == pytest.approx(whole.finals["mass"][37], rel=1e-9)
    run(CASE.replace(ensemble={"samples": 21}), tmp_path / "out")
    done = cli("run", case_file(tmp_path / "case.json", CASE), "-o", tmp_path / "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_run(swe.load(tmp_path / "out"), whole)
    np.testing.assert_allclose(swe.load(tmp_path / "out").interval("mass"), whole.interval("mass"), rtol=1e-8)


def test_a_run_resumes_inside_a_block_and_with_the_points_that_it_began_with(tmp_path, monkeypatch):
    left = [np.inf]

    def fuse(fields):
        left[0] -= 1
        if left[0] == 0:
            raise OSError("blown")
        return fields.energy

    monkeypatch.setattr(sobol_design, "BLOCKS", 3)
    case = CASE.replace(observables={"fuse": fuse}, solver={"batch": 24})
    whole, left[0] = run(case), 9
    monkeypatch.setattr(sampler, "UNFINISHED_SECONDS", 0)
    with pytest.raises(Exception, match="blown"):
        run(case, tmp_path)
    numbers = sources.direction_numbers()
    monkeypatch.setattr(sources, "direction_numbers", lambda: numbers[::-1])
    assert_same_run(run(case, tmp_path, resume=True), whole)
    assert run(case).energy.mean[-1] != pytest.approx(whole.energy.mean[-1], rel=1e-6)
    with pytest.raises(swe.InputError, match=r"ensemble\.sampling was"):
        run(case.replace(ensemble={"sampling": "random"}), tmp_path, resume=True)


def test_the_bias_is_measured_as_precisely_as_the_mean():
    case = measured(LINEAR.replace(observables={"high": None}, domain={"cells": 8}, time={"stages": 2}))
    case = case.replace(equation={"u0": "sin(pi*x)"}, noise={"amplitude": 0.3})
    plain, better = (run(one).summary for one in (case.replace(ensemble={"samples": 4096}), sobol(case, 4096)))
    mass = better["observables"]["mass"]
    assert better["accuracy"]["samples"] > plain["accuracy"]["samples"]
    assert mass["bias"]["stderr"] < 1.5 * mass["stderr"]
    assert mass["whole"]["low"] < 0.5 + 0.09 * exact_mass(1, 1) < mass["whole"]["high"]
    assert better["accuracy"]["path"] == pytest.approx(plain["accuracy"]["path"], rel=0.3)


def test_converge_has_narrower_intervals_that_agree():
    case = LINEAR.replace(convergence={"vary": "steps", "levels": [2, 4], "reference": 8}, ensemble={"samples": 1024})
    plain, better = (converge(one).levels[0]["weak"]["mass"] for one in (case, sobol(case)))
    assert better["high"] - better["low"] < (plain["high"] - plain["low"]) / 2
    exact = mode_variances(4, 2, 1).sum() - TRUTH["mass"]
    assert abs(better["error"] - exact) < better["high"] - better["low"]


def test_estimate_meets_its_tolerance_with_less_work():
    case = LINEAR.replace(time={"stages": 2}, noise={"s": 2}, estimate={"observable": "mass"} | {"tolerance": 2e-6})
    results = [swe.estimate(sobol(case, seed=seed), quiet=True) for seed in range(1, 11)]
    assert all(result.reached for result in results)
    assert np.sqrt(np.mean([(result.value - exact_mass(1, 2)) ** 2 for result in results])) < 2e-6
    assert np.mean([result.summary["work"] for result in results]) < swe.estimate(case, quiet=True).summary["work"] / 10
    assert all(level["samples"].bit_count() == 1 for level in results[0].summary["levels"])
    assert "Sobol" in str(results[0])


def test_a_case_without_randomness_ignores_the_key():
    assert "sampling" not in run(sobol(interval(equation={"u0": "sin(pi*x)"}))).summary
