"""The times of the kicks within a step, which are the points of the Radau quadrature rule.

Kick i is K_i = ∫ ℓ_i(s) dW(s) over the step, where ℓ_i is the Lagrange polynomial of those times. The rule integrates
ℓ_i ℓ_j exactly, so the kicks are independent, have the covariance b_i τ Q, and sum to δW.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Stages:
    times: tuple[float, ...]
    """c_i, as fractions of the step."""
    weights: tuple[float, ...]
    """b_i"""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def gaps(self) -> list[float]:
        """The substep before each kick, as a fraction of the step."""
        return [end - start for start, end in zip((0.0, *self.times), self.times, strict=False)]

    def lagrange(self, s: float) -> list[float]:
        """ℓ_i(s) for each i."""
        return [math.prod((s - other) / (c - other) for other in self.times if other != c) for c in self.times]


_ROOT = math.sqrt(6)
RADAU = {
    1: Stages((1.0,), (1.0,)),
    2: Stages((1 / 3, 1.0), (3 / 4, 1 / 4)),
    3: Stages(((4 - _ROOT) / 10, (4 + _ROOT) / 10, 1.0), ((16 - _ROOT) / 36, (16 + _ROOT) / 36, 1 / 9)),
}
