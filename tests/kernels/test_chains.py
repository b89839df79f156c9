"""The chains' passes, against NumPy."""

import numpy as np
import pytest

from swe_fenicsx.kernels.chains import copy_columns, proposed
from swe_fenicsx.kernels.philox import Counter


@pytest.mark.parametrize("width", [1, 8, 13])
def test_a_proposal_mixes_in_the_counted_normals_and_columns_are_copied(width):
    z = np.random.default_rng(0).standard_normal((70, width), np.float32)
    fresh = Counter.of(1, 2, 0, 5 + np.arange(width))
    proposal = proposed(z, fresh, 0.6)
    np.testing.assert_allclose(proposal, 0.8 * z + 0.6 * fresh.normals(1, 70)[0], atol=1e-6)
    columns, expected = np.arange(0, width, 3), z.copy()
    expected[:, width - 1 - columns] = proposal[:, columns]
    copy_columns(proposal, columns, z, width - 1 - columns)
    np.testing.assert_array_equal(z, expected)
