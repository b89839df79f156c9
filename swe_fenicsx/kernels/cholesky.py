"""Sparse L D Lᵀ in the given order of rows, by cholesky.c, and its storage for the sweeps, by blocks.c.

The sweeps over a batch and the white noise need the factor's entries. PETSc does not expose those, neither for its own
factorisations nor for those of other packages.
"""

import ctypes
from ctypes import byref, c_double, c_int, c_size_t, c_void_p
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from swe_fenicsx.kernels.sources import library
from swe_fenicsx.system.native import address

type Real = type
"""np.float32 or np.float64."""

BLOCK = 4
"""As in layout.c."""
DROP_TOLERANCE: dict[Real, float] = {np.float64: 2e-15, np.float32: 1e-8}
"""Entries of L below this are dropped, in the scaling where D = 1. That halves a mass matrix's factor."""


@cache
def _library() -> ctypes.CDLL:
    kernels = library("layout.c", "cholesky.c", "blocks.c")
    kernels.analyse.restype = c_size_t
    return kernels


class _Supernode(ctypes.Structure):
    _fields_ = (("counts", c_int * 5), ("offsets", c_size_t * 2))


class _Decomposition(ctypes.Structure):
    _pointers = "starts", "columns", "entries", "nodes", "node_of", "waiting", "place", "rows", "values", "pivots"
    _fields_ = (("size", c_size_t), *((name, c_void_p) for name in _pointers))


@dataclass(frozen=True)
class CholeskyFactor:
    """L D Lᵀ, ready for substitution. layout.c describes the arrays."""

    blocks: NDArray[np.intc]
    openings: NDArray[np.intc]
    slots: NDArray[np.intc]
    values: NDArray
    inverse_pivots: NDArray
    slot_count: int

    @property
    def rows(self) -> int:
        return len(self.inverse_pivots)

    @property
    def real(self) -> Real:
        return self.values.dtype.type


class Decomposition:
    """Unit lower L and the diagonal D with L D Lᵀ = matrix. There is no pivoting, so `pivots` may have either sign."""

    def __init__(self, matrix: sp.sparray) -> None:
        csr = sp.csr_array(matrix)
        self._size = csr.shape[0]
        self._c, self._arrays = _Decomposition(self._size), dict[str, NDArray]()
        upper = csr.indices >= np.repeat(np.arange(self._size, dtype=np.intc), np.diff(csr.indptr))
        starts = np.append(0, np.cumsum(upper))[csr.indptr]
        self._attach(starts=starts.astype(np.intc), columns=csr.indices[upper].astype(np.intc))
        self.pivots = np.empty(self._size)
        self._attach(entries=csr.data[upper].astype(float), pivots=self.pivots, values=np.zeros(self._analyse() + 8))
        _library().factorise(byref(self._c))
        if not (np.isfinite(self.pivots).all() and self.pivots.all()):
            raise np.linalg.LinAlgError("the matrix is singular")

    def _attach(self, **arrays: NDArray) -> None:
        """Point the C structure at these arrays, and keep them alive."""
        self._arrays |= arrays
        for name, array in arrays.items():
            setattr(self._c, name, address(array))

    def _analyse(self) -> int:
        """The symbolic factorisation. Returns the number of values that L stores."""
        room, count = 16 * self._size, 0
        while not count:
            node_of, waiting, place = np.zeros((3, self._size + 1), np.intc)
            nodes = np.zeros((self._size + 1, ctypes.sizeof(_Supernode)), np.uint8)
            self._attach(nodes=nodes, node_of=node_of, waiting=waiting, place=place, rows=np.empty(room, np.intc))
            count = _library().analyse(byref(self._c), c_size_t(room))
            room *= 4
        return int(count)

    def factor(self, real: Real = np.float64, unit: float = 1.0) -> CholeskyFactor:
        """The factor of matrix / unit, which must be positive definite. Single precision needs entries near 1."""
        if self.pivots.min() < 0:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        roots = np.sqrt(self.pivots)
        thinned = byref(self._c), address(roots), c_double(DROP_TOLERANCE[real])
        widths, heights = np.empty((2, self._size), np.intc)
        _library().partition(*thinned, address(widths), address(heights))
        count = _library().chain(self._size, address(widths), address(heights))
        widths, heights = widths[:count], heights[:count]
        blocks = np.column_stack([widths, heights, np.zeros(count, np.intc)])
        openings, slots = np.empty((self._size, 2), np.intc), np.empty(self._size + heights.sum(), np.intc)
        values: NDArray = np.zeros(np.sum(widths * (widths - 1) // 2 + widths * heights) + BLOCK, real)
        work, arrays = np.zeros(5 * self._size, np.intc), (blocks, openings, slots, values)
        slot_count = _library().arrange(*thinned, real is np.float32, address(work), count, *map(address, arrays))
        return CholeskyFactor(*arrays, (1 / (self.pivots / unit)).astype(real), slot_count)
