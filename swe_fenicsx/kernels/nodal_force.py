"""The load of f and ∫F as sums over nodes, by nodal_force.c."""

from ctypes import c_size_t

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.force import ForceCode
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.system.native import address, compiled


class NodalForce:
    """Each node has its mass, and a value of the `lift` that adds to u."""

    def __init__(self, f: Nonlinearity, masses: Array, lift: Array | None = None) -> None:
        code = ForceCode(f)
        self._library = compiled(code.source("tiles.c", "nodal_force.c", ARGUMENTS=0))
        self._arrays = code.numbers(), masses, np.zeros(len(masses)) if lift is None else lift
        self._fixed = *map(address, self._arrays), c_size_t(len(masses))

    def load(self, old: Array, new: Array) -> Array:
        out = np.empty(old.shape)
        self._library.load(*self._fixed, c_size_t(old.shape[1]), address(old), address(new), address(out))
        return out

    def potential(self, field: Array) -> Array:
        out = np.zeros(field.shape[1])
        self._library.potential(*self._fixed, c_size_t(len(out)), address(field), address(out))
        return out
