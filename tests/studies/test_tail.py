"""`tail`: against exact normal tails and plain sampling, its files, its checkpoints, and how it gives up."""

import pickle

import numpy as np
import pytest
from closed_forms import modes
from scipy import stats
from support import allowing, case_file, cli, codes, interval, measured, run, square, warns

import swe_fenicsx as swe
from swe_fenicsx.sampling import sampler
from swe_fenicsx.studies.setup import memory


def tail(case, folder=None, **options):
    return swe.tail(case, folder, quiet=True, **options)


def deviation(element, cells, steps):
    """Of u(½, 1), for f = 0 and s = 1."""
    eigenvalues, (values,) = modes(element, cells, np.array([0.5]))
    ages = np.arange(steps)[:, None] / steps
    return np.sqrt(np.mean(np.sin(np.sqrt(eigenvalues) * ages) ** 2, axis=0) @ (values / eigenvalues) ** 2)


def linear(probability, element="spectral", cells=4, steps=4, **tables):
    level = stats.norm.isf(probability) * deviation(element, cells, steps)
    case = interval(cells, steps, space={"element": element}, equation={"f": "0"}, noise={"s": 1})
    event = {"observables": {"high": {"point": 0.5, "above": level}}, "tail": {"observable": "high"}}
    return case.replace(**event, output={"frames": 1}).replace(**tables)


ROUGH = {"relative_error": 0.3}


@pytest.mark.parametrize(("probability", "error"), [(1e-3, 0.2), (1e-6, 0.3), (1e-9, 0.4)])
def test_exact_normal_tails_over_20_seeds(probability, error):
    case = linear(probability, cells=2, steps=2, tail={"relative_error": error})
    results = [tail(case.replace(ensemble={"seed": seed})) for seed in range(1, 21)]
    assert all(result.reached for result in results)
    assert np.sqrt(np.mean([(result.value / probability - 1) ** 2 for result in results])) < error
    assert sum(result.low < probability < result.high for result in results) >= 17


def test_a_likely_event_and_a_certain_one():
    likely = tail(linear(0.4))
    assert abs(likely.value - 0.4) < 4 * likely.stderr < 0.02
    certain = tail(linear(0.4, observables={"high": {"above": -9}}))
    assert certain.reached and certain.value == certain.high == 1 > certain.low > 0.999


CUBIC = linear(0.5, steps=16, equation={"f": "u^3"}, noise={"amplitude": 8}, time={"scheme": "impulse"})


@pytest.mark.parametrize(
    "event",
    [
        {"integral": "u^2", "above": 3.5},
        {"max": "abs(u)", "running": "max", "above": 2.75},
        {"max": "abs(u)", "running": "first", "above": 2.75, "stop": True},
    ],
)
def test_with_a_cubic_force_it_agrees_with_plain_sampling(event):
    case = CUBIC.replace(observables={"high": {"point": None, **event}}, output={"paths": 3})
    rare = tail(case.replace(tail={"relative_error": 0.2}))
    plain = run(case.replace(ensemble={"samples": 400_000, "generator": "philox"}, output={"every": 16}))
    mean, stderr = (part[-1] for part in plain.observables["high"])
    assert 5e-5 < mean < 2e-4
    assert abs(rare.value - mean) < 3 * np.hypot(rare.stderr, stderr)
    for k, t in enumerate(rare.summary["events"]["times"] if "max" in event else ()):
        sizes = np.abs(rare.fields[f"u_path{k}"]).max(axis=1)
        assert rare.frame_times[np.argmax(sizes > 2.75)] == t


def test_random_data_and_a_thermal_start_are_moved_too():
    """u(½, 1) = −u₀(½), which has the variance 1 + 2/π². A discrete draw that plays no part does no harm."""
    case = linear(0.5, cells=2, steps=1, noise=None, tail=ROUGH | {"population": 160})
    level = stats.norm.isf(1e-3) * np.sqrt(1 + 2 / np.pi**2)
    u0 = lambda x, rng: rng.normal() * np.sin(np.pi * x[0]) + 0 * rng.poisson(2)  # noqa: E731
    case = case.replace(equation={"u0": u0, "thermal": {"temperature": 1}}, observables={"high": {"above": level}})
    result = tail(case)
    assert abs(result.value - 1e-3) < 3 * result.stderr < 1e-3


def test_an_exponential_draw_is_moved_and_a_discrete_one_is_named():
    def of(draw, level):
        case = linear(0.5, cells=2, steps=1, noise=None, time={"end": 2}, tail=ROUGH | {"population": 160})
        u0 = lambda x, rng: draw(rng) * np.sin(np.pi * x[0])  # noqa: E731
        return tail(case.replace(equation={"u0": u0}, observables={"high": {"above": level}}))

    result = of(lambda rng: rng.exponential(), 9)
    assert abs(result.value - np.exp(-9)) < 3 * result.stderr < np.exp(-9)
    with warns("tail-unmoved-draws", "equation.u0"):
        of(lambda rng: rng.choice([-1, 1]) * rng.normal(), 0.5)


@pytest.mark.parametrize("element", ["P1", "P2"])
def test_on_elements_with_the_whole_curve(element):
    result, size = tail(linear(1e-5, element, tail=ROUGH)), deviation(element, 4, 4)
    level, probability, stderr, low, high = result.curve
    exact = stats.norm.sf(level / size)
    assert exact[0] > 0.9 and exact[-1] < 1e-5
    assert (np.abs(probability - exact) < 5 * stderr + 0.01 * exact).all()
    assert np.mean((low < exact) & (exact < high)) > 0.7
    assert probability[level == result.summary["case"]["observables"]["high"]["above"]] == pytest.approx(result.value)


@pytest.mark.allows("no-limit")
def test_on_the_lattice_in_two_dimensions_the_typical_path_is_the_conditional_mean():
    """One site, in a bath. Given that it ends above a, its mean is σφ(a/σ)/Φ(−a/σ)."""
    size = np.sqrt(4 / 16)
    case = square(2, 40, space={"element": "lattice"}, equation={"f": "0", "damping": 4}, tail=None).replace(
        noise={"temperature": 1},
        time={"end": 4, "scheme": "leapfrog"},
        observables={"high": {"point": [0.5, 0.5], "above": 4.5 * size}},
        tail={"observable": "high", **ROUGH},
    )
    result = tail(case)
    assert abs(result.value - stats.norm.sf(4.5)) < 3.5 * result.stderr
    assert result.fields["u_mean"][-1, 4] == pytest.approx(size * stats.norm.pdf(4.5) / stats.norm.sf(4.5), rel=0.025)
    assert len(result.frame_times) == 41


def test_the_errors_of_the_step_and_the_mesh_are_those_of_the_closed_form():
    case = measured(linear(1e-5, "P1", cells=2, steps=16, tail={"relative_error": 0.2}), 64)
    with warns("biased-tail", "mesh is too coarse"):
        result = tail(case)
    level, bias = case.observables["high"].above, result.summary["bias"]
    own, finer = (stats.norm.sf(level / deviation("P1", *size)) for size in ((2, 16), (4, 32)))
    assert abs(result.value - bias["step"] - bias["mesh"] - result.value * (finer / own) ** 2) < 3 * bias["stderr"]
    assert (
        result.summary["whole"]["low"]
        < stats.norm.sf(level / deviation("spectral", 999, 999))
        < result.summary["whole"]["high"]
    )


def test_errors_too_large_to_measure_are_said_to_be_so():
    with warns("biased-tail", "step is too long.*factor of 10"):
        case = linear(0.5, cells=8, steps=2, time={"end": 0.4}, observables={"high": {"above": 0.2}}, tail=ROUGH)
        result = tail(measured(case))
    assert result.summary["bias"] is None
    assert "too large" in result.summary["accuracy"]["not_measured"]


def test_the_files_load_and_the_ranks_change_nothing(tmp_path):
    case = measured(linear(1e-4, cells=8, steps=8, tail=ROUGH, output={"pictures": True, "paths": 2}))
    done = cli("tail", case_file(tmp_path / "case.json", case), "-o", tmp_path / "out", ranks=3)
    assert done.returncode == 0, done.stderr
    assert {"tail.json", "tail.csv", "tail.png", "fields.pvd", "path.gif"} <= {
        x.name for x in (tmp_path / "out").iterdir()
    }
    alone = tail(case)
    for other in (loaded := swe.load(tmp_path / "out"), pickle.loads(pickle.dumps(loaded))):
        assert other.summary["estimates"] == alone.summary["estimates"]
        assert other.summary["bias"] == pytest.approx(alone.summary["bias"])
        np.testing.assert_allclose(other.curve, alone.curve)
        np.testing.assert_allclose(other.fields["u_path1"], alone.fields["u_path1"])
    assert alone.fields["u_path1"][-1, 4] > case.observables["high"].above
    assert str(loaded) in done.stdout


def of_two_modes(function, above, **tables):
    """The event is that a function of two independent standard normals passes a level."""

    def value(fields):
        left, right = fields.u[1], fields.u[2]
        return function((left + right) * np.pi / np.sqrt(6), (left - right) * 2 * np.pi / np.sqrt(6))

    case = linear(0.5, cells=3, steps=1, noise=None, time={"end": 2}, equation={"thermal": {"temperature": 1}})
    return case.replace(observables={"high": {"point": None, "function": value, "above": above}}, tail=ROUGH).replace(
        **tables
    )


def test_it_resumes_inside_a_repeat_and_goes_on_to_a_lower_error(tmp_path, monkeypatch):
    calls = []

    def first(z, _):
        calls.append(1)
        if len(calls) == last:
            raise OSError("blown")
        return z

    case, last = of_two_modes(first, 4), 0
    whole, last = tail(case), 2 * len(calls) - len(calls) // 3
    monkeypatch.setattr(sampler, "UNFINISHED_SECONDS", 0)
    with pytest.raises(Exception, match="blown"):
        tail(case, tmp_path)
    monkeypatch.undo()
    assert tail(case, tmp_path, resume=True).summary["estimates"] == whole.summary["estimates"]
    assert len(calls) < 1.55 * last - len(calls) // 4
    better = tail(case.replace(tail={"relative_error": 0.08}), tmp_path, resume=True)
    assert better.summary["estimates"][:8] == whole.summary["estimates"]
    assert abs(better.value - stats.norm.sf(4)) < 3 * better.stderr < 0.2 * better.value


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda z, _: np.minimum(z, 3), "plateau at 3,"),
        (lambda z, _: 0 * z, "plateau at 0,"),
        (lambda z, _: np.arctan(z), "1e-40"),
    ],
)
def test_it_gives_up_on_a_plateau(function, cause, tmp_path):
    with warns("tail-plateau", cause):
        result = tail(of_two_modes(function, 4, tail={"population": 160}), tmp_path)
    assert not result.reached and result.value == result.low == 0 < result.high < 0.5
    assert str(swe.load(tmp_path)) == str(result) and not result.fields


@pytest.mark.parametrize("function", [lambda z, _: np.floor(z), lambda z, _: np.where(z < 2, 0, z - 0.5)])
def test_steps_and_a_flat_start_are_no_plateau(function):
    result = tail(of_two_modes(function, 2.5))
    assert abs(result.value - stats.norm.sf(3)) < 3 * result.stderr < 1e-3


def test_repeats_that_stall_beside_others_count_as_zeros_and_spare_the_curve():
    result = tail(of_two_modes(lambda z, _: np.maximum(z, 3), 3.5))
    assert result.reached and 0 in result.summary["estimates"]
    assert abs(result.value - stats.norm.sf(3.5)) < 3 * result.stderr
    assert np.interp(3.5, *result.curve[:2]) == pytest.approx(result.value)


def test_it_gives_up_on_a_second_way_that_few_repeats_find():
    with warns("tail-repeats-disagree"):
        result = tail(of_two_modes(lambda z, other: np.where(other > 3.4, 9, z), 5.5))
    assert not result.reached


def test_it_gives_up_at_its_budget_and_goes_on_with_a_larger_one(tmp_path):
    case = linear(1e-6, tail=ROUGH)
    with pytest.raises(swe.InputError, match=r"tail\.budget"):
        tail(case.replace(tail={"budget": 1e5}))
    for budget, cause in ((1e6, "before all repeats"), (5e6, "an error bar needs 8")):
        with warns("tail-budget", cause):
            short = tail(case.replace(tail={"budget": budget}), tmp_path, resume=True)
        assert not short.reached and short.summary["work"] <= budget and short.high > 1e-6
    assert tail(case, tmp_path, resume=True).summary["estimates"] == tail(case).summary["estimates"]
    with warns("tail-budget", "8 repeats give"):  # a lower budget keeps what there is
        kept = tail(case.replace(tail={"budget": 1e6, "relative_error": 0.02}), tmp_path, resume=True)
    assert kept.value == tail(case).value


def test_a_population_too_small_for_the_error_is_named():
    with allowing("tail-small-population"):
        result = tail(linear(1e-4, cells=2, steps=2, tail={"population": 160, "relative_error": 0.09}))
    assert codes(result.summary) == ["tail-small-population"] and not result.reached


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"tail": None}, r"\[tail\] is required"),
        ({"noise": None}, "nothing in this case is random"),
        ({"tail": {"observable": "hihg"}}, "unknown observable.*high"),
        ({"observables": {"high": {"above": None}}}, "no event"),
        ({"observables": {"high": {"point": None, "function": lambda fields: fields.u}}}, "returns an array"),
        ({"tail": {"relative_error": 0}}, r"tail\.relative_error"),
    ],
)
def test_bad_input_is_refused_by_name(tables, cause):
    with pytest.raises(swe.InputError, match=cause):
        tail(linear(1e-3, **tables))


def test_normals_that_do_not_fit_are_refused_with_what_they_need(monkeypatch):
    monkeypatch.setattr(memory, "node_memory", lambda: 2**33)
    with pytest.raises(swe.InputError, match=r"normals of each of 200 chains.* GiB"):
        tail(linear(1e-3, domain={"cells": 1000}, time={"steps": 10_000}))


def test_a_run_or_an_estimate_without_hits_points_to_tail():
    case = linear(1e-9, estimate={"observable": "high", "tolerance": 0.05}, time={"steps": 8})
    assert "`tail`" in str(run(case)) and "`tail`" in str(swe.estimate(case, quiet=True))
    assert "`tail`" not in str(run(linear(0.3)))
