"""First passages, stopped samples, and batches that are interrupted half-way."""

import pickle

import h5py
import numpy as np
import pytest
from support import assert_same_run, case_file, cli, converge, interval, run, warns

import swe_fenicsx as swe
from swe_fenicsx.observers.survival import product_limit
from swe_fenicsx.sampling import sampler
from swe_fenicsx.sampling.checkpoint import Checkpoint
from swe_fenicsx.sampling.uncertainty import of_probability

ESCAPE = {"max": "abs(u)", "running": "first", "above": 0.25}


def noisy(**tables):
    return interval(8, 16, noise={"s": 0.75}, ensemble={"samples": 40}, output={"finals": True}).replace(**tables)


def test_the_times_agree_with_the_running_maximum_on_any_ranks_and_batches(tmp_path):
    peak = run(noisy(observables={"escape": ESCAPE | {"running": "max"}}))
    case = noisy(observables={"escape": ESCAPE | {"stop": True}})
    one = run(case)
    times = one.finals["escape"]
    assert 0 < np.isinf(times).sum() < 40
    assert (times <= one.t[:, None]).mean(axis=1) == pytest.approx(peak.observables["escape"].mean)
    assert one.survival["escape"].mean == pytest.approx(1 - peak.observables["escape"].mean)
    assert one.survival["escape"].low == pytest.approx(1 - peak.interval("escape").high)
    run(case.replace(ensemble={"samples": 13}, solver={"batch": 3}, output={"every": 5}), tmp_path / "out")
    path = case_file(tmp_path / "case.json", case.replace(solver={"batch": 7}, output={"every": 5}))
    done = cli("run", path, "--output", tmp_path / "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    resumed = swe.load(tmp_path / "out")
    assert resumed.finals["escape"].tolist() == times.tolist()
    assert resumed.decay == one.decay


def _waiting(times):
    return {"function": lambda fields: fields.t - times[fields.samples], "running": "first", "above": 0}


def test_the_rate_counts_those_that_never_pass_and_leaves_out_a_transient():
    rng = np.random.default_rng(0)
    times = 0.25 + rng.exponential(1 / 1.5, (40, 500))
    observables = {str(k): _waiting(row) | {"after": 0.25} for k, row in enumerate(times)}
    observables |= {"early": _waiting(times[0]), "never": _waiting(times[0] + 1)}
    case = noisy(ensemble={"samples": 500}, observables=observables)
    *late, early, never = run(case).decay.values()
    assert np.mean([one["rate"] for one in late]) == pytest.approx(1.5, abs=3 * 1.5 / np.sqrt(40 * 337))
    assert sum(one["low"] < 1.5 < one["high"] for one in late) >= 34
    assert all(one["high"] - one["low"] < 0.4 for one in late)
    assert early["high"] < 1.5
    assert not early["steady"]
    assert (never["rate"], never["high"]) == (0, pytest.approx(-np.log(0.025) / 500))
    with warns("unsteady-decay"):
        run(case.replace(observables={"early": {"after": 0.05}}))


def _two_exits(rates, samples, seed=0):
    times = np.random.default_rng(seed).exponential(1 / np.array(rates)[:, None], (len(rates), samples))
    observables = {f"exit{k}": _waiting(row) | {"stop": True} for k, row in enumerate(times)}
    return noisy(ensemble={"samples": samples}, time={"steps": 64}, observables=observables)


def test_each_of_several_exits_has_its_own_rate_and_survival_curve(tmp_path):
    case = _two_exits([1.0, 3.0], 2000).replace(output={"every": 8, "pictures": True})
    result = run(case, tmp_path)
    for (name, decay), rate in zip(result.decay.items(), (1, 3), strict=True):
        assert decay["rate"] == pytest.approx(rate, rel=3 / np.sqrt(decay["passages"]))
        assert decay["steady"]
        _, low, high = result.survival[name]
        assert np.mean((low <= np.exp(-rate * result.t)) & (np.exp(-rate * result.t) <= high)) > 0.85
    assert result.survival["exit0"].high[-1] < 0.6  # a quarter leave by it, and all others seem to survive it
    assert "another exit stopped" in str(result)
    for copy in (swe.load(tmp_path), pickle.loads(pickle.dumps(result))):
        np.testing.assert_equal(copy.survival, result.survival)


def test_the_band_of_a_censored_curve_covers_and_is_that_of_a_share_without_censoring():
    rng, rows, covered = np.random.default_rng(0), np.arange(0, 41, 10), 0
    for _ in range(400):
        _, low, high = product_limit(*rng.geometric([[0.02], [0.05]], (2, 40)).astype(float), rows)
        covered += (low <= 0.98**rows) & (0.98**rows <= high)
    assert (covered >= 0.95 * 400).all()
    passage = rng.geometric(0.1, 30).astype(float)
    curve, share = product_limit(passage, np.full(30, np.inf), rows), (passage > rows[:, None]).mean(axis=1)
    np.testing.assert_allclose(curve, (share, *of_probability(share, 30)), atol=1e-9)


def test_exits_by_symmetry_share_the_rate_of_either():
    def rates(**exits):
        first = {"running": "first", "above": 2.0, "stop": True}
        case = vacuum().replace(observables={"escape": None}, ensemble={"samples": 200}, time={"scheme": "impulse"})
        return run(case.replace(observables={name: first | {"max": of} for name, of in exits.items()})).decay

    either, (up, down) = rates(either="abs(u)")["either"], rates(up="u", down="-u").values()
    assert up["rate"] + down["rate"] == pytest.approx(either["rate"], rel=0.01)
    assert up["low"] < either["rate"] / 2 < up["high"]


def test_a_checkpoint_that_did_not_censor_says_so(tmp_path):
    run(_two_exits([1.0, 3.0], 8), tmp_path)
    checkpoint = Checkpoint.read(tmp_path / "checkpoint.npz")
    del checkpoint.accumulators[0].rows["passage0"]
    checkpoint.save(tmp_path / "checkpoint.npz")
    with warns("uncensored-checkpoint", "exit0"):
        run(_two_exits([1.0, 3.0], 16), tmp_path, resume=True)


@pytest.mark.allows("step-not-unique")
@pytest.mark.parametrize(("scheme", "above"), [("exp-avf", 30), ("exp-avf", 1000), ("impulse", 1000)])
def test_a_path_that_blows_up_on_its_way_through_a_stop_is_stopped_there(scheme, above):
    """u'' = u³ has the solution √2/(T − t), which passes the threshold at T − √2/above."""
    exits = {
        name: {"max": of, "running": "first", "above": above, "stop": True}
        for name, of in {"up": "u", "down": "-u"}.items()
    }
    for end in (0.6, 1.1, 1.67):
        data = {"f": "-u^3", "u0": f"sqrt(2)/{end}", "v0": f"sqrt(2)/{end}^2"}
        case = interval(2, 16, walls={"all": "free"}, equation=data, time={"end": 2, "scheme": scheme})
        result = run(case.replace(observables=exits, output={"finals": True}))
        assert result.finals["up"] == pytest.approx(end - np.sqrt(2) / above, abs=2 / 8)
        assert np.isinf(result.finals["down"])
        assert above < result.fields["u_path0"][-1, 0] < 3 * above
        assert scheme == "impulse" or result.summary["energy_defect"] < 1e-10


@pytest.mark.allows("step-not-unique")
def test_the_other_samples_go_on_as_if_nothing_had_blown_up():
    near, far = (run(vacuum(above=above).replace(solver={"batch": batch})) for above, batch in ((3, 40), (200, 16)))
    late = far.finals["escape"] - near.finals["escape"].clip(max=9)
    assert (np.abs(late[near.finals["escape"] < 9] - 0.3) < 0.4).all()
    assert np.isinf(far.finals["escape"][np.isinf(near.finals["escape"])]).all()
    work, kicks, heat = (part.mean[-1] for part in far.balance.values())
    assert far.energy.mean[-1] - far.energy.mean[0] == pytest.approx(work + kicks - heat, rel=1e-9)


@pytest.mark.allows("f-not-confining", "step-not-unique")
def test_a_blow_up_that_passes_no_stop_is_still_an_error():
    with pytest.raises(swe.RunError, match="sample 0, in the step"):
        run(vacuum(max="tanh(u)").replace(equation={"u0": "3"}, time={"scheme": "impulse"}, ensemble={"samples": 1}))


def test_the_mean_energy_of_stopped_samples_follows_its_law():
    free = noisy(ensemble={"samples": 1000}, observables={"escape": ESCAPE | {"above": 0.12}})
    stopped = run(free.replace(observables={"escape": {"stop": True}}))
    assert abs(stopped.summary["law_gap"]["end"]["standard_errors"]) < 3
    assert stopped.summary["trace"] / 2 - stopped.law[-1] > 6 * stopped.energy.stderr[-1]


def vacuum(**keys):
    return noisy(
        domain={"cells": 8},
        walls={"all": "periodic"},
        equation={"f": "u - u^3", "damping": 1.0},
        noise={"s": None, "temperature": 0.2},
        time={"end": 10, "steps": 100},
        observables={"escape": ESCAPE | {"above": 2.0, "stop": True} | keys},
    )


@pytest.mark.parametrize("keys", [{}, {"max": None, "integral": "u^2"}])
def test_an_unbounded_potential_is_safe_behind_a_level(keys):
    result = run(vacuum(**keys))
    assert 0.3 < result.observables["escape"].mean[-1] < 1
    assert result.fields["u_variance"].max() < 4


@pytest.mark.parametrize(
    ("keys", "code"),
    [({"stop": False}, "f-not-confining"), ({"max": "u"}, "f-not-confining"), ({"above": 100}, "step-not-unique")],
)
def test_a_level_that_does_not_guard_it_leaves_a_warning(keys, code):
    with warns(code):
        swe.check(vacuum(**keys))


def test_written_fields_have_the_walls_values():
    case = interval(walls={"left": {"value": 1}, "right": {"value": 3}}, equation={"f": "0", "u0": "1 + 2*x"})
    result = run(case)
    assert result.fields["u_path0"][-1] == pytest.approx(1 + 2 * result.points[:, 0])
    assert result.fields["v_mean"][-1] == pytest.approx(0, abs=1e-9)


class Fuse:
    """An observable that fails at one of its calls, and counts them."""

    def __init__(self, last=None):
        self.calls, self._last = 0, last

    def __call__(self, fields):
        self.calls += 1
        if self.calls == self._last:
            raise OSError("blown")
        return fields.energy


def _whole_and_resumed(study, case, folder, monkeypatch, share=0.4):
    def fused(fuse):
        return case.replace(observables={"fuse": {"function": fuse, "running": "integral"}})

    whole = study(fused(all_calls := Fuse()), folder / "whole", quiet=True)
    last = round(share * all_calls.calls)
    with monkeypatch.context() as patch, pytest.raises(Exception, match="blown"):
        patch.setattr(sampler, "UNFINISHED_SECONDS", 0)
        study(fused(Fuse(last)), folder / "parts", quiet=True)
    resumed = study(fused(rest := Fuse()), folder / "parts", resume=True, quiet=True)
    assert last + rest.calls <= all_calls.calls + 6  # only the step that failed is taken again
    return whole, resumed


EVERY_KIND = {
    "escape": ESCAPE | {"stop": True},
    "late": {"integral": "u^2", "running": "mean", "after": 0.2},
    "nodes": {"function": lambda fields: fields.u[:3], "running": "max"},
    "power": {"spectrum": "u", "after": 0.2},
    "memory": {"correlation": "u", "point": 0.5, "after": 0.2},
}


@pytest.mark.parametrize(("share", "every"), [(0.8, 1), (0.2, 7)])
def test_a_run_resumes_inside_a_batch(share, every, tmp_path, monkeypatch):
    case = noisy(observables=EVERY_KIND, output={"dataset": True, "every": every})
    whole, resumed = _whole_and_resumed(swe.run, case, tmp_path, monkeypatch, share)
    assert resumed.finals.pop("escape").tolist() == whole.finals.pop("escape").tolist()
    assert_same_run(resumed, whole)
    np.testing.assert_allclose(resumed.law, whole.law)
    np.testing.assert_allclose(resumed.spectra["power"], whole.spectra["power"])
    np.testing.assert_allclose(resumed.correlations["memory"], whole.correlations["memory"])
    with h5py.File(tmp_path / "whole/paths.h5") as a, h5py.File(tmp_path / "parts/paths.h5") as b:
        for name in ("u", "v", "dW"):
            np.testing.assert_allclose(a[name], b[name], atol=1e-10)


def test_one_long_path_resumes_with_its_error_bar(tmp_path, monkeypatch):
    case = noisy(equation={"damping": 2}, time={"end": 60, "steps": 240}, ensemble={"samples": 1})
    case = case.replace(observables={"late": EVERY_KIND["late"]})
    whole, resumed = _whole_and_resumed(swe.run, case, tmp_path, monkeypatch)
    assert resumed.summary["observables"]["late"] == pytest.approx(whole.summary["observables"]["late"])


def test_a_convergence_study_resumes_inside_a_batch(tmp_path, monkeypatch):
    convergence = {"vary": "steps", "levels": [4, 8], "reference": 16, "worst": True}
    case = noisy(observables=EVERY_KIND, convergence=convergence)
    whole, resumed = _whole_and_resumed(swe.converge, case, tmp_path, monkeypatch, 0.7)
    for a, b in zip(whole.levels, resumed.levels, strict=True):
        assert a["u_L2_worst"] == pytest.approx(b["u_L2_worst"])
        assert all(a["weak"][name] == pytest.approx(b["weak"][name]) for name in ("escape", "late", "fuse"))


def test_an_estimate_resumes_inside_a_batch(tmp_path, monkeypatch):
    case = noisy(noise={"s": 1.5}, observables={"escape": ESCAPE | {"above": 0.08, "stop": True}})
    case = case.replace(estimate={"observable": "fuse", "tolerance": 0.001}, observables={"fuse": Fuse()})
    whole, resumed = _whole_and_resumed(swe.estimate, case, tmp_path, monkeypatch)
    assert (resumed.value, resumed.stderr, resumed.bias) == pytest.approx((whole.value, whole.stderr, whole.bias))


def test_an_estimate_of_having_passed_is_that_of_the_running_maximum():
    case = noisy(noise={"s": 1.5}, estimate={"observable": "a", "tolerance": 0.08}, observables={"a": ESCAPE})
    case = case.replace(domain={"cells": 4}, time={"steps": 4})
    peak, first = (
        swe.estimate(case.replace(observables={"a": {"above": 0.06} | keys}), quiet=True)
        for keys in ({"running": "max"}, {"stop": True})
    )
    assert first.reached
    assert 0.2 < first.value < 0.8
    assert first.value == pytest.approx(peak.value, abs=3 * first.stderr)


def mine(step, u, v, dW):
    v = v + dW - step.tau * (step.force(u) + step.apply(lambda lam: lam, u))
    return u + step.tau * v, v


STUDY = {"vary": "steps", "levels": [16, 32], "reference": 64}


def test_schemes_share_the_reference_that_against_names(tmp_path):
    def idle(step, u, v, dW):
        return u, v

    case = noisy(convergence=STUDY)
    shared = converge(case.replace(convergence={"schemes": ["exp-avf", mine, idle], "against": "exp-avf"}), tmp_path)
    studies = shared.summary["schemes"]
    assert [type(name) for name in studies] == [str] * 3
    assert studies["exp-avf"]["rates"]["u_L2"] == pytest.approx(converge(case).rates["u_L2"])
    assert studies["idle"]["rates"]["u_L2"]["rate"] == pytest.approx(0, abs=1e-9)
    assert "against exp-avf at steps = 64" in str(swe.load(tmp_path))


@pytest.mark.parametrize(("scheme", "against"), [(mine, "exp-avf"), ("exp-avf", mine)])
def test_an_error_against_another_scheme_is_the_difference_of_two_runs(scheme, against):
    case = interval(8, 16, equation={"u0": "2*sin(pi*x)"}, observables={"a": {"point": 0.5}})
    study = converge(case.replace(convergence=STUDY | {"schemes": [scheme], "against": against}))
    level, reference = (
        run(case.replace(time=time)).observables["a"].mean[-1]
        for time in ({"scheme": scheme}, {"scheme": against, "steps": 64})
    )
    assert study.levels[0]["weak"]["a"]["error"] == pytest.approx(level - reference)
