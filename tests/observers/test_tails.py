"""A mean that rests on a few samples is named as such."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import allowing, codes, interval, run, warns

from swe_fenicsx.sampling.extremes import KEPT, Extremes

LAWS = {
    "normal": lambda z: z,
    "square": lambda z: z**2,
    "count": lambda z: np.rint(2 + 0.6 * z),
    "event": lambda z: 1.0 * (z > 0.5),
    "lognormal": lambda z: np.exp(3 * z),
    "negative": lambda z: -np.exp(3 * z),
    "offset": lambda z: 1e6 + np.exp(3 * z),
}


def is_heavy(values):
    return Extremes.of(values[None]).heavy_tail(0, values.mean(), values.var(ddof=1))


@pytest.mark.parametrize("count", [100, 1000])
@pytest.mark.parametrize("law", LAWS)
def test_only_a_heavy_tail_that_carries_the_mean_counts(law, count):
    share = np.mean([is_heavy(LAWS[law](z)) for z in np.random.default_rng(0).normal(size=(200, count))])
    assert share > 0.9 if law in ("lognormal", "negative") else share < 0.01


@pytest.mark.parametrize(("hits", "heavy"), [(0, False), (3, True), (30, False)])
def test_a_value_that_is_mostly_zero_needs_enough_hits(hits, heavy):
    assert is_heavy(np.append(np.zeros(1000), np.linspace(1, 2, hits))) == heavy


def test_extremes_merge_into_those_of_all_samples():
    values = np.random.default_rng(0).normal(size=(2, 5 * KEPT))
    merged = Extremes.of(values[:, :7])
    for part in np.array_split(values[:, 7:], 3, axis=1):
        merged.merge(Extremes.of(part))
    np.testing.assert_equal(vars(merged), vars(Extremes.of(values)))


def oscillator(end):
    """u″ + 0.3u′ + u = u × white noise, whose second moments obey a linear equation."""
    case = interval(3, 10 * end, space={"element": "spectral"}, walls={"all": "periodic"}, time={"end": end})
    case = case.replace(equation={"f": "u", "u0": "1", "damping": 0.3}, noise={"s": 0, "modes": 1, "factor": "u"})
    exact = expm(end * np.array([[0, 2, 0], [-1, -0.3, 1], [1, -2, -0.6]]))[0, 0]
    return case.replace(ensemble={"samples": 400}, observables={"q": {"integral": "u^2"}}), exact


def test_a_run_names_the_means_that_rare_paths_carry(tmp_path):
    case, exact = oscillator(1)
    mean, stderr = run(case).observables["q"]
    assert mean[-1] == pytest.approx(exact, abs=3 * stderr[-1])
    case, _ = oscillator(20)
    case = case.replace(observables={"nodes": lambda fields: fields.u**2, "high": {"max": "u", "above": 50}})
    with warns("heavy-tail", "^the mean of observables.q and of observables.nodes and of the energy rests .* 400 "):
        run(case, tmp_path)
    with allowing("heavy-tail"):
        assert codes(run(case, tmp_path, resume=True).summary) == ["heavy-tail"]
