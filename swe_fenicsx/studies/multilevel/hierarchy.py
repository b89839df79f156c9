"""The levels of an estimate: what they cost, whether they fit in memory, and their samples."""

from collections.abc import Sequence

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.problem.sections import MAX_SAMPLES, MAX_STEPS, Estimate
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.studies.multilevel.pairs import Corrections
from swe_fenicsx.studies.multilevel.resolution import unresolved
from swe_fenicsx.studies.session import Session
from swe_fenicsx.studies.setup.builder import SAMPLE_OVERHEAD
from swe_fenicsx.studies.simulation import Simulation

NEW_LEVEL = 16
"""The samples that a level starts with."""

type Plan = Sequence[float]
"""The samples of each level."""


class Hierarchy:
    """Level 0 is the case itself, and each further one halves the mesh size and the step. Methods are collective."""

    def __init__(self, session: Session, settings: Estimate) -> None:
        self._session, self._case, self._builder, self._settings = session, session.case, session.builder, settings
        self.pairs: list[TimeLoop] = []
        self._simulations: list[Simulation] = []
        self._unresolved: dict[int, list[str]] = {}

    def sample(self, plan: Plan) -> None:
        for level, samples in enumerate(plan):
            if level == len(self.pairs):
                self._add_level()
            self._session.sample(self._simulations[level], range(int(samples)), f"level {level}", level)

    def unresolved(self) -> list[str]:
        """What the finest level is known not to resolve."""
        level = len(self.pairs) - 1
        if level not in self._unresolved:
            pair, observable = self.pairs[level], self._case.observables[self._settings.observable]
            self._unresolved[level] = self._session.communicator.from_root(lambda: unresolved(pair, observable))
        return self._unresolved[level]

    def within_budget[P: Plan](self, plan: P, reason: str = "more samples") -> P:
        work, budget = self.work(plan), self._settings.budget
        if work > budget:
            raise InputError(f"with {reason} the work would be {work:.2g}, and estimate.budget is {budget:.2g}")
        if max(plan) > MAX_SAMPLES:
            raise InputError(f"it needs {max(plan):.2g} samples on one level; the limit is {MAX_SAMPLES:,}")
        return plan

    def require_room(self, levels: int) -> int:
        """The largest batch with so many levels. Refuses if they cannot be built."""
        if self._case.time.steps << (levels - 1) > MAX_STEPS:
            raise InputError(f"time.steps: level {levels - 1} would take more than the limit of {MAX_STEPS:,} steps")
        return self._builder.require_memory([self._resolution(level) for level in range(levels)])

    def work(self, plan: Plan) -> float:
        return sum(samples * self.cost(level) for level, samples in enumerate(plan))

    def cost(self, level: int, alone: bool = False) -> float:
        """The work of one sample: on this level and, unless `alone`, on the one below."""
        members = [level] if alone or level == 0 else [level - 1, level]
        return SAMPLE_OVERHEAD + sum(
            self._builder.path_work(self._resolution(k), self._case.time.steps << k) for k in members
        )

    def _resolution(self, level: int) -> int:
        return self._case.domain.refine + level

    def _add_level(self) -> None:
        case, level = self._case, len(self.pairs)
        widest = self.require_room(level + 1)
        expected = max(NEW_LEVEL, 10_000 / 4**level) if has_randomness(case) else 1
        task = self._resolution(level), [(case.time.steps << level, expected)], (case.time.scheme,)
        batch = self._session.choose_batch(*task, widest)
        ((fine,),) = self._builder.levels(*task)
        with self._session.communicator.together():
            self.pairs.append(TimeLoop([fine, *(pair.finest for pair in self.pairs[-1:])]))
        pair, normals = self.pairs[level], self._builder.normals(fine, level)
        self._simulations.append(Simulation(pair, normals, [Corrections(pair, self._settings.observable)], batch))
