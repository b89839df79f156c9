"""Sparse matrices and their factors, applied to batches by sparse.c and sweeps.c."""

import ctypes
from collections.abc import Sequence
from ctypes import byref, c_double, c_int, c_size_t, c_void_p
from functools import cache

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.cholesky import CholeskyFactor, Real
from swe_fenicsx.kernels.sources import precision, source
from swe_fenicsx.system.native import address, aligned, compiled

LANES = 8
"""The kernels take widths that are multiples of this. Other batches are padded, at the cost of a copy."""
ALONE = 2
"""Batches up to this width are not padded, and go through the kernels one sample at a time."""
CACHED = 2**17
"""A sweep's arrays stay in cache if a panel has at most so many entries. Beyond that it prefetches."""
GAP = 10
"""Spare rows between work vectors. Without them, lengths near a power of two would collide in the cache."""


@cache
def _compiled(real: Real, panel: int, far: bool) -> ctypes.CDLL:
    files = "registers.c", "layout.c", "sparse.c", "sweeps.c", "series.c"
    return compiled(precision(real) + source(*files, SAMPLES=panel, FAR=int(far), GAP=GAP))


def _panel(real: Real, batch: Array) -> int:
    """The number of samples that a kernel takes at a time. Their row has at most 256 bytes."""
    panels = (32, 16, LANES, 1) if real is np.float64 else (64, 32, 16, LANES, 1)
    return next(panel for panel in panels if batch.shape[1] % panel == 0)


def library_for(real: Real, batch: Array) -> ctypes.CDLL:
    panel = _panel(real, batch)
    return _compiled(real, panel, len(batch) * panel > CACHED)


def work_for(factor: CholeskyFactor, batch: Array, vectors: int) -> NDArray:
    return aligned((vectors * (factor.rows + GAP) + factor.slot_count, _panel(factor.real, batch)), factor.real)


def padded(x: Array, rows: int) -> Array:
    if x.ndim != 2 or len(x) != rows:
        raise ValueError(f"expected a batch of {rows} rows, got the shape {x.shape}")
    if x.shape[1] % LANES == 0 or x.shape[1] <= ALONE:
        return np.ascontiguousarray(x, np.float64)
    wider = np.zeros((rows, x.shape[1] + -x.shape[1] % LANES))
    wider[:, : x.shape[1]] = x
    return wider


def trimmed(out: Array, like: Array) -> Array:
    return np.ascontiguousarray(out[..., : like.shape[1]])


def batches(*arrays: Array) -> list[c_size_t | c_void_p]:
    """The last arguments of every kernel: the width, and the address of each batch."""
    return [c_size_t(arrays[0].shape[1]), *map(address, arrays)]


class _Csr(ctypes.Structure):
    _fields_ = (("rows", c_int), ("starts", c_void_p), ("columns", c_void_p), ("values", c_void_p))


class FactorStructure(ctypes.Structure):
    _fields_ = (("sizes", c_size_t * 5), ("arrays", c_void_p * 5))

    @classmethod
    def of(cls, factor: CholeskyFactor) -> "FactorStructure":
        sizes = factor.rows, len(factor.blocks), len(factor.slots), len(factor.values), factor.slot_count
        arrays = factor.blocks, factor.openings, factor.slots, factor.values, factor.inverse_pivots
        return cls(sizes, tuple(map(address, arrays)))


class Matrix:
    """A sparse matrix that multiplies batches. It shares the given matrix's arrays where their types fit."""

    def __init__(self, matrix: sp.sparray, real: Real = np.float64) -> None:
        csr = sp.csr_array(matrix)
        self.shape, self.entries = csr.shape, csr.nnz
        self._arrays = [
            np.ascontiguousarray(*part) for part in ((csr.indptr, c_int), (csr.indices, c_int), (csr.data, real))
        ]
        self.c = _Csr(csr.shape[0], *map(address, self._arrays))

    def __matmul__(self, x: Array) -> Array:
        batch = padded(x, self.shape[1])
        out = np.empty((self.shape[0], batch.shape[1]))
        library_for(np.float64, batch).product(byref(self.c), *batches(batch, out))
        return trimmed(out, x)


def folded(matrix: sp.sparray) -> sp.csr_array:
    """A triangular matrix with the same quadratic form as a symmetric one."""
    return sp.csr_array(sp.tril(matrix) + sp.tril(matrix, -1))


class QuadraticForm(Matrix):
    """x ↦ xᵀAx for each sample."""

    def __call__(self, x: Array) -> Array:
        batch = padded(x, self.shape[1])
        out = np.empty(batch.shape[1])
        library_for(np.float64, batch).quadratic(byref(self.c), *batches(batch, out))
        return trimmed(out, x)


class Root:
    """H = L √(unit·D), so that H Hᵀ is `unit` times the factor's matrix. The factor is in double precision."""

    def __init__(self, factor: CholeskyFactor, unit: float = 1.0, transposed: bool = False) -> None:
        self._factor, self._unit, self._transposed = factor, unit, transposed
        self._c, self._roots = FactorStructure.of(factor), np.sqrt(unit / factor.inverse_pivots)

    @property
    def T(self) -> "Root":
        return Root(self._factor, self._unit, not self._transposed)

    def __matmul__(self, x: Array) -> Array:
        batch = padded(x, self._factor.rows)
        library, out, work = library_for(np.float64, batch), np.empty(batch.shape), work_for(self._factor, batch, 0)
        kernel = library.transposed_root if self._transposed else library.root
        kernel(byref(self._c), address(self._roots), address(work), *batches(batch, out))
        return trimmed(out, x)


class Solves:
    """b ↦ Σ weights_k factors_k⁻¹ b. `scale` brings b near 1 for the factors in single precision."""

    def __init__(self, factors: Sequence[CholeskyFactor], weights: Sequence[float], scale: float = 1.0) -> None:
        self._factors, self._scale = factors, scale
        self._groups = []
        for real in dict.fromkeys(factor.real for factor in factors):
            chosen = [k for k, factor in enumerate(factors) if factor.real is real]
            structures = (FactorStructure * len(chosen))(*(FactorStructure.of(factors[k]) for k in chosen))
            largest = max((factors[k] for k in chosen), key=lambda factor: factor.slot_count)
            self._groups.append((largest, structures, np.array(weights)[chosen] / scale))

    def __call__(self, b: Array) -> Array:
        batch = padded(b, self._factors[0].rows)
        out = np.zeros(batch.shape)
        for largest, structures, weights in self._groups:
            work, terms = work_for(largest, batch, 1), (len(weights), structures, address(weights))
            kernel = library_for(largest.real, batch).add_solves
            kernel(*terms, c_double(self._scale), address(work), *batches(batch, out))
        return trimmed(out, b)
