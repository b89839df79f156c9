"""The load of f and ∫F over Lagrange cells, by elements.c."""

import math
from ctypes import c_size_t

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels.force import force_code
from swe_fenicsx.kernels.sources import PackedLibrary
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.system.native import address, defines, literal


class ElementForce:
    """The AVF load and ∫F over Lagrange cells.

    `dofs` is (cells × nodes), with −1 at Dirichlet nodes. `table` is the basis at the points of a rule with `weights`.
    """

    def __init__(
        self, f: Nonlinearity, dofs: Indices, volumes: Array, degree: int, table: Array, weights: Array
    ) -> None:
        nodes = dofs.shape[1]
        if degree == 1 and f.polynomial is not None and f.degree <= 3:
            moments = [math.factorial(nodes - 1) * math.factorial(k) / math.factorial(nodes + k) for k in range(4)]
            macros = defines(CUBIC=1, MOMENTS=literal(moments))
        else:
            macros = defines(POINTS=len(weights), WEIGHTS=literal(weights), TABLE=literal(table))
        code = force_code(f)
        text = macros + code.source("elements.c", NODES=nodes)
        self._library = PackedLibrary(text, narrow=defines(PACK="REGISTER", ANY_WIDTH=1)).for_batch
        self._constants = code.numbers()
        self._dofs = np.ascontiguousarray(dofs, np.intc)
        self._volumes = np.ascontiguousarray(volumes)
        self._fixed = address(self._constants), c_size_t(len(dofs)), address(self._dofs), address(self._volumes)

    def sample(self, coefficients: Array) -> Array:
        return coefficients

    def load(self, old: Array, new: Array) -> Array:
        out = np.zeros(old.shape)
        self._library(old).load(*self._fixed, c_size_t(old.shape[1]), address(old), address(new), address(out))
        return out

    def potential(self, field: Array) -> Array:
        out = np.zeros(field.shape[1])
        self._library(field).potential(*self._fixed, c_size_t(len(out)), address(field), address(out))
        return out
