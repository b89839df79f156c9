"""Gauss rules on the unit interval, and the exponents of polynomials in several variables."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss

from swe_fenicsx.arrays import Array, Indices


def gauss_rule(count: int, roots: Callable[[int], tuple[Array, Array]] = leggauss) -> tuple[Array, Array]:
    """Gauss–Legendre points in (0, 1), and weights that sum to 1. `roots` gives the rule on (−1, 1)."""
    points, weights = roots(count)
    return (points + 1) / 2, weights / 2


def exponents(dimension: int, degree: int) -> Indices:
    """(monomials × d): the multi-indices whose sum is at most `degree`, in lexicographic order."""
    return np.array([k for k in itertools.product(range(degree + 1), repeat=dimension) if sum(k) <= degree])
