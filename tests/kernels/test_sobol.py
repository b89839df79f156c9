"""The scrambled points: they keep the strata of SciPy's, and each is uniform."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from swe_fenicsx.kernels.sobol import DIGITS, DIMENSIONS, SCRAMBLINGS, SobolPoints, direction_numbers


def uniforms(seed, samples, dimensions=DIMENSIONS, ensemble=0):
    return ndtr(SobolPoints(direction_numbers()[:dimensions], seed, ensemble).normals(samples))


@pytest.mark.parametrize("first", [0, 256, 2**DIGITS])
def test_each_scrambling_shares_a_box_between_two_points_just_where_scipy_s_points_do(first):
    """Nested scrambling only permutes the boxes of each size."""
    plain = stats.qmc.Sobol(DIMENSIONS, scramble=False).random_base2(8)
    index = np.arange(256)
    plain = plain[np.argsort(index ^ index >> 1)].T
    points = uniforms(3, SCRAMBLINGS * first + np.arange(SCRAMBLINGS * 256)).reshape(DIMENSIONS, 256, SCRAMBLINGS)
    for boxes in (2, 16, 64):
        expected = np.floor(boxes * plain)[:, :, None] == np.floor(boxes * plain)[:, None]
        for scrambling in (0, 15):
            box = np.floor(boxes * points[..., scrambling])
            assert ((box[:, :, None] == box[:, None]) == expected).all()


def test_the_quantiles_are_right_far_into_the_tails():
    """One of 2¹⁶ points lies in each stratum, so the k-th least is known to 2⁻¹⁶."""
    points = np.sort(uniforms(1, np.arange(SCRAMBLINGS << DIGITS), 1).reshape(-1, SCRAMBLINGS), axis=0)
    middles = (np.arange(2**DIGITS)[:, None] + 0.5) / 2**DIGITS
    assert np.abs(points - middles).max() < 0.5 / 2**DIGITS + 3e-7


def test_one_point_is_uniform_and_independent_over_seeds_dimensions_and_scramblings():
    points = np.array([uniforms(seed, np.array([80, 81]), 3) for seed in range(2000)]).reshape(2000, -1)
    assert stats.kstest(points.ravel(), "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef(points.T) - np.eye(6)).max() < 4 / np.sqrt(2000)


def test_the_points_within_their_strata_are_independent():
    """That is what nested scrambling has over a random shift. A smooth mean then has the variance ∫f′²/(12 n³)."""
    means = np.array([uniforms(seed, np.arange(64 * SCRAMBLINGS)).reshape(-1, 64, SCRAMBLINGS) for seed in (1, 2)])
    errors = (means.mean(axis=2) - 0.5).ravel() * np.sqrt(12 * 64**3)
    assert errors.var() == pytest.approx(1, abs=4 * np.sqrt(3 / len(errors)))
    assert stats.kurtosis(errors) < 1


def test_a_sample_does_not_depend_on_its_batch_and_ensembles_differ():
    around = (SCRAMBLINGS << DIGITS) + np.arange(-20, 20)
    np.testing.assert_array_equal(uniforms(1, around)[:, 17:29], uniforms(1, around[17:29]))
    assert not (uniforms(1, around) == uniforms(1, around, ensemble=1)).any()
