"""`exp-avf` with exp(iz) replaced by its (2, 2) Padé approximant, whose angle is 2 atan2(z/2, 1 − z²/12).

The energy is exact. The order without noise is 2, and 4 for f = 0.
"""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.schemes.exp_avf import ExpAvf


class PadeAvf(ExpAvf):
    def angle(self, z: Array) -> Array:
        return 2 * np.arctan2(z / 2, 1 - z**2 / 12)
