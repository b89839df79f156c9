"""A run's measured errors against true ones, its warnings, its budget, and what it must leave alone."""

import itertools
import os
import pickle
import re
import signal

import numpy as np
import pytest
from support import (
    BUMP,
    allowing,
    assert_same_run,
    case_file,
    cli,
    codes,
    figures,
    interval,
    measured,
    run,
    square,
    warns,
)

import swe_fenicsx as swe
from swe_fenicsx.output.field_pictures import flat_figure
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.sampling import sampler
from swe_fenicsx.sampling.checkpoint import Checkpoint
from swe_fenicsx.sampling.paths import Paths
from swe_fenicsx.studies.accuracy import comparison, plan, work
from swe_fenicsx.studies.setup import memory

SPECTRAL, RING = {"element": "spectral"}, {"all": "periodic"}
MASS, MIDDLE = {"q": {"integral": "u^2"}}, {"q": {"point": [0.5]}}
ROUGH = pytest.mark.allows("long-step", "coarse-mesh")


def entry(result, name="q"):
    return result.summary["observables"][name]


def assert_error(found, value, truth):
    """Within a factor of 3 of the true one, and the truth in the whole error bar."""
    assert 1 / 3 < ((found["bias"]["step"] or 0) + (found["bias"]["mesh"] or 0)) / (value - truth) < 3
    assert found["whole"]["low"] < truth < found["whole"]["high"]


def wave(cells=8, steps=16, **tables):
    """u = cos(πt) sin(πx), which passes through 0 at the end."""
    equation = {"f": 0, "u0": "sin(pi*x)"}
    return measured(interval(cells, steps, equation=equation, time={"end": 4.5}, observables=MIDDLE)).replace(**tables)


def bath(cells, **tables):
    """A free field on a ring of length 20, where E u² is 1/2."""
    return (
        measured(interval(cells, 40))
        .replace(
            domain={"size": 20},
            walls=RING,
            equation={"f": "u", "damping": 1, "thermal": {"temperature": 1, "mass": 1}},
            noise={"temperature": 1},
            time={"end": 4},
            observables={"q": {"integral": "u^2/20", "running": "mean"}},
        )
        .replace(**tables)
    )


FAULTS = {
    "dispersion": (
        interval(100, 200, walls=RING, equation={"f": 0, "u0": "exp(-((x - 0.5)/0.03)^2)"}, time={"end": 2}),
        MIDDLE, 1.0, "coarse-mesh", "domain.cells",
    ),
    "drift": (
        interval(8, 100, walls=RING, equation={"f": 0, "damping": 2, "source": 1}, time={"end": 10}),
        {"q": {"integral": "v"}}, 0.5, "long-step", "time.steps",
    ),
    "bath": (bath(20), {}, 0.5, "coarse-mesh", "domain.cells"),
    "resonance": (
        interval(8, 800, space=SPECTRAL, time={"end": 80}).replace(
            equation={"f": "25*u", "damping": 0.25, "source": "sin(pi*x)*cos(sqrt(pi^2 + 25)*t)"}
        ),
        {"q": {"integral": "u^2", "running": "mean", "after": 60}}, 4 / (np.pi**2 + 25), "long-step", "time.steps",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FAULTS)
def test_a_large_error_is_measured_and_its_cause_named(name):
    case, observables, truth, code, key = FAULTS[name]
    with warns(code, f"observables.q.*{key}"):
        result = run(measured(case).replace(observables=observables))
    assert_error(entry(result), entry(result)["mean"], truth)
    assert result.summary["accuracy"]["raise_first"] == key
    assert f"raise {key} first" in str(result)


def test_the_parts_are_twice_the_differences_from_finer_runs():
    case = wave(32, 64, equation={"f": "u^3"}, time={"end": 0.6})
    off = measured(case, 0)
    finer = off.replace(time={"steps": 128})
    own, step, mesh = (run(one).observables["q"].mean for one in (off, finer, finer.replace(domain={"cells": 64})))
    bias = run(case).bias["q"]
    np.testing.assert_allclose(bias.step, 2 * (own - step[::2]), atol=1e-10)
    np.testing.assert_allclose(bias.mesh, 2 * (step - mesh)[::2], atol=1e-10)
    assert np.abs(bias.step).max() > 1e-5 and not bias.stderr.any()


@pytest.mark.allows("long-step", "coarse-mesh", "dissipative-scheme")
@pytest.mark.parametrize(
    ("scheme", "space"),
    list(zip(SCHEMES, itertools.cycle([{"element": "P1"}, {"element": "P2"}, SPECTRAL, SPECTRAL | {"modes": 4}]))),
)
def test_every_scheme_and_space_holds_the_truth_in_its_whole_error_bar(scheme, space):
    case = wave(8, 64, space=space, equation={"f": "20*u"}, time={"end": 1.3, "scheme": scheme})
    result, truth = run(case), np.cos(1.3 * np.sqrt(np.pi**2 + 20))
    assert_error(entry(result), entry(result)["mean"], truth)


@pytest.mark.parametrize(("modes", "walls"), [(2, {}), (2, RING), (7, {})])
@pytest.mark.allows("unresolved-modes")
def test_computed_modes_get_the_error_of_the_mesh_under_them(modes, walls):
    """The data lie in the lowest modes, so more modes alone would change nothing."""
    case = wave(4 if not walls else 8, 400, space=SPECTRAL | {"modes": modes + bool(walls)}, walls=walls).replace(
        equation={"u0": "sin(2*pi*x)"}, time={"end": 10.25}, observables={"q": {"point": [0.25]}}
    )
    with allowing("coarse-mesh"):
        result = run(case)
    assert abs(entry(result)["mean"]) > 0.01
    assert_error(entry(result), entry(result)["mean"], 0.0)


@ROUGH
def test_the_errors_of_the_field_are_those_against_the_exact_one():
    result = run(wave())
    exact = np.cos(np.pi * result.frame_times[:, None]) * np.sin(np.pi * result.points[:, 0])
    errors = result.fields["u_mean"] - exact
    accuracy = result.summary["accuracy"]
    assert accuracy["mean"] == accuracy["path"] == pytest.approx(1.5 * np.abs(errors).max(), rel=0.1)
    np.testing.assert_allclose(result.field_bias.mesh, 1.5 * errors[-1], rtol=0.05, atol=1e-12)
    np.testing.assert_allclose(result.energy_bias.mesh, 1.5 * (result.energy.mean - np.pi**2 / 4), rtol=0.05)


def test_a_paths_error_is_that_of_the_modes_left_out():
    """Mode j has the variance 1/(jπ)² at rest. The finer level has modes 8 to 15, whose difference counts twice."""
    case = interval(8, 4, space=SPECTRAL, equation={"f": 0, "thermal": {"temperature": 1}}, output={"frames": 1})
    accuracy = run(measured(case, 1024)).summary["accuracy"]
    aliased = np.sum(np.arange(9, 16) ** -2.0)  # mode 8 vanishes at the run's nodes
    assert accuracy["path"] == pytest.approx(2 * np.sqrt(aliased / np.sum(np.arange(1, 16) ** -2.0)), rel=0.1)
    assert accuracy["mean"] < 0.02


def test_a_spectrum_and_a_correlation_get_their_errors():
    tables = {"q": None, "s": {"spectrum": "u", "after": 0}, "c": {"correlation": "u", "point": [10], "after": 0}}
    with warns("coarse-mesh"):
        result = run(bath(20, observables=tables, ensemble={"samples": 2000}))
    node = np.abs(result.points[:, 0] - 10).argmin()
    assert 1 / 3 < result.bias["c"].mesh[node] / (result.correlations["c"].mean[node] - 0.5) < 3
    exact = 1 / (1 + (2 * np.pi / 20 * (np.arange(1, 21) // 2)) ** 2)
    low, high = result.interval("s", whole=True)
    assert np.mean((low < exact) & (exact < high)) >= 0.9
    ratios = (result.bias["s"].mesh / (result.spectra["s"].mean - exact))[10:-1]  # the sawtooth is a mode of both
    assert ratios.min() > 1 / 3 and ratios.max() < 3
    assert re.search(r"s: a spectrum .* mesh [\d.]+ %", str(result))


@ROUGH
def test_a_correlation_over_time_gets_its_error_without_noise():
    """The variance of cos(πt) over whole periods is 1/2."""
    result = run(wave(8, 64, time={"end": 4}, observables={"c": {"correlation": "u", "point": [0.5], "after": 0}}))
    node = np.abs(result.points[:, 0] - 0.5).argmin()
    assert 1 / 3 < result.bias["c"].mesh[node] / (result.correlations["c"].mean[node] - 0.5) < 3


def test_a_decay_rate_gets_its_error():
    """The same samples with eight times the steps stand for the limit."""
    escape = {"integral": "u", "running": "first", "above": 0.25, "stop": True, "after": 2}
    case = interval(2, 40, space=SPECTRAL, equation={"f": 0, "damping": 1}, time={"end": 20}).replace(
        noise={"temperature": 0.25, "modes": 1}, ensemble={"samples": 4000}, observables={"q": escape}
    )
    with warns("long-step"), allowing("unsteady-decay"):
        decay = run(measured(case)).decay["q"]
    with allowing("unsteady-decay"):
        limit = run(case.replace(time={"steps": 320})).decay["q"]["rate"]
    assert_error(decay, decay["rate"], limit)


def test_levels_that_agree_on_a_few_events_leave_doubt():
    """How much depends on how near their values are. A Python function's values may be counts, and tell nothing."""
    events = {"q": {"point": [0.5], "above": 0}, "own": {"function": lambda fields: fields.u[8], "above": 0}}
    case = measured(interval(16, space=SPECTRAL, noise={"s": 3}, observables=events), 8)
    doubts = []
    for steps in (16, 32):
        result = run(case.replace(time={"steps": steps, "stages": 2}))
        bias = entry(result)["bias"]
        assert bias["step"] == bias["mesh"] == 0
        assert entry(result, "own")["bias"]["stderr"] == pytest.approx(2 / 8)
        doubts.append(bias["stderr"])
    assert 0 < doubts[1] < doubts[0] < 0.05


def test_a_maximum_in_a_heat_bath_converges_as_the_root_of_h():
    """A thermal string is a Brownian bridge, whose maximum has the mean √(π/8)."""
    case = interval(32, 1, space=SPECTRAL, equation={"f": 0, "thermal": {"temperature": 1}}, time={"end": 0.01})
    with warns("coarse-mesh"):
        result = run(measured(case).replace(observables={"q": {"max": "u"}}, ensemble={"samples": 8000}))
    assert entry(result)["bias"]["mesh"] == pytest.approx(entry(result)["mean"] - np.sqrt(np.pi / 8), rel=0.25)


@ROUGH
def test_one_random_path_gets_the_error_of_a_path():
    case = interval(16, 32, noise={"s": 1}, ensemble={"samples": 1}, observables=MIDDLE)
    results = [[run(measured(case.replace(ensemble={"seed": k}), n)) for k in range(16)] for n in (1, 32)]
    own = [entry(result)["bias"]["step"] + entry(result)["bias"]["mesh"] for result in results[0]]
    claimed = np.mean([entry(result)["bias"]["stderr"] for result in results[1]])
    assert claimed == pytest.approx(np.std(own), rel=3 / np.sqrt(2 * 16))
    alone = results[0][0].summary["accuracy"]
    assert alone["mean"] is alone["quantities"]["u_deviation"]["step"] is entry(results[0][0])["bias"]["stderr"] is None


def test_chaotic_paths_with_good_means_do_not_warn():
    case = interval(4, 1000, space=SPECTRAL, time={"end": 50, "scheme": "impulse"}, observables=MASS).replace(
        equation={"f": "30*(u^3 - u)", "v0": "3*normal()*sin(pi*x) + 3*normal()*sin(2*pi*x)"}, domain={"cells": 12}
    )
    result = run(measured(case))
    assert result.summary["accuracy"]["path"] > 0.5
    assert codes(result.summary) == []


def test_the_energy_of_rough_noise_does_not_warn():
    result = run(measured(square(12, 32, space=SPECTRAL, noise={"s": 1.3})))
    assert result.summary["energy"]["bias"]["mesh"] < -0.1 * result.summary["energy"]["mean"]
    assert codes(result.summary) == []


def test_numbers_that_are_0_by_symmetry_do_not_warn():
    zeros = {"a": {"integral": "u"}, "b": {"point": [0.5, 0.3]}, "c": {"integral": "v*y"}}
    case = square(32, 32, equation={"f": 0, "u0": "sin(2*pi*x)*sin(pi*y)"}, time={"end": 0.5}, observables=zeros)
    result = run(measured(case))
    assert np.abs(result.observables["b"].mean).max() > 1e-5  # the diagonals break the symmetry
    assert codes(result.summary) == []


def test_frames_at_which_u_passes_through_0_do_not_warn():
    assert codes(run(wave(64, 64, equation={"u0": None, "v0": "sin(pi*x)"}, time={"end": 8})).summary) == []


@ROUGH
def test_the_findings_print_no_more_digits_than_are_right():
    case, observables, *_ = FAULTS["dispersion"]
    assert "q at t = 2: 0.62, step 0, mesh -0.48\n" in str(run(measured(case).replace(observables=observables)))


@ROUGH
def test_the_pictures_show_the_whole_error():
    result = run(bath(20))
    for axes, key in (
        (figures(result)["observables"].axes[0], "q"),
        (flat_figure(result._fields_to_draw()).axes[1], ""),
    ):
        sampling, whole = (band.get_paths()[0].vertices[:, 1] for band in axes.collections)
        assert whole.max() > sampling.max() and whole.min() < sampling.min()
        assert not key or whole.max() == np.nanmax(result.interval(key, whole=True).high) > 0.5


EVERYTHING = interval(8, 12, noise={"s": 1}, ensemble={"samples": 20}, output={"finals": True}).replace(
    equation={"u0": "sin(pi*x)*(1 + 0.1*normal())", "damping": 0.5, "source": "x*cos(t)"},
    observables={
        '=q, "1"': {"integral": "u^2", "running": "mean", "after": 0.3},
        "exit": {"max": "-u", "running": "first", "above": 0.8, "stop": True},
        "s": {"spectrum": "v"},
        "c": {"correlation": "u", "point": [0.5], "after": 0.5},
    },
)


def assert_same_errors(a, b):
    assert a._biases.keys() == b._biases.keys() and len(a._biases) == 6
    for key, bias in a._biases.items():
        np.testing.assert_allclose(bias, b._biases[key], rtol=1e-6, atol=1e-9)
    assert a.summary["accuracy"]["samples"] == b.summary["accuracy"]["samples"]
    assert a.summary["warnings"] == b.summary["warnings"]


@ROUGH
@pytest.mark.allows("short-burn-in")
def test_the_run_is_the_same_with_and_without_it_and_so_are_its_files(tmp_path):
    plain, checked = run(EVERYTHING, tmp_path / "plain"), run(measured(EVERYTHING), tmp_path / "checked")
    assert plain.summary["energy_defect"] == checked.summary["energy_defect"]
    names = {path.name for path in (tmp_path / "plain").iterdir()}
    assert {path.name for path in (tmp_path / "checked").iterdir()} == names | {"bias.csv"}
    for path in (tmp_path / "plain").glob("*.csv"):
        assert path.read_bytes() == (tmp_path / "checked" / path.name).read_bytes()
    for again in (swe.load(tmp_path / "checked"), pickle.loads(pickle.dumps(checked))):
        assert_same_errors(again, checked)
        assert str(again) == str(checked)
    assert plain.bias == {} and plain.decay["exit"]["bias"] is None
    assert "accuracy.samples is 0" in str(plain)


@ROUGH
@pytest.mark.allows("short-burn-in")
def test_ranks_and_batches_change_nothing(tmp_path):
    case = measured(EVERYTHING)
    done = cli(
        "run", case_file(tmp_path / "case.json", case), "-o", tmp_path / "out", "--set", "solver.batch=3", ranks=3
    )
    assert done.returncode == 0, done.stderr
    assert_same_errors(swe.load(tmp_path / "out"), run(case))


@ROUGH
@pytest.mark.allows("short-burn-in")
def test_a_signal_during_it_loses_no_sample_and_it_goes_on_from_there(tmp_path, monkeypatch):
    case, update = measured(EVERYTHING), comparison.Comparison.update

    def interrupted(self, paths):
        if paths.step == 7:
            os.kill(os.getpid(), signal.SIGTERM)
        update(self, paths)

    with (
        monkeypatch.context() as patch,
        pytest.raises(swe.RunError, match=r"SIGTERM\. To go on from the last") as error,
    ):
        patch.setattr(comparison.Comparison, "update", interrupted)
        patch.setattr(sampler.time, "monotonic", itertools.count().__next__)
        run(case, tmp_path)
    assert str(error.value).count("To go on") == 1
    saved = Checkpoint.read(tmp_path / "checkpoint.npz")
    assert saved.accumulators[0].count == 20 and saved.repeats.total.unfinished
    assert_same_errors(run(case, tmp_path, resume=True), run(case))
    more = case.replace(ensemble={"samples": 300})
    assert_same_errors(run(more, tmp_path, resume=True), run(more))
    assert run(measured(more, 0), tmp_path, resume=True).bias == {} and not (tmp_path / "bias.csv").exists()


@ROUGH
def test_python_observables_are_called_again_only_on_request():
    calls = []

    def mass(fields):
        calls.append(fields.t)
        return fields.integral(lambda u, v, x: u**2)

    case = wave(observables={"own": mass, "mass": {"integral": "u^2"}, "nodes": lambda fields: fields.u})
    result = run(case)
    assert calls == result.t.tolist()
    assert set(result.bias) == {"q", "mass"} and entry(result, "own")["bias"] is None
    assert re.search(r"Not measured: .*observables.own.*accuracy.samples = 1\.", str(result))
    asked = run(measured(case, 1)).bias
    np.testing.assert_allclose(asked["own"], asked["mass"], atol=1e-12)
    assert np.isnan(asked["nodes"].mesh).all() and np.abs(asked["nodes"].step).max() < 1e-12


def kick_and_drift(step, u, v, dW):
    v = v + dW - step.tau * (step.apply(lambda lam: lam, u) + step.force(u))
    return u + step.tau * v, v


def test_an_unstable_scheme_of_ones_own_is_named_without_calling_it_again():
    calls = []

    def scheme(*arguments):
        calls.append(1)
        return kick_and_drift(*arguments)

    case = interval(16, 24, equation={"f": 0}, noise={"s": 1}, time={"scheme": scheme}, observables=MASS)
    with warns("unstable-scheme"):
        run(case)
        without = len(calls)
        assert run(measured(case)).bias == {}
    assert len(calls) == 2 * without
    assert codes(run(case.replace(time={"steps": 64})).summary) == []
    with warns("unstable-scheme"), allowing("long-step"):
        result = run(measured(case, 32))
    assert_error(entry(result), entry(result)["mean"], 0.0)  # the truth is under 1e-15 of it


@ROUGH
def test_a_finer_mesh_that_fails_costs_only_its_own_part():
    def u0(x):
        if x.shape[1] == 15:  # the nodes of the finer mesh
            raise RuntimeError("no such mesh")
        return np.sin(np.pi * x[0])

    case = wave(7, equation={"u0": u0})
    result = run(case)
    assert_same_run(result, run(measured(case, 0)), 0)
    assert entry(result)["bias"]["mesh"] is None and entry(result)["bias"]["step"] is not None
    assert re.search(r"Not measured: the mesh's error.*no such mesh", str(result))


def test_without_the_memory_for_a_finer_mesh_it_takes_a_coarser_one(monkeypatch):
    case, widest = wave(64, 64), memory.widest_batch

    def small(case, dofs, *more):
        if dofs > 100:
            raise swe.InputError("not enough memory")
        return widest(case, dofs, *more)

    monkeypatch.setattr(memory, "widest_batch", small)
    result = run(case)
    assert (result.summary["accuracy"]["step"], result.summary["accuracy"]["mesh"]) == ("finer", "coarser")
    assert_error(entry(result), entry(result)["mean"], 0.0)


@ROUGH
@pytest.mark.parametrize(
    ("samples", "levels"),
    [(4000, ("finer", "finer")), (250, ("finer", "coarser")), (100, ("coarser", "coarser")), (8, (None, None))],
)
def test_a_large_run_spends_at_most_a_quarter_of_its_work(samples, levels, monkeypatch):
    """Every run is large if the work that it may always spend is 0, and Python takes no time."""
    for name in ("ALWAYS", "_EXPLICIT", "_IMPLICIT", "_READING", "_NODE"):
        monkeypatch.setattr(work, name, 0)
    monkeypatch.setattr("swe_fenicsx.spaces.family.SpaceFamily.set_up_work", lambda *_: 0)
    monkeypatch.setattr("swe_fenicsx.sampling.stretches.WORTHWHILE", np.inf)
    counted, advance = [], Paths.__init__

    def counting(self, samples, normals, states):
        counted.append(len(samples) * sum(one.level.steps * one.level.model.space.dofs for one in states))
        advance(self, samples, normals, states)

    monkeypatch.setattr(Paths, "__init__", counting)
    case = square(8, 8, space=SPECTRAL, equation={"u0": BUMP}, noise={"s": 2}, ensemble={"samples": samples})
    result, own = run(measured(case).replace(observables=MASS)), samples * 8 * 49
    assert sum(counted) - own <= own / 4
    assert (result.summary["accuracy"]["step"], result.summary["accuracy"]["mesh"]) == levels
    assert ("accuracy.samples = 8" in str(result)) == (levels == (None, None))


def only_coarser_levels(monkeypatch):
    monkeypatch.setattr(plan, "FINER", plan.Change(1e9))  # beyond the limits


def test_a_coarser_mesh_finds_the_error_of_a_heat_bath(monkeypatch):
    only_coarser_levels(monkeypatch)
    with warns("coarse-mesh", "judging by a coarser level"):
        result = run(bath(40))
    assert_error(entry(result), entry(result)["mean"], 0.5)


def test_half_the_modes_say_nothing_of_a_wave_that_all_of_them_hold(monkeypatch):
    only_coarser_levels(monkeypatch)
    result = run(wave(16, 401, space=SPECTRAL, equation={"u0": "sin(11*pi*x)"}))
    assert entry(result)["bias"]["mesh"] is None and abs(entry(result)["bias"]["step"]) < 1e-9
    assert "Not measured: the mesh's error" in str(result) and result.summary["accuracy"]["raise_first"] is None


def test_with_many_samples_a_bias_is_not_hidden_by_the_few_that_are_repeated():
    """E u(½)² of seven thermal modes is 5 % low, and P(u(½) > 1) a fifth. Sixteen samples have no such event."""
    case = interval(8, 1, space=SPECTRAL, equation={"f": 0, "thermal": {"temperature": 1}}, time={"end": 0.01})
    case = measured(case).replace(observables={"q": {"point": [0.5], "above": 1}}, ensemble={"samples": 200_000})
    with warns("coarse-mesh", "observables.q"):
        result = run(case)
    assert result.summary["accuracy"]["samples"] > 1000
    assert_error(entry(result), entry(result)["mean"], 0.0227501)


def test_a_bad_key_is_refused():
    with pytest.raises(swe.InputError, match=r"accuracy\.samples"):
        measured(interval(), -1)
