"""The kernel's streams against NumPy's, whose numbers the released seeds have."""

import numpy as np
import pytest
from scipy import stats

from swe_fenicsx.kernels import normals


@pytest.mark.parametrize("seed", [0, 1, 2**32 + 5, 2**100, 2**128])
@pytest.mark.parametrize("width", [1, 7, 16])
def test_the_streams_are_numpys(seed, width):
    samples = np.array([0, 1, 2, 77, 10**9, 5, 5, *range(10, 19)])[:width]
    state = normals.seeded(seed, (3, 0), samples)
    ours = np.vstack([normals.draw(state, rows) for rows in (1, 100, 40_000)])
    for column, sample in zip(ours.T, samples, strict=True):
        theirs = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(3, 0, sample))))
        np.testing.assert_allclose(column, theirs.standard_normal(len(ours)), rtol=1e-13)


def test_the_draws_are_normal_far_into_the_tails():
    x = normals.draw(normals.seeded(1, (0, 0), np.arange(64)), 50_000).ravel()
    edges = np.concatenate([[-np.inf], np.linspace(-4.2, 4.2, 43), [np.inf]])
    counts = np.histogram(x, edges)[0]
    assert stats.chisquare(counts, len(x) * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3
    assert stats.chisquare(counts, len(x) * np.diff(stats.norm.cdf(edges / 1.005))).pvalue < 1e-3
