"""The sparse factors and the sweeps over them, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial.chebyshev import chebval

from swe_fenicsx.errors import InputError
from swe_fenicsx.kernels.cholesky import Decomposition
from swe_fenicsx.kernels.series import ChebyshevSeries, Recurrence, arranged
from swe_fenicsx.kernels.sparse import Root, Solves
from swe_fenicsx.operators.approximation import chebyshev_series


def definite(size, density):
    """In no good order, so that its elimination tree is of any shape."""
    entries = sp.random_array((size, size), density=density, rng=np.random.default_rng(size))
    symmetric = entries + entries.T
    return sp.csr_array(sp.diags_array(symmetric.sum(axis=0) + 1) - symmetric)


@pytest.mark.parametrize(("size", "density"), [(1, 1), (2, 1), (5, 0), (70, 1), (200, 0.003), (400, 0.01)])
def test_the_factor_is_choleskys(size, density):
    matrix = definite(size, density)
    factor, lower = Decomposition(matrix).factor(unit=3.0), np.linalg.cholesky(matrix.toarray())
    root, x = Root(factor, 3.0), np.random.default_rng(0).normal(size=(size, 32))
    np.testing.assert_allclose(root @ x, lower @ x, atol=1e-12)
    np.testing.assert_allclose(root.T @ x, lower.T @ x, atol=1e-12)
    for loads in (x, x[:, :1]):
        np.testing.assert_allclose(matrix @ Solves([factor], [1 / 3])(loads), loads, atol=1e-12)


@pytest.mark.parametrize("width", [8, 16, 32, 64])
def test_a_sample_alone_rounds_as_in_a_batch(width):
    solve = Solves([Decomposition(definite(200, 0.02)).factor(np.float32)], [1.0])
    loads = np.random.default_rng(0).normal(size=(200, width))
    np.testing.assert_array_equal(solve(loads[:, :2]), solve(loads)[:, :2])


def test_negative_pivots_count_the_negative_eigenvalues():
    matrix = definite(90, 0.05) - 4.1 * sp.eye_array(90)
    decomposition = Decomposition(matrix)
    assert np.sum(decomposition.pivots < 0) == np.sum(np.linalg.eigvalsh(matrix.toarray()) < 0) > 0
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        decomposition.factor()
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        Decomposition(sp.csr_array(np.ones((2, 2))))


@pytest.mark.parametrize("width", [2, 32, 64])
@pytest.mark.parametrize("size", [1e-60, 1.0, 1e60])
@pytest.mark.parametrize(("terms", "exact", "error"), [(2, 2, 1e-13), (9, 9, 1e-13), (9, 5, 1e-11), (7, 0, 1e-5)])
def test_series_in_either_precision_or_both(terms, exact, error, size, width):
    rng, mass = np.random.default_rng(1), definite(60, 0.03)
    stiffness, decomposition = sp.diags_array(2 * rng.random(60)), Decomposition(mass)
    factors = [decomposition.factor(real) for real in (np.float64, np.float32)]
    recurrence = Recurrence([arranged(stiffness, factor) for factor in factors], factors)
    coefficients = rng.random((terms, 2)) * 0.05 ** np.arange(terms)[:, None]
    inverse = np.linalg.inv(mass.toarray())
    values, vectors = np.linalg.eig(inverse @ stiffness)
    g, h = (vectors * chebval(values - 1, column) @ np.linalg.inv(vectors) for column in coefficients.T)
    series, (x, y) = ChebyshevSeries(coefficients, exact), size * rng.normal(size=(2, 60, width))
    found = *recurrence.expand(series, x, load=True), recurrence.combine(series, x, y)
    np.testing.assert_allclose(found, [g @ inverse @ x, h @ inverse @ x, g @ x + h @ y], rtol=0, atol=error * size)


def test_a_series_is_cut_where_the_functions_rounding_errors_begin():
    tau, highest = 1e-3, 1e3
    coefficients, errors = chebyshev_series([lambda lam: (1 - np.cos(tau * np.sqrt(lam))) / lam], highest)
    terms, lam = np.count_nonzero(errors), np.linspace(1, highest, 50)
    assert terms <= 4
    exact = 2 * np.sin(tau * np.sqrt(lam) / 2) ** 2 / lam
    np.testing.assert_allclose(chebval(2 * lam / highest - 1, coefficients[:terms, 0]), exact, rtol=1e-10)


def test_a_kink_is_not_taken_for_rounding_errors():
    with pytest.raises(InputError, match="terms"):
        chebyshev_series([np.sqrt], 1.0)
