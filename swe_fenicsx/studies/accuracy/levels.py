"""The levels of a plan, on the noise of the run's own."""

import math

from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.studies.accuracy.comparison import MOST_FRAMES
from swe_fenicsx.studies.accuracy.plan import CheckPlan, LevelSize
from swe_fenicsx.studies.accuracy.work import CostModel
from swe_fenicsx.studies.setup.builder import Builder
from swe_fenicsx.system.communicator import Communicator


class ComparedLevels:
    """Making this builds them, for about so many `samples`. It is collective."""

    def __init__(
        self, builder: Builder, communicator: Communicator, run: Level, plan: CheckPlan, work: CostModel, samples: int
    ) -> None:
        case, builder = run.model.case, builder.for_comparison()

        def level(size: LevelSize) -> Level:
            if size.refine:
                task = case.domain.refine + size.refine, [(size.steps, float(samples))], (case.time.scheme,)
                return builder.levels(*task, work.back_end(size, samples))[0][0]
            with communicator.together():
                return run if size.steps == run.steps else Level(run.model, size.steps, case.time.scheme)

        sizes = work.simulated(plan)
        resolutions = sorted({case.domain.refine + size.refine for size in sizes} | {case.domain.refine}, reverse=True)
        widest = builder.require_memory(resolutions, states=1 + math.ceil(plan.step.ratio), frames=MOST_FRAMES)
        self.levels = [level(size) for size in sizes]
        """In the order of the plan's changes."""
        with communicator.together():
            by_size = sorted(self.levels, key=lambda level: (-level.model.space.dofs, -level.steps))
            self.loop = TimeLoop(by_size, run if run in self.levels else None, work.alone)
        finest = self.loop.finest.model
        self.batch = builder.batch(finest.operators.name, finest.space.dofs, widest)
        self.finer_key = builder.spaces.finer_key()
