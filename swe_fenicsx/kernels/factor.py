"""The factor of multiplicative noise, b = Σ a_k(x, y) c_k(u) + rest(u, x, y), compiled into factor.c."""

from ctypes import c_size_t

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.code import Code
from swe_fenicsx.kernels.sources import PackedLibrary
from swe_fenicsx.problem.algebra.operations import coordinates
from swe_fenicsx.problem.algebra.separation import Separated
from swe_fenicsx.system.native import address


class PointFactor:
    """b on a quadrature rule with `points` (points × d), at which `shapes` has the values of each a_k.

    u is U plus the `lift` of the Dirichlet values, and K is the noise's increment.
    """

    def __init__(
        self, factor: Separated, points: Array, weights: Array, lift: Array | float, shapes: list[Array]
    ) -> None:
        code = Code()
        terms = [f"a[{k}] * {code.formula(response)}" for k, (_, response) in enumerate(factor.products)]
        if factor.rest:
            terms.append(code.formula(factor.rest))
        lifts, axes = np.broadcast_to(lift, (len(points), 1)), coordinates(points)
        self._rows = np.ascontiguousarray(np.column_stack([weights, lifts, *axes.values(), *shapes]))
        declared = [f"{name} = row[{2 + k}]" for k, name in enumerate(axes)] + [f"*a = row + {2 + len(axes)}"]
        macros = {"FACTOR": f"({' + '.join(terms)})", "POINT_VALUES": ", ".join(declared)}
        self._library = PackedLibrary(code.source("factor.c", COLUMNS=self._rows.shape[1], **macros))
        self._constants = code.numbers()
        self._fixed = address(self._constants), c_size_t(len(points)), address(self._rows)

    def weighted(self, u: Array, noise: Array) -> Array:
        """weight · b(u) K, from the values of U and K at the points. It overwrites those of K."""
        u, noise = np.ascontiguousarray(u), np.ascontiguousarray(noise)
        self._library.wide.at_points(*self._fixed, c_size_t(u.shape[1]), address(u), address(noise))
        return noise

    def load(self, table: sp.csr_array, u: Array, noise: Array) -> Array:
        """tableᵀ weighted(table u, table noise) in one pass. The table's indices must be C ints."""
        u, noise, out = np.ascontiguousarray(u), np.ascontiguousarray(noise), np.zeros(u.shape)
        matrix = map(address, (table.indptr, table.indices, table.data))
        library = self._library.for_batch(u)
        library.load(*self._fixed, *matrix, c_size_t(u.shape[1]), address(u), address(noise), address(out))
        return out
