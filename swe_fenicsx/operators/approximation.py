"""Scalar approximations on the spectrum: Chebyshev series of smooth functions, and partial fractions of powers."""

import numpy as np
import scipy.linalg
from scipy import fft
from scipy.special import ellipj, ellipkm1

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.operators.operators import SpectralFunction

MAX_TERMS = 2**17
ROUNDING_PLATEAU = 1e-10
"""The relative rounding error that a function's values may carry."""


def chebyshev_series(functions: list[SpectralFunction], highest: float) -> tuple[Array, Array]:
    """Coefficients (terms × functions) on [0, highest], and the relative error of stopping before each term."""
    points = 64
    while points <= 2 * MAX_TERMS:
        nodes = highest * np.cos((np.arange(points) + 0.5) * np.pi / (2 * points)) ** 2
        values = np.column_stack([function(nodes) for function in functions])
        coefficients = fft.dct(values, axis=0) / points
        coefficients[0] /= 2
        sizes = (np.abs(coefficients) / np.abs(values).max(axis=0, initial=1e-300)).max(axis=1)
        if (rounding := sizes[points // 2 :].max()) < 1e-13:
            sizes[sizes < max(2 * sizes[-points // 4 :].max(), min(rounding, 1e-16))] = 0
            return np.ascontiguousarray(coefficients), np.cumsum(sizes[::-1])[::-1]
        # Rounding errors give a plateau. A kink does not: its coefficients fall by 4 or more as the index doubles.
        if rounding < ROUNDING_PLATEAU and (plateau := sizes[points // 4 :].max()) < 3 * rounding:
            sizes[sizes < 2 * plateau] = 0
            return np.ascontiguousarray(coefficients), np.cumsum(sizes[::-1])[::-1]
        points *= 2
    raise InputError(
        f"time.steps: the step is so long for the smallest cells that its series needs over {MAX_TERMS:,} terms. "
        'Take more steps, or set solver.operators = "eigenbasis"'
    )


def partial_fractions(exponent: float, low: float, high: float, accuracy: float) -> tuple[Array, Array]:
    """Positive p and w with Σ w/(x + p) = x^(−exponent) on [low, high] to a relative accuracy, for 0 < exponent < 1.

    The fraction interpolates at Zolotarev's points. For such a power that is close to optimal, and puts every pole
    on the negative axis, so that each term is one Cholesky factor. Unlike a greedy fit, it is reproducible.
    """
    ratio = min(low / high, 0.01)
    check = np.geomspace(ratio, 1, 1000)
    for count in range(1, 60):
        nodes = ellipj((np.arange(2 * count) + 0.5) / (2 * count) * ellipkm1(ratio), 1 - ratio)[2] ** 2
        x, y = nodes[::2, None], nodes[1::2]
        loewner = (x**-exponent - y**-exponent) / (x - y)
        shifted = (x ** (1 - exponent) - y ** (1 - exponent)) / (x - y)
        balance = 1 / np.sqrt(np.abs(np.diag(shifted)))
        balance = np.outer(balance, balance)
        shifts = np.abs(scipy.linalg.eigvals(shifted * balance, loewner * balance))
        shifts = np.sort(shifts[np.isfinite(shifts)])
        terms = check[:, None] ** exponent / (check[:, None] + shifts)
        weights = np.linalg.lstsq(terms / terms.max(axis=0), np.ones(len(check)))[0] / terms.max(axis=0)
        if np.abs(terms @ weights - 1).max() < accuracy:
            return shifts * high, weights * high ** (1 - exponent)
    raise RunError(f"no rational function fits λ^(−{exponent:g}) on [{low:g}, {high:g}]")
