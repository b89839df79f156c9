"""A weighted sum of batches in one pass."""

from collections.abc import Sequence
from ctypes import c_double, c_size_t

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.system.native import address, compiled

_SOURCE = """
#include <stddef.h>

void extrapolate(size_t size, double a, double b, double c, const double *x, const double *y, const double *z,
                 const double *start, double *restrict out) {
    for (size_t k = 0; k < size; k++) out[k] = start[k] + a * x[k] + b * y[k] + c * z[k];
}
"""


def extrapolated(start: Array, weights: Sequence[float], terms: Sequence[Array]) -> Array:
    """start + Σ weights·terms, for up to three terms of its shape."""
    if len(terms) < 3:
        return sum((weight * term for weight, term in zip(weights, terms, strict=True)), start)
    out, batches = np.empty(start.shape), [np.ascontiguousarray(x) for x in (*terms, start)]
    compiled(_SOURCE).extrapolate(c_size_t(out.size), *map(c_double, weights), *map(address, batches), address(out))
    return out
