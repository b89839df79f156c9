"""Samples repeated on one plan's levels, in rounds, until their errors are known well enough or the budget ends."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import RunError
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.noise.normals import Source
from swe_fenicsx.observers.quantity import ALLOWANCE, ENERGY, Quantity
from swe_fenicsx.observers.view import View
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.sampling.checkpoint import Repeats
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.studies.accuracy.comparison import Comparison
from swe_fenicsx.studies.accuracy.errors import Errors, errors_of
from swe_fenicsx.studies.accuracy.levels import ComparedLevels
from swe_fenicsx.studies.accuracy.plan import CheckPlan
from swe_fenicsx.studies.accuracy.verdict import Verdict
from swe_fenicsx.studies.accuracy.work import CostModel
from swe_fenicsx.studies.session import Session
from swe_fenicsx.studies.simulation import Simulation

FIRST, MOST_AT_FIRST = 16, 256
"""The samples of the first round. It takes more than FIRST while they add little to its work."""


class Repetition:
    """Making this builds the levels. It is collective, and so is `finish`."""

    def __init__(
        self,
        session: Session,
        run: Level,
        normals: Source,
        quantities: Sequence[Quantity],
        work: CostModel,
        budget: float,
        plan: CheckPlan,
    ) -> None:
        self.plan, self._session, self._run, self._work, self._budget = plan, session, run, work, budget
        self._random = has_randomness(session.case)
        self._first = self._first_round()
        built = ComparedLevels(session.builder, session.communicator, run, plan, work, self._first)
        with session.communicator.together():
            keys = {one.key for one in quantities}
            names = [name for name in per_sample(session.case.observables) if f"observables.{name}" in keys]
            views = [self._view(built.loop, level, names) for level in built.levels]
            self._comparison = Comparison(views, quantities, run.steps)
        self._simulation = Simulation(built.loop, normals, [self._comparison], built.batch, least_share=LANES)
        self._finer_key = built.finer_key

    def finish(self) -> Verdict:
        """It goes on from the checkpoint, if that was begun for the same purpose."""
        session, case = self._session, self._session.case
        keys = [one.key for one in self._comparison.quantities]
        purpose = repr((self.plan.sizes(self._run.steps), case.ensemble.samples, case.accuracy.samples, keys))
        repeats = session.checkpoint.repeats_for(purpose, self._first, self._with_set_up(self._first))
        while True:
            session.repeat(self._simulation)
            with session.communicator.together():
                errors = errors_of(self._comparison, repeats.total, self.plan, case)
                _require_stable(errors)
                verdict = Verdict(errors, self._run, self.plan, self._finer_key)
                more = self._next_round(repeats, verdict)
            if not more:
                return verdict.without_mesh() if verdict.overstates_mesh() else verdict
            repeats.wanted += more
            repeats.work += self._work.of_samples(self.plan, more)

    def _first_round(self) -> int:
        if not self._random:
            return 1
        if asked := self._session.case.accuracy.samples:
            return asked
        most = min(self._budget, 1.5 * self._with_set_up(FIRST))
        counts = range(LANES, MOST_AT_FIRST + 1, LANES)
        return LANES * max(1, bisect_right(counts, most, key=self._with_set_up))

    def _next_round(self, repeats: Repeats, verdict: Verdict) -> int:
        """The samples to add: at least as many again, as a round's work is mostly Python's on a small space."""
        if not self._random or self._session.case.accuracy.samples or not (short := verdict.shortfall()) > 1:
            return 0
        counts = range(LANES, round(repeats.wanted * np.clip(1.2 * short - 1, 1, 15)) + 1, LANES)
        left = self._budget - repeats.work
        more = LANES * bisect_right(counts, left, key=lambda count: self._work.of_samples(self.plan, count))
        return more if 4 * more >= repeats.wanted else 0

    def _with_set_up(self, samples: int) -> float:
        return self._work.of_first_round(self.plan, samples)

    def _view(self, loop: TimeLoop, level: Level, names: Sequence[str]) -> View:
        coarse, fine = sorted([self._run.model, level.model], key=lambda model: model.space.dofs)
        prolongation = None
        if coarse is not fine:
            known = loop.prolongations if fine is loop.finest.model else {}
            prolongation = known[coarse] if coarse in known else fine.space.prolongation(coarse.space)
        return View(self._run, level, loop.levels.index(level), prolongation, names)


def _require_stable(errors: dict[str, Errors]) -> None:
    """A level on which the scheme blows up, and more than on the one before, says nothing of the run's."""
    if ALLOWANCE in errors:
        rise = errors[ENERGY].levels[-1, 0] - errors[ENERGY].levels[0, 0]
        if (rise[1:] > np.maximum(rise[:-1], errors[ALLOWANCE].levels[-1, 0, 1:])).any():
            raise RunError("the scheme is unstable there")
