"""Powers of shift + Λ_h, as sums and products of solves with K + σM."""

import math
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.kernels.cholesky import CholeskyFactor, Decomposition, Real
from swe_fenicsx.operators.approximation import partial_fractions
from swe_fenicsx.spaces.space import Space

POWER_ACCURACY = 2e-6
"""Relative error of a fractional power, and so of each mode of the noise."""
OPERATION_ROUNDING = 3e-8
"""The typical relative error of one operation in single precision."""


@dataclass(frozen=True)
class Resolvent:
    """K + shift·M, in a `unit` that brings its entries near 1."""

    shift: float
    unit: float
    real: Real

    def factor(self, space: Space) -> CholeskyFactor:
        return Decomposition((space.stiffness + self.shift * space.mass) / self.unit).factor(self.real)


type ResolventSum = list[tuple[Resolvent, float]]
"""load ↦ Σ weight·resolvent⁻¹ load"""


@dataclass(frozen=True)
class Power:
    """(shift + Λ_h/scale)^(−exponent)"""

    shift: float
    exponent: float
    scale: float = 1.0

    @property
    def whole(self) -> int:
        return math.floor(self.exponent + 1e-8)

    @property
    def fractional(self) -> bool:
        return self.exponent - self.whole > 1e-8

    def whole_sums(self, highest: float, mass_unit: float) -> list[ResolventSum]:
        shift = self.shift * self.scale
        unit = (shift + highest) * mass_unit
        return self.whole * [[(Resolvent(shift, unit, np.float64), self.scale / unit)]]

    def fractional_sum(self, lowest: float, highest: float, mass_unit: float) -> ResolventSum:
        """The partial fractions of the fractional part. A term is in single precision if that meets POWER_ACCURACY."""
        ends = self.shift + lowest / self.scale, self.shift + highest / self.scale
        poles, weights = partial_fractions(self.exponent - self.whole, *ends, POWER_ACCURACY)
        terms = []
        for shift, weight in zip((self.shift + poles) * self.scale, weights * self.scale, strict=True):
            unit = (shift + highest) * mass_unit
            rounding = OPERATION_ROUNDING * math.sqrt((shift + highest) / (shift + lowest))
            real: Real = np.float32 if rounding < POWER_ACCURACY else np.float64
            terms.append((Resolvent(shift, unit, real), weight / unit))
        return terms
