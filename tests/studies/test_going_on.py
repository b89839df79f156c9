"""A run that goes on from another's state ends where one long run would."""

import numpy as np
import pytest
from support import case_file, cli, interval, run, warns

import swe_fenicsx as swe

pytestmark = pytest.mark.allows("short-burn-in", "drifting-average", "short-average", "average-without-error")

RUNNING = {
    "mass": {"integral": "u^2"},
    "peak": {"max": "u", "running": "max"},
    "total": {"point": [0.3], "running": "integral"},
    "late": {"integral": "u^2", "running": "mean", "after": 0.23},
    "high": {"max": "u", "running": "share", "above": 0.2},
    "touch": {"max": "u", "running": "first", "above": 0.25},
    "modes": {"spectrum": "u", "modes": 3, "after": 0.1},
    "links": {"correlation": "v", "point": [0.3], "running": "mean"},
}
WHOLE = interval(8, 40, observables=RUNNING, output={"state": True, "finals": True}).replace(
    equation={"damping": 0.5, "source": "sin(5*t)", "u0": "0.1*normal()*sin(pi*x)"},
    noise={"s": 1, "amplitude": 5},
    ensemble={"samples": 11},
)
VARYING = {
    "walls": {"left": {"value": "0.1*sin(4*t)"}},
    "equation": {"f": "(1 + t*x)*u^3", "damping": "x + t"},
    "noise": {"correlation_time": 0.1},
}


def legs(case, folder, *ends):
    """The last of some runs, each of which goes on from the one before."""
    start, t = None, case.time.start
    for end in (*ends, case.time.end):
        leg = case.replace(time={"end": end, "steps": round((end - t) / case.time.span * case.time.steps)})
        result, start, t = run(leg, folder / f"to {end}", start=start), folder / f"to {end}", end
    return result


def assert_same_end(last, whole):
    rows = len(last.t)
    pairs = [(last.t, whole.t[-rows:]), (last.energy, np.array(whole.energy)[:, -rows:])]
    pairs += [(last.fields[name][-1], whole.fields[name][-1]) for name in whole.fields]
    pairs += [(last.observables[name].mean, whole.observables[name].mean[-rows:]) for name in whole.observables]
    for part in ("finals", "spectra", "correlations"):
        pairs += [(getattr(last, part)[name], values) for name, values in getattr(whole, part).items()]
    pairs += [(last.decay[name]["rate"], decay["rate"]) for name, decay in whole.decay.items()]
    for a, b in pairs:
        np.testing.assert_allclose(a, b, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "case",
    [
        WHOLE.replace(equation={"thermal": {"temperature": 0.01}}, observables={"links": None}),
        WHOLE.replace(**VARYING, space={"element": "P2"}, solver={"operators": "chebyshev"}),
        WHOLE.replace(**VARYING, space={"element": "lattice"}, time={"scheme": "leapfrog", "steps": 400}),
        WHOLE.replace(space={"element": "spectral"}, time={"scheme": "sav"}),
        WHOLE.replace(equation={"f": "(1 + t)*u^3"}, observables={"touch": {"stop": True}}),
    ],
    ids=["thermal start", "varying", "compiled", "sav", "stopped"],
)
def test_three_legs_give_the_result_of_one_run(case, tmp_path):
    whole = run(case)
    assert 0 < whole.observables["touch"].mean[len(whole.t) // 2] < 1
    assert_same_end(legs(case, tmp_path, 0.3, 0.6), whole)


def test_a_second_leg_on_other_ranks_and_its_replay(tmp_path):
    case = WHOLE.replace(time={"start": -1}, observables={"late": {"after": -0.5}, "modes": None})
    run(case.replace(time={"end": -0.25, "steps": 15}), tmp_path / "first")
    file = case_file(tmp_path / "case.json", case.replace(time={"steps": 25}))
    done = cli("run", file, "--from", "first", "-o", "second", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "going on from t = -0.25" in done.stdout
    assert_same_end(second := swe.load(tmp_path / "second"), run(case))
    alone = swe.replay(swe.Case.read(tmp_path / "second/summary.json"), 7, quiet=True)
    assert alone.finals["late"] == pytest.approx(second.finals["late"][7], rel=1e-9)


def test_no_chain_of_seeds_repeats_its_noise(tmp_path):
    """Each of 63 free modes has the period 2, so noise that came again would add up in step. Then J would be 315."""
    case = interval(64, 32, space={"element": "spectral"}, equation={"f": 0}, noise={"s": 0, "modes": 63})
    start = None
    for leg, seed in enumerate((1, 2, 1), 1):
        tables = {"time": {"end": 2 * leg}, "ensemble": {"seed": seed, "samples": 16}, "output": {"state": True}}
        result, start = run(case.replace(**tables), tmp_path / str(leg), start=start), tmp_path / str(leg)
    assert abs(result.energy.mean[-1] - 63 * 6 / 2) < 4 * result.energy.stderr[-1] < 50


def test_under_changed_parameters_the_fields_go_on_and_an_average_starts_again(tmp_path):
    observables = {"late": {"point": [0.5], "running": "mean", "after": 0.5}, "peak": RUNNING["peak"]}
    case = interval(space={"element": "lattice"}, parameters={"a": 1}, observables=observables).replace(
        walls={"left": {"value": "a"}}, equation={"f": "a*u^3", "u0": "1 - x"}, output={"state": True}
    )
    first = run(case, tmp_path)
    later = case.replace(parameters={"a": 0.5}, time={"end": 2}, noise={"amplitude": 0.01}, ensemble={"samples": 8})
    with warns("average-from-the-join", "from t = 1"), warns("walls-change-at-the-join"):
        second = run(later, start=tmp_path)
    np.testing.assert_allclose(second.fields["u_mean"][0], [0.5, *first.fields["u_mean"][-1, 1:]], atol=1e-14)
    assert second.observables["peak"].mean[-1] == 1
    assert second.summary["observables"]["late"]["after"] == 1
    assert second.energy.stderr[-1] > 0


def test_python_functions_are_told_apart_by_what_they_do(tmp_path):
    """The mean of u on a free string is g t²/2, with the source g."""

    def case(g, scale, end):
        peak = {"function": lambda fields: scale + 0 * fields.energy, "running": "max"}
        late = {"integral": "u", "running": "mean", "after": 0.5}
        equation = {"f": 0, "source": lambda x: g + 0 * x[0]}
        tables = {"observables": {"peak": peak, "late": late}, "output": {"state": True}, "time": {"end": end}}
        return interval(4, 500, walls={"all": "free"}, equation=equation, **tables)

    run(case(2, 100, 1), tmp_path)
    same = run(case(2, 100, 2), start=tmp_path)
    assert same.observables["late"].mean[-1] == pytest.approx((8 - 1 / 8) / 3 / 1.5, rel=2e-3)
    with warns("average-from-the-join"), warns("observable-starts-again", "peak"):
        other = run(case(0, 1, 2), start=tmp_path)
    assert other.observables["late"].mean[-1] == pytest.approx(2, rel=2e-3)
    assert other.observables["peak"].mean[-1] == 1


def test_a_later_after_keeps_the_passages_and_a_stop_cannot_be_lifted(tmp_path):
    case = WHOLE.replace(observables={"touch": {"stop": True}})
    run(case.replace(time={"end": 0.5, "steps": 20}), tmp_path)
    later = case.replace(observables={"touch": {"after": 0.4}})
    assert_same_end(run(later.replace(time={"steps": 20}), start=tmp_path), run(later))
    with pytest.raises(swe.InputError, match=r"have stopped, so observables\.touch must stay"):
        run(case.replace(observables={"touch": None}), start=tmp_path)


def test_a_noise_with_another_correlation_time_starts_in_its_own_steady_state(tmp_path):
    """One free mode under a force of the variance 1/(2θ) that hardly changes gains the kinetic energy t²/(4θ)."""
    case = interval(2, 64, space={"element": "spectral"}, equation={"f": 0}, ensemble={"samples": 512})
    case = case.replace(noise={"s": 0, "correlation_time": 1e-6}, time={"end": 1e-8}, output={"state": True})
    run(case, tmp_path)
    second = run(case.replace(noise={"correlation_time": 10}, time={"end": 0.1}), start=tmp_path)
    assert abs(second.energy.mean[-1] - 0.1**2 / 40) < 4 * second.energy.stderr[-1] < 0.1**2 / 80


def test_a_parameter_of_the_ignored_start_is_idle(tmp_path):
    case = interval(parameters={"a": 1}, equation={"u0": "a*sin(pi*x)"}, output={"state": True})
    run(case, tmp_path)
    with warns("idle-parameter", "parameters.a"):
        run(case.replace(time={"end": 2}), start=tmp_path)


def test_sobol_samples_keep_their_error_bars_without_noise(tmp_path):
    case = WHOLE.replace(observables=None, ensemble={"samples": 64, "sampling": "sobol"})
    first = run(case, tmp_path)
    second = run(
        case.replace(noise=None, equation={"u0": 0}, time={"end": 2}, ensemble={"samples": None}), start=tmp_path
    )
    assert second.summary["samples"] == 64
    assert second.energy.stderr[0] == pytest.approx(first.energy.stderr[-1], rel=1e-9)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    run(WHOLE.replace(observables=None), folder := tmp_path_factory.mktemp("first"))
    return folder


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"domain": {"cells": 9}}, "another mesh"),
        ({"domain": {"size": 2}}, "another mesh"),
        ({"space": {"element": "spectral"}}, r"another space on this mesh. Restore \[space\]"),
        ({"walls": {"left": "free"}}, "another space on this mesh"),
        ({"time": {"end": 1}}, "ends at t = 1, and time.end is 1"),
        ({"time": {"start": 1.5}}, "time.start is 1.5"),
        ({"ensemble": {"samples": 12}}, "only 11 samples"),
        ({"ensemble": {"sampling": "sobol"}}, "ensemble.sampling"),
    ],
)
def test_a_state_that_does_not_fit_is_refused_and_nothing_is_lost(tables, message, first):
    before = {file: file.read_bytes() for file in first.glob("*.*")}
    with pytest.raises(swe.InputError, match=message):
        run(WHOLE.replace(observables=None, time={"end": 2}).replace(**tables), first, start=first, overwrite=True)
    assert before == {file: file.read_bytes() for file in first.glob("*.*")}


def test_a_folder_without_a_whole_state_is_refused(first, tmp_path):
    later = WHOLE.replace(observables=None, time={"end": 2})
    with pytest.raises(swe.InputError, match="holds no finished run"):
        run(later, start=tmp_path)
    for place, cause in ((tmp_path / "absent", "does not exist"), (first / "state.npz", "is a file")):
        with pytest.raises(swe.InputError, match=cause):
            run(later, start=place)
    run(later.replace(output={"state": False}), tmp_path)
    with pytest.raises(swe.InputError, match=r"writes with output\.state"):
        run(later, start=tmp_path)
    (tmp_path / "state.npz").write_bytes((first / "state.npz").read_bytes()[:-100])
    with pytest.raises(swe.InputError, match="damaged"):
        run(later, start=tmp_path)
    (tmp_path / "state.npz").write_bytes((first / "checkpoint.npz").read_bytes())
    with pytest.raises(swe.InputError, match="holds no state"):
        run(later, start=tmp_path)
    with pytest.raises(swe.InputError, match="`converge` makes its own paths"):
        swe.converge(
            later.replace(time={"continues": first}, convergence={"vary": "steps", "levels": 2, "reference": 4})
        )


def test_a_leg_resumes_only_from_its_own_state(tmp_path):
    case, later = WHOLE.replace(observables=None), WHOLE.replace(observables=None, time={"end": 2})
    run(case, tmp_path / "first")
    run(later.replace(ensemble={"samples": 4}), tmp_path / "second", start=tmp_path / "first")
    resumed = run(later, tmp_path / "second", start=tmp_path / "first", resume=True)
    np.testing.assert_allclose(resumed.energy, run(later, start=tmp_path / "first").energy, rtol=1e-9)
    run(case.replace(equation={"u0": 0}), tmp_path / "first", overwrite=True)
    with pytest.raises(swe.InputError, match="the state that the run goes on from has changed"):
        run(later, tmp_path / "second", start=tmp_path / "first", resume=True)
