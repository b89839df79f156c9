"""The load of f and ∫F for a basis of modes that is tabulated at the points of a rule, by collocation.c."""

import ctypes
from collections.abc import Sequence
from ctypes import byref, c_int, c_size_t, c_void_p
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.cholesky import Real
from swe_fenicsx.kernels.force import force_code
from swe_fenicsx.kernels.sources import precision
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.system.native import address, aligned, compiled


class _Matrix(ctypes.Structure):
    _fields_ = (("pairs", c_int), ("depth", c_int), ("table", c_void_p))


class _Axis(ctypes.Structure):
    _fields_ = (("modes", c_int), ("points", c_int), ("mirrored", c_int), ("up", _Matrix), ("down", _Matrix))


class _TensorRule(ctypes.Structure):
    _fields_ = (("first", _Axis), ("second", _Axis), ("plus", c_void_p), ("minus", c_void_p))


class Collocation:
    """∫F(u) = Σ plus·F(u) + minus·F(−u), and its gradient, for batches whose width is a multiple of LANES.

    `tables` holds the basis (points × modes) of each of one or two axes, whose products are the modes.
    """

    def __init__(self, f: Nonlinearity, tables: Sequence[Array], plus: Array, minus: Array | None) -> None:
        self._tables = [np.ones((1, 1)), *tables][-2:]
        self._weights = plus, plus if minus is None else minus
        self._points, self._modes = len(plus), self._tables[0].shape[1] * self._tables[1].shape[1]
        self.reflected, code = minus is not None, force_code(f)
        self._constants = code.numbers()
        self._source = code.source("transforms.c", "collocation.c", "substep.c", REFLECTED=int(self.reflected))
        self._alive: list[NDArray] = []  # the arrays that the C structures point to

    @cached_property
    def rule(self) -> _TensorRule:
        return self._rule(np.float64)

    @cached_property
    def double(self) -> tuple[ctypes.CDLL, _TensorRule]:
        return compiled(precision(np.float64) + self._source), self.rule

    @cached_property
    def single(self) -> tuple[ctypes.CDLL, _TensorRule]:
        return compiled(precision(np.float32) + self._source), self._rule(np.float32)

    def empty_field(self, width: int) -> Array:
        """An array (panels × points × LANES). A spare panel follows it in memory, as the kernel may write there."""
        return aligned((width * self._points + LANES,))[:-LANES].reshape(-1, self._points, LANES)

    def sample(self, coefficients: Array) -> Array:
        (library, rule), x = self.double, np.ascontiguousarray(coefficients)
        field = self.empty_field(x.shape[1])
        _check(library.sample(byref(rule), c_size_t(x.shape[1]), address(x), address(field)))
        return field

    def load(self, old: Array, new: Array) -> Array:
        (library, rule), out = self.double, aligned((self._modes, LANES * len(old)))
        _check(library.load(*self.leading(rule, out), address(old), address(new), address(out)))
        return out

    def potential(self, field: Array) -> Array:
        (library, rule), out = self.double, np.empty(LANES * len(field))
        library.potential(*self.leading(rule, out), address(field), address(out))
        return out

    def leading(self, rule: _TensorRule, out: Array) -> tuple[object, ...]:
        """The first arguments of the kernels."""
        return address(self._constants), byref(rule), c_size_t(out.shape[-1])

    def _rule(self, real: Real) -> _TensorRule:
        """In the layout that the kernels read."""

        def pointer(array: Array) -> c_void_p:
            self._alive.append(np.ascontiguousarray(array, real))
            return address(self._alive[-1])

        def matrix(rows: Array) -> _Matrix:
            blocks = _padded(rows, 6).reshape(-1, 6, rows.shape[1]).swapaxes(1, 2)
            return _Matrix((len(rows) + 1) // 2, rows.shape[1], pointer(blocks))

        def axis(table: Array) -> _Axis:
            mirrored = _mirrored(table)
            up, down = _halves(table) if mirrored else (table, table.T)
            return _Axis(table.shape[1], len(table), mirrored, matrix(up), matrix(down))

        return _TensorRule(*map(axis, self._tables), *map(pointer, self._weights))


class Substep:
    """The equation g = load(U, U⁺(g)) of one batch, by substep.c. `u`, `v` and `field` belong to the last g tried.

    The columns of `table` are λ, a and b of the rotation. `start` holds U, V and the field of U.
    """

    def __init__(self, kernel: Collocation, table: Array, drive: Array | None, start: Sequence[Array]) -> None:
        self._kernel, self._given = kernel, [table, drive, *start]
        self.u, self.v = aligned((2, *start[0].shape))
        self.field, self._squares = kernel.empty_field(self.u.shape[1]), np.empty((2, self.u.shape[1]))
        arrays = [*self._given, self.u, self.v, self.field, self._squares]
        self._pointers = (c_void_p * len(arrays))(*(None if x is None else address(x) for x in arrays))

    def first_guess(self, allowed: Array) -> Array:
        """g in single precision. One more iteration should bring each sample's error below `allowed`."""
        (library, rule), out = self._kernel.single, np.empty(self.u.shape)
        _check(library.first_guess(*self._kernel.leading(rule, out), self._pointers, address(allowed), address(out)))
        return out

    def residual(self, g: Array, out: Array) -> Array:
        """Sets `out` to g − load(U, U⁺(g)). Returns the norms of `out` and of g."""
        library, rule = self._kernel.double
        _check(library.residual(*self._kernel.leading(rule, out), self._pointers, address(g), address(out)))
        return np.sqrt(self._squares)


def _mirrored(table: Array) -> bool:
    """Whether the modes are in turn even and odd about the middle of the points."""
    signs = (-1.0) ** np.arange(table.shape[1])
    return bool(np.abs(table[::-1] * signs - table).max() < 1e-13 * np.abs(table).max())


def _halves(table: Array) -> tuple[Array, Array]:
    """The transforms of a mirrored axis, to the points and back. They cover only the first half of the points."""
    half = table[: (len(table) + 1) // 2]
    by_parity = _padded(half.T, 2).T.reshape(len(half), -1, 2)
    down = half.T.copy()
    if len(table) % 2:
        down[:, -1] /= 2  # the middle point is its own mirror image
    return by_parity.swapaxes(1, 2).reshape(2 * len(half), -1), down


def _padded(rows: Array, multiple: int) -> Array:
    return np.concatenate([rows, np.zeros((-len(rows) % multiple, rows.shape[1]))])


def _check(status: int) -> None:
    if not status:
        raise MemoryError("no room for the transform of a batch")
