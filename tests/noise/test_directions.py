"""Normals with Sobol points in their leading directions are still independent standard normals."""

from copy import deepcopy

import numpy as np
import pytest
from scipy import stats
from support import interval, square

from swe_fenicsx.noise.given_draws import QUANTILES, GivenDraws
from swe_fenicsx.noise.normals import drawn_ahead
from swe_fenicsx.studies.run import set_up
from swe_fenicsx.studies.session import Request, opened
from swe_fenicsx.studies.setup import sobol_design

SOBOL = {"sampling": "sobol"}
CASES = {
    "modes": interval(5, 6, space={"element": "spectral"}, noise={"s": 1}),
    "elements, with stages": square(3, 4, noise={"s": 1.5}, time={"stages": 3}),
    "a varying amplitude": interval(6, 7, noise={"s": 1, "amplitude": "exp(-9*x)"}),
    "sines on a lattice": interval(4, 6, space={"element": "lattice"}, noise={"kind": "sine", "s": 1, "modes": 5}),
    "a long bath": interval(4, 24, space={"element": "lattice"}, equation={"damping": 3}).replace(
        noise={"temperature": 1}, time={"end": 6}
    ),
}


def source_of(case):
    with opened(Request("run", case.replace(ensemble=SOBOL), quiet=True)) as session:
        level, _ = set_up(session, 1, 100)
        return session.builder.normals(level), level.model.noise.normal_count, level.steps * len(level.stages)


@pytest.mark.parametrize("blocks", [128, 2])
@pytest.mark.parametrize("name", CASES)
def test_the_normals_are_white_and_do_not_depend_on_how_they_are_asked_for(name, blocks, monkeypatch):
    monkeypatch.setattr(sobol_design, "BLOCKS", blocks)
    (source, rows, kicks), count = source_of(CASES[name]), 2**15
    at_once = drawn_ahead(source(np.arange(count)), "noise", rows, kicks)
    z = at_once.reshape(-1, count)
    assert np.abs(z @ z.T / count - np.eye(len(z))).max() < 5 * np.sqrt(2 / count)
    assert np.abs((z**4).mean(axis=1) - 3).max() < 5 * np.sqrt(96 / count)
    few = source(np.arange(21, 24))
    np.testing.assert_allclose([few.draw("noise", rows) for _ in range(kicks)], at_once[..., 21:24], atol=1e-12)


@pytest.mark.parametrize("blocks", [128, 3])
def test_the_sum_of_a_free_mode_s_kicks_is_stratified(blocks, monkeypatch):
    """It is that mode's v at the end, so it lies among the directions, whatever the blocks and the stages."""
    monkeypatch.setattr(sobol_design, "BLOCKS", blocks)
    case = interval(2, 10, space={"element": "spectral"}, equation={"f": "0"}, walls={"all": "free"})
    source, rows, kicks = source_of(case.replace(noise={"s": 1, "correlation_length": 1}, time={"stages": 2}))
    kicks = drawn_ahead(source(np.arange(4096)), "noise", rows, kicks)[:, 0]
    sums = np.sqrt(np.tile([0.75, 0.25], 10) / 10) @ kicks
    assert sums.reshape(-1, 16).mean(axis=0).std() < 0.05 / np.sqrt(256)


def test_given_draws_come_first_and_a_copy_repeats_them():
    rng = GivenDraws(np.random.default_rng(0), np.array([1.0, 0.0, -2.0, 0.5]))
    assert rng.normal(3, 2) == 5
    twin = deepcopy(rng)
    for one in (rng, twin):
        assert one.uniform(2, 4) == 3
    first, second = (one.standard_normal((2, 2)) for one in (rng, twin))
    np.testing.assert_array_equal(first, second)
    assert first[0].tolist() == [-2, 0.5]
    assert rng.poisson(200) == twin.poisson(200)
    assert rng.spawn(1)[0].normal() == twin.spawn(1)[0].normal()
    assert rng.normal([0, 100]).round(-2).tolist() == [0, 100]
    with pytest.raises(ValueError, match="scale"):
        rng.normal(0, -1)


@pytest.mark.parametrize("name", QUANTILES)
def test_given_draws_have_numpy_s_law_and_grow_with_their_normals(name):
    arguments = {"weibull": (1.7,), "exponential": (3,), "rayleigh": (3,)}.get(name, (0.6, 2))
    arguments, z = () if name.startswith(("standard", "random")) else arguments, stats.norm.ppf(np.arange(1, 999) / 999)
    given = getattr(GivenDraws(np.random.default_rng(0), z), name)(*arguments, size=998)
    assert (np.diff(given) > 0).all()
    assert stats.ks_2samp(given, getattr(np.random.default_rng(1), name)(*arguments, size=20_000)).statistic < 0.015
