"""What a result says of itself: in words, in its summary, in a notebook, and after pickling."""

import base64
import io
import pickle
import re

import numpy as np
import pytest
from PIL import Image
from scipy import stats
from support import assert_same_run, converge, figures, interval, run

import swe_fenicsx as swe
from swe_fenicsx.output import findings
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.moments import SeriesMoments

NOISY = {"noise": {"s": 1.5}, "ensemble": {"samples": 100}}


def test_no_hits_and_all_hits_have_an_honest_interval(tmp_path):
    observables = {"never": {"point": [0.5], "above": 9}, "always": {"point": [0.5], "above": -9}}
    run(interval(observables=observables | {"u": {"point": [0.5]}}, **NOISY), tmp_path)
    result, edge = swe.load(tmp_path), 0.025 ** (1 / 100)
    never, always, plain = result.summary["observables"].values()
    assert (never["low"], never["high"]) == pytest.approx((0, 1 - edge))
    assert (always["low"], always["high"]) == pytest.approx((edge, 1))
    assert "low" not in plain
    assert "0 (0 of 100 samples), 95 % interval [0, 0.036]" in str(result)
    (band,) = figures(result)["observables"].axes[0].collections
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(1 - edge)


def test_a_certain_event_has_no_width():
    result = run(interval(equation={"u0": "sin(pi*x)"}, observables={"p": {"point": [0.5], "above": 0}}))
    assert result.summary["observables"]["p"] == {"mean": 0, "stderr": 0, "bias": None, "low": 0, "high": 0}
    np.testing.assert_array_equal(result.interval("p"), [result.observables["p"].mean] * 2)


@pytest.mark.parametrize("samples", [1, 7, 100])
def test_the_interval_covers_every_probability(samples):
    hits, p = np.arange(samples + 1), np.linspace(0, 1, 401)[:, None]
    low, high = uncertainty.of_probability(hits / samples, samples)
    coverage = (stats.binom.pmf(hits, samples, p) * ((low <= p) & (p <= high))).sum(axis=1)
    assert coverage.min() >= 0.95


def test_a_scheme_without_a_law_says_how_far_it_is_from_it():
    case = interval(8, 32, space={"element": "spectral"}, equation={"f": "0", "u0": "sin(pi*x)"})
    result = run(case.replace(time={"scheme": "backward-euler"}))
    lost = 1 - (1 + (np.pi / 32) ** 2) ** -32
    gaps = result.summary["law_gap"]
    assert gaps["end"] == gaps["worst"]
    assert gaps["end"]["relative"] == pytest.approx(-lost)
    assert gaps["end"]["standard_errors"] is None
    assert f"ends {100 * lost:.3g} % below the law" in str(result)
    assert "defect" not in str(result)


def test_the_gap_is_judged_by_the_error_of_each_paths_own_gain():
    case = interval(
        equation={"u0": lambda x, rng: rng.normal() * np.sin(np.pi * x[0])},
        time={"scheme": "impulse", "stages": 2},
        observables={"J": lambda fields: fields.energy},
        output={"finals": True},
        **NOISY,
    )
    result, start = run(case), run(case.replace(time={"end": 1e-30}))
    gains = result.finals["J"] - start.finals["J"]
    expected = (gains.mean() - result.summary["trace"] / 2) / stats.sem(gains)
    assert result.summary["law_gap"]["end"]["standard_errors"] == pytest.approx(expected)
    assert f"({abs(expected):.1f} standard errors)" in str(result)
    assert "impulse with 2 stages" in str(result)
    assert "impulse with 2 stages" in findings.of_check(swe.check(case))


@pytest.mark.parametrize("command", ["run", "converge", "estimate"])
def test_results_pickle_and_show_themselves_in_a_notebook(command):
    name = "<script>$\\nosuch{$"
    case = interval(8, 8, observables={name: {"integral": "u^2"}}, **NOISY).replace(
        convergence={"vary": "steps", "levels": [4, 8], "reference": 16}, estimate={"observable": name, "tolerance": 1}
    )
    result = pickle.loads(pickle.dumps(getattr(swe, command)(case, quiet=True)))
    assert repr(result) == str(result)
    page = result._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    images = re.findall(r'base64,([^"]+)"', page)
    assert len(images) == {"run": 3, "converge": 2, "estimate": 1}[command]
    for image in images:
        assert np.asarray(Image.open(io.BytesIO(base64.b64decode(image))).convert("L")).std() > 5


def test_a_result_pickles_after_giving_a_function_and_so_does_its_case():
    case = interval(equation={"u0": "sin(pi*x)"}, **NOISY)
    result = run(case)
    u = result.function()
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.function().x.array, u.x.array)
    assert_same_run(run(pickle.loads(pickle.dumps(case))), copy, 0)


def test_every_scheme_has_its_own_line_in_the_picture():
    study = {"vary": "steps", "levels": [8, 16], "reference": 32, "schemes": list(SCHEMES)}
    result = converge(interval(4, equation={"u0": "sin(pi*x)"}, convergence=study))
    axes = figures(result)["convergence"].axes[0]
    assert len({bars.lines[0].get_marker() for bars in axes.containers}) == len(SCHEMES)


def test_a_series_longer_than_its_buffer_keeps_every_time():
    values = 1e6 + np.random.default_rng(0).standard_normal((50, 3, 500))
    series = SeriesMoments.allocate({}, 500, 50, 3)
    for row in values:
        series.extend(1, [row[None]])
    moments = series.moments()
    np.testing.assert_allclose(moments.mean, values.mean(axis=-1), rtol=1e-14)
    np.testing.assert_allclose(moments.variance, values.var(axis=-1, ddof=1), rtol=1e-9)
