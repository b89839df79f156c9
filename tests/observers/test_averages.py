"""Time averages, spectra and correlations in a heat bath, where each mode has E u² = T/(λ + m²) and E v² = T."""

import warnings

import meshio
import numpy as np
import pytest
import scipy.fft
from support import codes, converge, interval, run, square, warns

import swe_fenicsx as swe

T, MASS = 0.5, 4.0
LATE = {"integral": "u^2", "running": "mean", "after": 5.0}


def bath(cells=8, end=40.0, steps=160, samples=64, **tables):
    """The mass is small beside 1/τ, so that the step's bias is far below the standard errors."""
    case = interval(
        cells,
        steps,
        equation={"f": f"{MASS}*u", "damping": 1.0},
        noise={"temperature": T},
        time={"end": end},
        ensemble={"samples": samples},
    )
    return case.replace(**tables)


def p1_modes(cells):
    """Eigenvalues, and orthonormal eigenfunctions at the nodes, on the unit interval."""
    angles = np.pi * np.arange(1, cells) / cells
    values = 6 * cells**2 * (1 - np.cos(angles)) / (2 + np.cos(angles))
    return values, lambda x: np.sin(np.outer(x, cells * angles)) * np.sqrt(6 / (2 + np.cos(angles)))


def sine_modes(cells):
    k = np.pi * np.arange(1, cells)
    return k**2, lambda x: np.sqrt(2) * np.sin(np.outer(x, k))


@pytest.mark.parametrize(
    ("element", "operators", "modes"),
    [("P1", "eigenbasis", p1_modes), ("P1", "chebyshev", p1_modes), ("spectral", "auto", sine_modes)],
)
def test_the_spectrum_and_the_correlation_match_their_closed_forms(element, operators, modes):
    observables = {
        "u": {"spectrum": "u", "after": 8},
        "v": {"spectrum": "v", "after": 8, "modes": 3},
        "memory": {"correlation": "u", "point": 0.25, "after": 8},
        "now": {"correlation": "u", "point": 0.25},
    }
    case = bath(steps=400, space={"element": element}, solver={"operators": operators}, observables=observables)
    result, (values, functions) = run(case), modes(8)
    frequency, mean, stderr = result.spectra["u"]
    assert frequency == pytest.approx(np.sqrt(values))
    assert (np.abs(mean - T / (values + MASS)) < 4 * stderr).all()
    assert not (np.abs(mean - T / values) < 4 * stderr).all()
    _, mean, stderr = result.spectra["v"]
    assert (np.abs(mean - T) < 4 * stderr).tolist() == [True] * 3
    exact = functions(result.points[:, 0]) @ (functions([0.25])[0] * T / (values + MASS))
    for mean, stderr in result.correlations.values():
        assert (np.abs(mean - exact) <= 4 * stderr + 1e-14).all()
    assert result.correlations["memory"].stderr.max() < 0.04 * exact.max()
    at_the_point = np.isclose(result.points[:, 0], 0.25)
    assert result.correlations["now"].mean[at_the_point] == pytest.approx(result.fields["u_variance"][-1, at_the_point])


@pytest.mark.parametrize("space", [{"element": "P2"}, {"element": "spectral"}, {"element": "spectral", "modes": 6}])
def test_a_spectrum_adds_up_to_the_norm(space):
    observables = {"power": {"spectrum": "u", "after": 0.3}, "norm": LATE | {"after": 0.3}}
    result = run(square(4, noise={"s": 1.5}, ensemble={"samples": 8}, space=space, observables=observables))
    assert result.spectra["power"].mean.sum() == pytest.approx(result.observables["norm"].mean[-1], rel=1e-3)


def test_an_average_is_the_integral_after_the_burn_in_over_its_time():
    observables = {"now": {"integral": "u^2"}, "late": LATE | {"after": 0.3}, "clock": {"running": "mean"}}
    observables["clock"]["function"] = lambda fields: np.full(len(fields.samples), fields.t)
    result = run(interval(8, 8, equation={"u0": "sin(pi*x)"}, observables=observables))
    now, late = result.observables["now"].mean, result.observables["late"].mean
    assert np.isnan(late[:3]).all()
    assert late[-1] == pytest.approx((0.075 * now[3] + 0.125 * now[4:].sum()) / 0.7)
    assert result.observables["clock"].mean[-1] == pytest.approx(9 / 16)


@pytest.mark.parametrize(("samples", "end"), [(1, 150), (1, 300), (3, 60), (8, 30)])
def test_intervals_cover_the_truth_as_often_as_they_claim(samples, end):
    """With f = 0 the modes are independent, so one run makes 511 trials. E v² = T holds at any step."""
    equation = {"f": "0", "thermal": {"temperature": T}}
    case = bath(512, end, 4 * end, samples, space={"element": "spectral"}, equation=equation)
    result = run(case.replace(observables={"v": {"spectrum": "v", "after": 0}}))
    (low, high), mean = result.interval("v"), result.spectra["v"].mean
    chance = 3 * np.sqrt(0.95 * 0.05 / 511)
    assert np.mean((low < T) & (high > T)) == pytest.approx(0.95, abs=chance)
    assert np.mean(np.abs(mean - T) < (high - low) / 4) < 0.95 - chance


@pytest.mark.allows("no-limit")
def test_the_average_of_one_path_has_the_error_that_many_paths_show():
    case = bath(
        end=305,
        steps=1000,
        space={"element": "spectral"},
        observables={"late": LATE | {"integral": "v^2"}},
        output={"every": 100},
    )
    many, one = run(case), run(case.replace(ensemble={"samples": 1}))
    entry = one.summary["observables"]["late"]
    assert entry["stderr"] == pytest.approx(8 * many.observables["late"].stderr[-1], rel=3 / np.sqrt(2 * 21))
    assert entry["mean"] == pytest.approx(7 * T, abs=4 * entry["stderr"])
    assert [bound[-1] for bound in one.interval("late")] == [entry["low"], entry["high"]]


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({}, "short-average"),
        ({"equation": {"damping": 100.0}, "time": {"steps": 1600}}, "short-average"),
        ({"equation": {"damping": None}, "noise": {"temperature": None, "s": 1}}, "average-without-error"),
    ],
)
def test_one_path_that_cannot_tell_its_error_says_so(changes, code):
    case = bath(end=15, steps=200, samples=1, observables={"late": LATE}).replace(**changes)
    with warns(code, "observables.late"):
        assert codes(run(case).summary) == [code]
    assert np.isnan(swe.replay(case, 3, quiet=True).observables["late"].stderr[-1])


@pytest.mark.parametrize(("samples", "end"), [(1, 100), (3, 60), (8, 12), (8, 3), (100, 3)])
def test_the_interval_of_a_short_skewed_average_covers_as_often_as_it_claims(samples, end):
    """Each of 2,047 independent modes is a trial. Student's symmetric interval fails on a few short paths."""

    def squares(fields):
        return (scipy.fft.dst(fields.v[1:-1], type=1, axis=0) / (np.sqrt(2) * 2048)) ** 2

    equation = {"f": "0", "thermal": {"temperature": T}}
    case = bath(2048, end, 2 * end, samples, space={"element": "spectral"}, equation=equation, output={"every": 1000})
    entry = run(case.replace(observables={"a": {"function": squares, "running": "mean"}})).summary["observables"]["a"]
    low, high, mean = (np.array(entry[key]) for key in ("low", "high", "mean"))
    chance = 3 * np.sqrt(0.95 * 0.05 / 2047)
    assert 0.95 - chance < np.mean((low < T) & (high > T)) < 0.96 + chance
    assert end > 3 or samples > 8 or np.mean(np.abs(mean - T) < mean - low) < 0.95 - chance


@pytest.mark.parametrize("samples", [1, 2, 5, 8, 200])
@pytest.mark.allows("short-average", "drifting-average")
@pytest.mark.parametrize("kind", [LATE, {"spectrum": "u", "after": 5}, {"correlation": "u", "point": 0.5, "after": 5}])
def test_a_cold_start_needs_its_burn_in_with_any_number_of_samples(samples, kind):
    """The variance grows as 1 − exp(−t/10), which is 0.69 in the mean over 5 < t < 20."""
    case = bath(4, 20, 80, samples, space={"element": "spectral"}, equation={"damping": 0.1}, observables={"q": kind})
    with warns("short-burn-in", "q.* 31%.* 50"):
        run(case)
    assert "short-burn-in" not in codes(run(case.replace(equation={"thermal": {"temperature": T, "mass": 2}})).summary)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"observables": {"exit": {"max": "u", "running": "first", "above": 100, "stop": True}}}, "31%"),
        ({"equation": {"v0": "1e-3*normal()*sin(pi*x)"}}, "31%"),
        ({"equation": {"thermal": {"temperature": T, "mass": 1000}}}, "16%"),
        ({"equation": {"thermal": {"temperature": T}, "source": "sin(pi*t)"}}, "transient.* 55%.* 100"),
        ({"equation": {"u0": "sin(pi*x)"}, "noise": None}, "transient.* 55%"),
    ],
)
def test_every_start_that_is_not_steady_needs_its_burn_in(changes, cause):
    """Over 5 < t < 20 the mean of exp(−t/10) is 0.31, and that of exp(−t/20) is 0.55. A huge mass leaves u cold."""
    case = bath(4, 20, 80, space={"element": "spectral"}, equation={"f": "0", "damping": 0.1}, observables={"q": LATE})
    with warns("short-burn-in", cause):
        swe.check(case.replace(**changes))
    swe.check(case.replace(**changes).replace(time={"end": 200, "steps": 800}, observables={"q": {"after": 100}}))


@pytest.mark.parametrize("equation", [{"damping": 0}, {"damping": 1, "source": "sin(pi*x)"}])
def test_a_tiny_change_is_no_drift(equation):
    equation = {"f": "0", "u0": "uniform()*sin(pi*x)"} | equation
    case = bath(4, 230, 4600, 100, space={"element": "spectral"}, observables={"q": LATE | {"after": 30}})
    assert not codes(run(case.replace(noise=None, equation=equation)).summary)


def test_an_overdamped_mode_needs_a_longer_burn_in_in_u_but_not_in_v():
    """One mode with λ = π² and η = 200 has γ = 0.0987, and lacks 17 % of its variance in the mean over 5 < t < 40."""
    case = bath(2, space={"element": "spectral"}, equation={"f": "0", "damping": 200}, noise={"modes": 1})
    with warns("short-burn-in", "17%"):
        swe.check(case.replace(observables={"q": LATE}))
    swe.check(case.replace(observables={"q": LATE | {"after": 35}, "v": {"spectrum": "v", "after": 5}}))


@pytest.mark.parametrize(
    ("samples", "equation", "kind"),
    [
        (2, {"u0": "100*sin(pi*x)"}, LATE),
        (3, {"f": "0", "damping": 200, "u0": "50*sin(pi*x)"}, {"point": 0.5, "running": "mean", "after": 5}),
        (16, {"u0": "100*sin(pi*x)"}, LATE),
        (16, {"u0": "100*sin(pi*x)"}, {"spectrum": "u", "after": 5}),
        (16, {"u0": "100*sin(pi*x)"}, {"correlation": "u", "point": 0.5, "after": 5}),
    ],
)
def test_data_that_outlast_the_burn_in_are_seen_in_the_samples(samples, equation, kind):
    case = bath(4, 50, 1000, samples, space={"element": "spectral"}, equation=equation, observables={"q": kind})
    with warns("drifting-average", "observables.q"):
        run(case.replace(time={"scheme": "impulse"}, output={"every": 100}))


def test_an_average_with_a_threshold_points_to_the_share_of_the_time():
    observables = {"chance": LATE | {"above": 0.05}, "share": {"max": "u > 0.3", "running": "mean", "after": 5}}
    observables["same"] = {"max": "u", "running": "share", "above": 0.3, "after": 5}
    result = run(bath(samples=8, observables=observables))
    assert "chance, the chance that the average up to t = 40 is above 0.05" in str(result)
    assert 'running = "share"' in str(result)
    assert "same, the share of the time above 0.3 up to t = 40" in str(result)
    np.testing.assert_equal(result.observables["same"], result.observables["share"])
    assert 0.1 < result.observables["share"].mean[-1] < 0.9


def test_every_kind_is_written_drawn_and_loaded(tmp_path):
    observables = {
        "late": LATE,
        "escape": {"max": "abs(u)", "running": "first", "above": 1.2},
        "power": {"spectrum": "u", "after": 5},
        "few": {"spectrum": "v", "modes": 2, "after": 5},
        'a "<λ>"': {"correlation": "v", "point": 0.5, "after": 5},
        "pairs": lambda fields: fields.u[:6].reshape(3, 2, -1),
    }
    case = bath(end=200, steps=800, samples=1, observables=observables, output={"finals": True, "pictures": True})
    result, loaded = run(case, tmp_path), swe.load(tmp_path)
    for part in ("observables", "finals", "spectra", "correlations", "survival", "decay", "summary"):
        np.testing.assert_equal(getattr(loaded, part), getattr(result, part))
    assert str(loaded) == str(result)
    assert "late, averaged up to t = 200" in str(result)
    assert all(np.isfinite(one.stderr).all() for one in (*loaded.spectra.values(), *loaded.correlations.values()))
    assert {"survival", "spectrum", "correlation"} < {file.stem for file in tmp_path.glob("*.png")}
    assert 'a "<λ>"_mean' in meshio.read(tmp_path / "correlation.vtu").point_data
    assert (tmp_path / "finals.csv").read_text().startswith("sample,late,escape,pairs[0][0],pairs[0][1],pairs[1][0]")
    run(bath(samples=2), tmp_path, overwrite=True)
    assert not [*tmp_path.glob("survival*"), *tmp_path.glob("spectrum*"), *tmp_path.glob("correlation*")]


def test_a_python_observable_knows_its_samples_and_may_be_an_array_that_is_undefined_at_first():
    observables = {
        "powers": lambda fields: (1 / fields.t) * fields.samples ** np.arange(3)[:, None],
        "late": {"function": lambda fields: np.array([fields.samples] * 2), "running": "mean", "after": 0.5},
        "log": lambda fields: np.log(fields.energy),
    }
    case = interval(8, 4, noise={"s": 1}, ensemble={"samples": 11}, solver={"batch": 5}, observables=observables)
    result = run(case.replace(output={"finals": True}))
    assert result.finals["powers"].tolist() == [[1, k, k * k] for k in range(11)]
    assert result.observables["powers"].mean[2] == pytest.approx([2, 10, 70])
    assert result.observables["late"].mean[-1] == pytest.approx([5, 5])
    assert np.isnan([*result.observables["powers"].mean[0], result.observables["log"].mean[0]]).all()


def test_studies_take_an_average_and_skip_what_is_no_number():
    observables = {
        "late": LATE | {"after": 0.3},
        "power": {"spectrum": "u"},
        "nodes": lambda fields: fields.u,
        "passed": {"integral": "u^2", "running": "first", "above": 0.002},
    }
    case = interval(4, 8, equation={"f": "0"}, noise={"s": 1.5}, space={"element": "spectral"}, observables=observables)
    study = converge(case.replace(convergence={"vary": "refine", "levels": [0, 1], "reference": 2}))
    assert list(study.summary["weak_rates"]) == ["late", "passed"]
    assert "No weak errors for power, nodes" in str(study)
    found = swe.estimate(case.replace(estimate={"observable": "late", "tolerance": 2e-5}), quiet=True)
    w = np.pi * np.arange(1, 100)
    exact = np.sum(w**-5 * (0.65 / 2 + (np.cos(2 * w) - np.cos(0.6 * w)) / (8 * w**2 * 0.7)))
    assert found.value == pytest.approx(exact, abs=3 * 2e-5)
    for name, refusal in (("power", "power is a spectrum"), ("nodes", "nodes returns an array")):
        with pytest.raises(swe.InputError, match=refusal):
            swe.estimate(case.replace(estimate={"observable": name, "tolerance": 0.1}), quiet=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max": "u", "running": "mean", "after": 1}, "after: 1 must be before the end"),
        ({"max": "u", "after": 0.5}, "after applies only to"),
        ({"max": "u", "running": "first", "stop": True}, "stop needs a level"),
        ({"max": "u", "running": "max", "above": 1, "stop": True}, "stop needs a level"),
        ({"max": "u", "running": "first"}, "above is required"),
        ({"max": "u", "modes": 3}, "modes applies only to a spectrum"),
        ({"spectrum": "u", "above": 1}, "above does not apply to a spectrum"),
        ({"spectrum": "u", "point": 0.5}, "exactly one of"),
        ({"correlation": "u"}, "point is required"),
        ({"correlation": "u", "point": 0.5, "running": "max"}, "running does not apply to a correlation"),
        ({"correlation": "u", "point": 2}, "lies outside"),
        ({"function": lambda fields: fields.u.T}, "samples along its last axis"),
        ({"function": lambda fields: fields.u[: 1 + (fields.t > 0.5)]}, r"had the shape \(1,\), and now has \(2,\)"),
        ({"function": lambda fields: fields.u, "running": "first", "above": 1}, "one number per sample"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(swe.InputError, match=f"observables.a.*{message}"):
        run(interval(observables={"a": keys}))


def test_one_path_that_may_be_stopped_gets_no_error_bar():
    observables = {"e": {"max": "abs(u)", "running": "first", "above": 0.5, "stop": True}}
    observables["a"] = {"point": 0.5, "running": "mean", "after": 20}
    tables = {"equation": {"f": "u", "damping": 1}, "noise": {"temperature": 1}, "ensemble": {"samples": 1}}
    with warns("average-without-error", "stopped"):
        result = run(interval(8, 1000, time={"end": 100}, observables=observables, **tables))
    assert np.isnan(result.observables["a"].stderr[-1])


@pytest.mark.parametrize("amplitude", [1e-4, 1e-8])
def test_a_correlation_is_right_or_says_that_rounding_drowns_it(amplitude):
    tables = {"noise": {"s": 1.5, "amplitude": amplitude}, "observables": {"c": {"correlation": "u", "point": 0.5}}}
    with warnings.catch_warnings(action="ignore"):
        result = run(interval(8, equation={"u0": "sin(pi*x)"}, **tables))
    right = result.correlations["c"].mean[4] == pytest.approx(result.fields["u_variance"][-1, 4], rel=1e-3, abs=0)
    assert right == (amplitude > 1e-6) == (not result.summary["warnings"])


@pytest.mark.parametrize("event", [{"max": "u > 5"}, lambda fields: fields.u.max(axis=0) > 5])
def test_an_undeclared_event_without_hits_warns(event):
    with warns("undeclared-event", " 0 "):
        run(interval(8, noise={"s": 1}, observables={"event": event}))


@pytest.mark.parametrize("value", [lambda fields: np.fft.rfft(fields.u, axis=0), lambda fields: {"u": fields.u}])
def test_an_observable_that_is_not_real_is_refused_by_name(value):
    with pytest.raises(swe.InputError, match=r"observables\.z: the callable must return real numbers"):
        run(interval(observables={"z": value}))
