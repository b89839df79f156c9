"""The levels on which a run's samples may be repeated, the best first.

The samples give X₀ on the run's own level, X₁ with another step, and X₂ with that step on another mesh. Each part of
the error is a multiple of one difference. The mesh comes second, as with white noise the step's error grows as h falls.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from swe_fenicsx.diagnostics.stability import fewest_stable_steps
from swe_fenicsx.diagnostics.time_scales import carrier_frequency
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.problem.sections import MAX_STEPS

MOST_SUBSTEPS = 17
"""A prime, which few resonances share."""
FROM_COARSER = 0.8
"""A level twice as coarse differs by the error at order 1, and by three times the error at order 2."""
LEAST_FROM_COARSER = 0.4
"""The share of that estimate that is there at order 2 as well."""


class Change(NamedTuple):
    """The steps, or the cells per direction, are multiplied by `ratio`. 1 leaves that part unmeasured."""

    ratio: float

    def factor(self, order: float = math.inf) -> float:
        """The error is this times the value before the change less that after it. `order` is the most it can be."""
        return (FROM_COARSER if self.ratio < 1 < order else 1) / (1 - self.ratio ** -min(1.0, order))

    def least_share(self, order: float = math.inf) -> float:
        """The share of the estimate that is surely an error of the run."""
        return LEAST_FROM_COARSER if self.ratio < 1 < order else 1.0

    @property
    def word(self) -> str | None:
        return None if self.ratio == 1 else "finer" if self.ratio > 1 else "coarser"


FINER, COARSER, SAME = Change(2), Change(0.5), Change(1)


class LevelSize(NamedTuple):
    """The size of a level that is yet to be built."""

    refine: int
    """How many times the run's mesh is refined, or −1."""
    steps: int


@dataclass(frozen=True)
class CheckPlan:
    step: Change
    mesh: Change

    def sizes(self, steps: int) -> list[LevelSize]:
        """From the run's own level, which has these steps, through each change."""
        other, refine = int(steps * self.step.ratio), round(math.log2(self.mesh.ratio))
        return list(dict.fromkeys([LevelSize(0, steps), LevelSize(0, other), LevelSize(refine, other)]))


def plans(run: Level, has_coarser_mesh: bool) -> list[CheckPlan]:
    """Finer levels are better than coarser ones, and two parts better than one."""
    pairs = [(FINER, FINER), (COARSER, FINER), (FINER, COARSER), (COARSER, COARSER)]
    alone = [(FINER, SAME), (SAME, FINER), (COARSER, SAME), (SAME, COARSER)]
    if run.model.case.equation.f.is_zero:  # the usual steps turn each mode exactly
        alone.sort(key=lambda pair: pair[1] == SAME)
    if (ratio := _resolving_ratio(run)) > 2:
        pairs[:0] = [(Change(ratio), mesh) for mesh in (FINER, COARSER, SAME)]
    possible = (CheckPlan(*pair) for pair in pairs + alone if has_coarser_mesh or pair[1] != COARSER)
    return [plan for plan in possible if _has_its_steps(plan, run) and _shares_noise(plan, run)]


def _has_its_steps(plan: CheckPlan, run: Level) -> bool:
    """Whether their number is within the limits, and enough for the leapfrog on both meshes."""
    fewest = fewest_stable_steps(run.model, max(1, plan.mesh.ratio)) if run.method.kicks_midway else 1
    return fewest <= run.steps * plan.step.ratio <= MAX_STEPS


def _shares_noise(plan: CheckPlan, run: Level) -> bool:
    """Random samples need nested steps, and one level that is the finest in both."""
    nested = plan.step != COARSER or (run.steps % 2 == 0 and plan.mesh != FINER)
    return nested or not has_randomness(run.model.case)


def _resolving_ratio(run: Level) -> int:
    """A step of a whole period and one of half a period miss the same motion, so the finer step must resolve it."""
    return min(MOST_SUBSTEPS, math.ceil(run.tau * carrier_frequency(run.model)))
