"""A function of an operator whose modes separate on a rectangle of sites, applied to batches by separable.c."""

from ctypes import c_double, c_size_t, c_void_p

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.panels import panel_library
from swe_fenicsx.kernels.sparse import batches, padded, trimmed
from swe_fenicsx.system.native import address, aligned

CACHE_LINE = 64


class Separable:
    """x ↦ Tᵀ diag(factors) T x, where T is the Kronecker product of two square tables (modes × sites)."""

    def __init__(self, across: Array, along: Array, factors: Array, real: type) -> None:
        sizes = [np.abs(x).max() for x in (across, along, factors)]
        across, along, self._real, self._rows = across / sizes[0], along / sizes[1], real, len(factors)
        tables = along.T, across.T, along, across
        self._tables: list[NDArray] = [
            np.ascontiguousarray(np.pad(x, ((0, 0), (0, -len(x) % 8))), real) for x in tables
        ]
        self._factors = np.asarray(factors / sizes[2], real)
        self._fixed = (
            *map(c_size_t, (len(across), len(along))),
            (c_void_p * 4)(*map(address, self._tables)),
            address(self._factors),
            c_double((sizes[0] * sizes[1]) ** 2 * sizes[2]),
        )

    def __call__(self, x: Array) -> Array:
        batch = padded(x, self._rows)
        out, work = np.empty(batch.shape), aligned((2 * self._rows, CACHE_LINE), np.uint8)
        panel_library("separable.c", self._real, batch, CACHE_LINE).apply(
            *self._fixed, address(work), *batches(batch, out)
        )
        return trimmed(out, x)
