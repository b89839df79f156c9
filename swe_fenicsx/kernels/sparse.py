"""Sparse matrices and their factors, applied to batches by sparse.c."""

import ctypes
from collections.abc import Sequence
from ctypes import byref, c_double, c_int, c_size_t, c_void_p
from functools import cache
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from swe_fenicsx.arrays import Array
from swe_fenicsx.system.native import address, aligned, compiled, defines

LANES = 8
"""The kernels take widths that are multiples of this. Other batches are padded, at the cost of a copy."""

type Real = type
"""np.float32 or np.float64."""


@cache
def _library(real: Real) -> ctypes.CDLL:
    macros = defines(real="double", DOUBLE=1) if real is np.float64 else defines(real="float")
    return compiled(macros + Path(__file__).with_suffix(".c").read_text())


def _work(x: Array, vectors: int, real: Real) -> NDArray:
    return aligned((vectors * len(x), min(x.shape[1], 32)), real)


def _padded(x: Array, rows: int) -> Array:
    if x.ndim != 2 or len(x) != rows:
        raise ValueError(f"expected a batch of {rows} rows, got the shape {x.shape}")
    if x.shape[1] % LANES == 0:
        return np.ascontiguousarray(x, np.float64)
    wider = np.zeros((rows, x.shape[1] + -x.shape[1] % LANES))
    wider[:, : x.shape[1]] = x
    return wider


def _trimmed(out: Array, like: Array) -> Array:
    return np.ascontiguousarray(out[..., : like.shape[1]])


def _batches(*arrays: Array) -> list[c_size_t | c_void_p]:
    """The last arguments of every kernel."""
    return [c_size_t(arrays[0].shape[1]), *map(address, arrays)]


class _Csr(ctypes.Structure):
    _fields_ = (("rows", c_int), ("starts", c_void_p), ("columns", c_void_p), ("values", c_void_p))


class _Factor(ctypes.Structure):
    _fields_ = (("lower", _Csr), ("upper", _Csr), ("inverse_pivots", c_void_p))


class Matrix:
    """A sparse matrix that multiplies batches."""

    def __init__(self, matrix: sp.sparray, real: Real = np.float64) -> None:
        csr = sp.csr_array(matrix)
        self.shape, self.entries, self._library = csr.shape, csr.nnz, _library(real)
        self._arrays = (csr.indptr.astype(c_int), csr.indices.astype(c_int), csr.data.astype(real))
        self.c = _Csr(csr.shape[0], *map(address, self._arrays))

    def __matmul__(self, x: Array) -> Array:
        batch = _padded(x, self.shape[1])
        out = np.empty((self.shape[0], batch.shape[1]))
        self._library.product(byref(self.c), *_batches(batch, out))
        return _trimmed(out, x)


class QuadraticForm(Matrix):
    """x ↦ xᵀAx for each sample, from one triangle of a symmetric A."""

    def __init__(self, matrix: sp.sparray) -> None:
        super().__init__(sp.tril(matrix) + sp.tril(matrix, -1))

    def __call__(self, x: Array) -> Array:
        batch = _padded(x, self.shape[1])
        out = np.empty(batch.shape[1])
        self._library.quadratic(byref(self.c), *_batches(batch, out))
        return _trimmed(out, x)


def decompose(matrix: sp.sparray) -> tuple[sp.csc_array, Array]:
    """Unit lower L and the diagonal D with L D Lᵀ = matrix, in the given order of rows."""
    lu = splu(sp.csc_array(matrix), permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    if (lu.perm_r != np.arange(len(lu.perm_r))).any():
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return sp.csc_array(lu.L), lu.U.diagonal()


def thinned(lower: sp.csc_array, pivots: Array, real: Real) -> sp.csc_array:
    """L without the entries that `real` cannot feel. Factors of mass matrices decay fast, and lose half."""
    columns = np.repeat(np.arange(len(pivots)), np.diff(lower.indptr))
    felt = np.abs(lower.data) * np.sqrt(pivots[columns] / pivots[lower.indices]) > (
        2e-15 if real is np.float64 else 1e-8
    )
    kept = sp.csc_array((lower.data * felt, lower.indices.copy(), lower.indptr.copy()), shape=lower.shape)
    kept.eliminate_zeros()
    return kept


class Factor:
    """L D Lᵀ, ready for substitution. Scale the matrix to entries near 1 before using single precision."""

    def __init__(self, lower: sp.csc_array, pivots: Array, real: Real) -> None:
        strict = -sp.tril(thinned(lower, pivots, real), -1, format="csr")
        upper = sp.csr_array(strict.T)
        # The backward sweep meets last the entry that it has only just computed.
        flip = np.repeat(upper.indptr[:-1] + upper.indptr[1:] - 1, np.diff(upper.indptr)) - np.arange(upper.nnz)
        upper = sp.csr_array((upper.data[flip], upper.indices[flip], upper.indptr), shape=upper.shape)
        self.rows, self.real = len(pivots), real
        self.lower, self.upper = Matrix(strict, real), Matrix(upper, real)
        self._inverse_pivots: NDArray = (1 / pivots).astype(real)
        self.c = _Factor(self.lower.c, self.upper.c, address(self._inverse_pivots))


class Solves:
    """b ↦ Σ weights_k factors_k⁻¹ b. `scale` brings b near 1 for the factors in single precision."""

    def __init__(self, factors: Sequence[Factor], weights: Sequence[float], scale: float = 1.0) -> None:
        self._factors, self._scale = factors, scale
        self._groups = []
        for real in dict.fromkeys(factor.real for factor in factors):
            chosen = [k for k, factor in enumerate(factors) if factor.real is real]
            structures = (_Factor * len(chosen))(*(factors[k].c for k in chosen))
            self._groups.append((real, structures, np.array(weights)[chosen] / scale))

    def __call__(self, b: Array) -> Array:
        batch = _padded(b, self._factors[0].rows)
        out = np.zeros(batch.shape)
        for real, structures, weights in self._groups:
            work = _work(batch, 1, real)
            _library(real).add_solves(
                len(weights), structures, address(weights), c_double(self._scale), address(work), *_batches(batch, out)
            )
        return _trimmed(out, b)


class Recurrence:
    """Chebyshev series in A = M⁻¹K − 1, whose spectrum must lie in [−1, 1]. Coefficients are (terms × 2)."""

    def __init__(self, stiffness: sp.sparray, mass: Factor) -> None:
        self._stiffness, self._mass = Matrix(stiffness, mass.real), mass
        self._library, self._pencil = _library(mass.real), (byref(self._stiffness.c), byref(mass.c))

    def expand(self, coefficients: Array, x: Array, load_scale: float = 0.0) -> tuple[Array, Array]:
        """Both series applied to x or, given a scale that brings it near 1, to M⁻¹x."""
        sizes, batch = np.abs(coefficients).max(axis=0), _padded(x, self._mass.rows)
        table = np.ascontiguousarray(np.vstack([coefficients / sizes, sizes / (load_scale or 1.0)]))
        first, second, work = np.empty(batch.shape), np.empty(batch.shape), _work(batch, 5, self._mass.real)
        series = len(coefficients), address(table), c_double(load_scale)
        self._library.expand(*self._pencil, *series, address(work), *_batches(batch, first, second))
        return _trimmed(first, x), _trimmed(second, x)

    def combine(self, coefficients: Array, x: Array, y: Array) -> Array:
        """The first series of x plus the second series of y."""
        first, second = _padded(x, self._mass.rows), _padded(y, self._mass.rows)
        out, work = np.empty(first.shape), _work(first, 3, self._mass.real)
        series = len(coefficients), address(coefficients)
        self._library.combine(*self._pencil, *series, address(work), *_batches(first, second, out))
        return _trimmed(out, x)
