"""The levels on which a run's samples may be repeated, the best first.

The samples give X₀ on the run's own level, X₁ with another step, and X₂ with that step on another mesh. Each part of
the error is a multiple of one difference. The mesh comes second, as with white noise the step's error grows as h falls.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from swe_fenicsx.diagnostics.time_scales import carrier_frequency
from swe_fenicsx.dynamics.level import Level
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

    def factor(self, order: float) -> float:
        """The error is this times the value before the change less that after it."""
        return (FROM_COARSER if self.ratio < 1 else 1) / (1 - self.ratio**-order)

    @property
    def least_share(self) -> float:
        """The share of the estimate that is surely an error of the run."""
        return LEAST_FROM_COARSER if self.ratio < 1 else 1.0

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
        other = round(steps * self.step.ratio)
        return list(
            dict.fromkeys(
                [LevelSize(0, steps), LevelSize(0, other), LevelSize(round(math.log2(self.mesh.ratio)), other)]
            )
        )


def plans(run: Level, has_coarser_mesh: bool) -> list[CheckPlan]:
    """Finer levels are better than coarser ones, and two parts better than one."""
    pairs = [
        (FINER, FINER), (FINER, COARSER), (COARSER, COARSER),
        (FINER, SAME), (SAME, FINER), (COARSER, SAME), (SAME, COARSER),
    ]  # fmt: skip
    if (ratio := _resolving_ratio(run)) > 2:
        pairs[:0] = [(Change(ratio), mesh) for mesh in (FINER, COARSER, SAME)]
    return [
        CheckPlan(step, mesh)
        for step, mesh in pairs
        if run.steps * step.ratio % 1 == 0
        and run.steps * step.ratio <= MAX_STEPS
        and (mesh != COARSER or has_coarser_mesh)
    ]


def _resolving_ratio(run: Level) -> int:
    """A step of a whole period and one of half a period miss the same motion, so the finer step must resolve it."""
    return min(MOST_SUBSTEPS, math.ceil(run.tau * carrier_frequency(run.model)))
