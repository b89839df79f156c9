"""The times of a level's steps. The general and the compiled loop take them from here, to the last digit."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import Times
from swe_fenicsx.problem.schemes import Method
from swe_fenicsx.problem.sections import Time
from swe_fenicsx.schemes.stages import RADAU


class Clock:
    """The first step is step 1."""

    def __init__(self, time: Time, steps: int, method: Method) -> None:
        self._time, self._steps, self.tau, self.stages = time, steps, time.span / steps, RADAU[time.stages]
        self._kicks = (0.5,) if method.noise_first or method.kicks_midway else self.stages.times
        """Where in a step the kicks take their coefficients."""

    def time(self, step: float) -> float:
        """After so many steps."""
        return float(self._time.at(step / self._steps))

    def start_of(self, step: int) -> float:
        """As the drives take it, which is up to rounding."""
        return max(self._time.start, self.time(step) - self.tau)

    def starts(self, steps: range) -> Array:
        ends = self._time.at(np.arange(steps.start, steps.stop) / self._steps)
        return np.asarray(np.maximum(self._time.start, ends - self.tau))

    def kicks_in(self, step: int) -> list[float]:
        return [self.time(step - 1 + share) for share in self._kicks]

    def kicks(self, steps: range) -> Array:
        return self._at(steps, self._kicks)

    def substeps(self, steps: range) -> Times:
        ends = np.array(self.stages.times)
        starts = np.append(0, ends[:-1])
        return self._at(steps, starts), self._at(steps, (starts + ends) / 2), self._at(steps, ends)

    def each_substep(self, step: int) -> list[Times | None]:
        start, middle, end = (times[:, None] for times in self.substeps(range(step, step + 1)))
        return list(zip(start, middle, end, strict=True))

    def _at(self, steps: range, shares: Array | tuple[float, ...]) -> Array:
        return self._time.at(np.add.outer(np.arange(steps.start - 1, steps.stop - 1), shares).ravel() / self._steps)
