"""f and F for a basis of modes, by a quadrature rule. Any positive weights keep the energy law."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.kernels.collocation import Collocation
from swe_fenicsx.kernels.force import PointForce
from swe_fenicsx.kernels.loop.spaces import ModesPiece
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.problem.nonlinearity import NO_FORCE, Nonlinearity
from swe_fenicsx.spaces.force import Force


class ModalForce(Force):
    """∫F(u) = Σ plus·F(u) + minus·F(−u), over the points at which `values` gives u. `sums` is its transpose.

    Given the `tables` of the basis along each axis, batches of whole panels go through one fused kernel.
    """

    def __init__(
        self, f: Nonlinearity, values: Map, sums: Map, tables: Sequence[Array] | None, plus: Array, minus: Array | None
    ) -> None:
        self._f, self._values, self._sums, self._tables = f, values, sums, tables
        self._plus, self._minus = plus, minus

    @cached_property
    def _pointwise(self) -> PointForce:
        return PointForce(self._f)

    @cached_property
    def _kernel(self) -> Collocation:
        return Collocation(self._f, self._tables or (), self._plus, self._minus)

    def fused_kernel(self, batch: Array) -> Collocation | None:
        return self._kernel if self._tables is not None and batch.shape[1] % LANES == 0 else None

    def loop_piece(self, eigenvalues: Array | None) -> ModesPiece | None:
        assert eigenvalues is not None
        if self._f.f.is_zero:
            return ModesPiece(eigenvalues, None)
        return None if self._tables is None else ModesPiece(eigenvalues, self._kernel)

    def sample(self, coefficients: Array) -> Array:
        kernel = self.fused_kernel(coefficients)
        return self._values(coefficients) if kernel is None else kernel.sample(coefficients)

    def load(self, old: Array, new: Array) -> Array:
        if old.ndim == 3:  # the kernel's form
            return self._kernel.load(old, new)
        weighted = self._plus[:, None] * self._pointwise.means(old, new)
        if self._minus is not None:
            weighted -= self._minus[:, None] * self._pointwise.means(-old, -new)
        return self._sums(weighted)

    def potential(self, field: Array) -> Array:
        if field.ndim == 3:
            return self._kernel.potential(field)
        total = self._plus @ self._pointwise.potentials(field)
        return total if self._minus is None else total + self._minus @ self._pointwise.potentials(-field)


def piece_on(eigenvalues: Array, tables: Sequence[Array], weights: Array) -> ModesPiece:
    """For the compiled loop: modes with these `tables` along their axes, and a force that it is given part by part."""
    return ModesPiece(eigenvalues, Collocation(NO_FORCE, tables, weights, None))


def tabulated_force(f: Nonlinearity, table: Array, weights: Array) -> ModalForce:
    """For any modes, whose values at the points are the columns of `table`."""
    table = np.ascontiguousarray(table)
    return ModalForce(f, table.__matmul__, table.T.__matmul__, [table], weights, None)
