"""Crank–Nicolson with the AVF force, split from the noise: `exp-avf` with the angle 2 atan(z/2).

The energy is exact. The order without noise is 2, but high modes turn too slowly.
"""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.schemes.exp_avf import ExpAvf


class MidpointAvf(ExpAvf):
    def angle(self, z: Array) -> Array:
        return 2 * np.arctan(z / 2)
