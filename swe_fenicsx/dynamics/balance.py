"""Where a path's energy comes from and goes: J(t) − J(0) = work + kicks − heat."""

from __future__ import annotations

from dataclasses import dataclass

from swe_fenicsx.arrays import Array


@dataclass(frozen=True)
class Balance:
    """Each entry is per sample, or 0 where the equation has no such term."""

    work: Array | float = 0.0
    """Done by the drives, such as the source and the fluxes."""
    kicks: Array | float = 0.0
    """What the noise brought."""
    heat: Array | float = 0.0
    """What the kick's terms took from V."""
    expected: Array | float = 0.0
    """Σ ½‖kick‖², which has the mean of `kicks`. It is kept only for noise that is not additive."""
    missed: Array | float = 0.0
    """The time of additive noise that a stopped sample did not receive. Times ½ Tr(P_h Q P_h), it is an energy."""

    def __add__(self, other: Balance) -> Balance:
        if self is NO_CHANGE or other is NO_CHANGE:
            return other if self is NO_CHANGE else self
        return Balance(*map(_sum, vars(self).values(), vars(other).values()))

    @property
    def net(self) -> Array | float:
        return self.work + self.kicks - self.heat


NO_CHANGE = Balance()
"""Most parts of a step book nothing. Sums skip this one, which shows in the time of a small space's step."""


def _sum(a: Array | float, b: Array | float) -> Array | float:
    """Most entries are the number 0. On a small space, adding those to arrays would show in a step's time."""
    if isinstance(b, float) and not b:
        return a
    return b if isinstance(a, float) and not a else a + b
