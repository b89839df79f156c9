"""The noise's factor b = Σ a_k(x, y) c_k(u) + rest(u, x, y), compiled into factor.c."""

from ctypes import c_size_t

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.code import Code
from swe_fenicsx.problem.algebra.separation import Separated
from swe_fenicsx.system.native import address, compiled, defines


class PointFactor:
    """On a rule of `points` (points × d). `shapes` has the values of each a_k there, and u is `lift` plus U."""

    def __init__(
        self, factor: Separated, points: Array, weights: Array, lift: Array | float, shapes: list[Array]
    ) -> None:
        code = Code()
        terms = [f"a[{k}] * {code.formula(response)}" for k, (_, response) in enumerate(factor.products)]
        if factor.rest:
            terms.append(code.formula(factor.rest))
        lifts = np.broadcast_to(lift, (len(points), 1))
        self._rows = np.ascontiguousarray(np.column_stack([weights, lifts, points[:, 0], points[:, -1], *shapes]))
        source = code.source("factor.c", FACTOR=f"({' + '.join(terms)})", COLUMNS=self._rows.shape[1])
        self._wide, self._narrow = compiled(defines(PACK=4) + source), defines(PACK=1) + source
        self._constants = code.numbers()
        self._fixed = address(self._constants), c_size_t(len(points)), address(self._rows)

    def weighted(self, u: Array, noise: Array) -> Array:
        """weight · b(u) K, from the values of U and K at the points. It overwrites those of K."""
        u, noise = np.ascontiguousarray(u), np.ascontiguousarray(noise)
        self._wide.at_points(*self._fixed, c_size_t(u.shape[1]), address(u), address(noise))
        return noise

    def load(self, table: sp.csr_array, u: Array, noise: Array) -> Array:
        """tableᵀ weighted(table u, table noise) in one pass. The table's indices are C ints."""
        u, noise, out = np.ascontiguousarray(u), np.ascontiguousarray(noise), np.zeros(u.shape)
        matrix = map(address, (table.indptr, table.indices, table.data))
        library = compiled(self._narrow) if u.shape[1] % 4 else self._wide
        library.load(*self._fixed, *matrix, c_size_t(u.shape[1]), address(u), address(noise), address(out))
        return out
