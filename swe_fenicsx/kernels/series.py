"""Chebyshev series in M⁻¹K, applied to batches by series.c."""

from collections.abc import Sequence
from ctypes import byref

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.cholesky import CholeskyFactor, Real
from swe_fenicsx.kernels.sparse import FactorStructure, Matrix, batches, library_for, padded, trimmed, work_for
from swe_fenicsx.system.native import address


class ChebyshevSeries:
    """Two Chebyshev series, from coefficients (terms × 2), of which the first `exact` need double precision.

    With T_(m+j) = 2 T_m T_j − T_(m−j), the terms after T_m become a series of their own, the `tail`, times T_m.
    Its coefficients are so small that single precision will do. It can be at most as long as the `head`.
    """

    def __init__(self, coefficients: Array, exact: int) -> None:
        self.head: Array | None = None
        self.tail: Array | None = None
        if not exact:
            self.tail = _table(coefficients)
            return
        m = max(exact - 1, len(coefficients) // 2)
        if len(rest := coefficients[m + 1 :]) < 2:
            self.head = _table(coefficients)
            return
        head = coefficients[: m + 1].copy()
        head[m - len(rest) : m] -= rest[::-1]
        self.head, self.tail = _table(head), _table(np.vstack([np.zeros(2), 2 * rest]))


def _table(coefficients: Array) -> Array:
    """The array `c` of series.c: each series scaled to at most 1, and then a row of the two scales."""
    sizes = np.maximum(np.abs(coefficients).max(axis=0), 1e-300)
    return np.ascontiguousarray(np.vstack([coefficients / sizes, sizes]))


def arranged(stiffness: sp.csr_array, mass: CholeskyFactor) -> sp.csr_array:
    """K in the precision of M's factor, with its rows in the order in which that factor's sweep reads them."""
    return sp.csr_array(stiffness)[mass.openings[:, 0]].astype(mass.real)


class Recurrence:
    """Applies a `ChebyshevSeries` in A = M⁻¹K − 1, whose spectrum must lie in [−1, 1].

    `mass` holds M's factor in both precisions, and `stiffness` holds K as `arranged` for each of them.
    """

    def __init__(self, stiffness: Sequence[sp.sparray], mass: Sequence[CholeskyFactor]) -> None:
        self._pencils = {
            factor.real: (Matrix(matrix, factor.real), factor, FactorStructure.of(factor))
            for matrix, factor in zip(stiffness, mass, strict=True)
        }
        self._rows = mass[0].rows

    def expand(self, series: ChebyshevSeries, x: Array, load: bool = False) -> tuple[Array, Array]:
        """Both series applied to x or, if it is a `load`, to M⁻¹x."""
        batch = padded(x, self._rows)
        first, second = np.empty(batch.shape), np.empty(batch.shape)
        self._expand(series, batch, first, second, load=load, adding=False)
        return trimmed(first, x), trimmed(second, x)

    def add_of_load(self, series: ChebyshevSeries, load: Array, first: Array, second: Array) -> None:
        """Adds both series of M⁻¹ load to `first` and `second`."""
        batch = padded(load, self._rows)
        if batch.shape == first.shape == second.shape:
            self._expand(series, batch, first, second, load=True, adding=True)
        else:
            for total, term in zip((first, second), self.expand(series, load, load=True), strict=True):
                total[:] += term

    def _expand(self, series: ChebyshevSeries, x: Array, first: Array, second: Array, load: bool, adding: bool) -> None:
        if series.head is not None:
            last = None if series.tail is None else np.empty(x.shape)
            self._run("expand", np.float64, series.head, (load, adding), x, first, second, last)
            if last is None:
                return
            x, load, adding = last, False, True
        if series.tail is not None:
            self._run("expand", np.float32, series.tail, (load, adding), x, first, second, None)

    def combine(self, series: ChebyshevSeries, x: Array, y: Array) -> Array:
        """The first series of x plus the second series of y."""
        first, second = padded(x, self._rows), padded(y, self._rows)
        out = np.empty(first.shape)
        if series.tail is not None:
            self._run("combine", np.float32, series.tail, (False,), first, second, out)
        if series.head is not None:
            self._run("combine", np.float64, series.head, (series.tail is not None,), first, second, out)
        return trimmed(out, x)

    def _run(self, name: str, real: Real, table: Array, flags: tuple[bool, ...], x: Array, *more: Array | None) -> None:
        stiffness, mass, structure = self._pencils[real]
        kernel, work = getattr(library_for(real, x), name), work_for(mass, x, 3 if real is np.float64 else 5)
        series = byref(stiffness.c), byref(structure), len(table) - 1, address(table)
        kernel(*series, address(work), *flags, *batches(x), *(None if y is None else address(y) for y in more))
