"""`estimate`: E[observable] to a tolerance, as a coarse mean plus corrections from ever finer pairs of levels."""

import math

import numpy as np
from mpi4py import MPI

from swe_fenicsx.diagnostics.checks import MeshedCase
from swe_fenicsx.diagnostics.limits import order_of, roughness
from swe_fenicsx.errors import InputError
from swe_fenicsx.output.results import EstimateResult
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.studies.multilevel.evidence import FEW_HITS, Evidence
from swe_fenicsx.studies.multilevel.hierarchy import NEW_LEVEL, Hierarchy
from swe_fenicsx.studies.multilevel.statistics import BIAS_SHARE, LevelStatistics
from swe_fenicsx.studies.multilevel.status import ConvergenceStatus
from swe_fenicsx.studies.multilevel.trend import FEW_SAMPLES, corrections_of
from swe_fenicsx.studies.session import Place, Request, Session, opened

PILOT = (256, 128, 64)
"""Samples on the first three levels before anything is decided."""
RARE = 0.05
"""Below this probability, a rough maximum's tail is too unlike a normal one to be taken at face value."""


def estimate(
    case: Case,
    folder: Place = None,
    *,
    comm: MPI.Intracomm | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> EstimateResult:
    """Estimate the observable that the case's [estimate] table names. The arguments are those of `run`.

    If the tolerance is out of reach, this warns and returns what it has, with `reached` false.
    """
    with opened(Request("estimate", case, folder, comm, resume, overwrite, quiet)) as session:
        estimator = Estimator(session)
        # The round under way is in the checkpoint, so a resumed run makes the same decisions from the same samples.
        metadata = session.checkpoint.metadata
        metadata.plan = metadata.plan or estimator.pilot()
        status = estimator.run_round(metadata.plan)
        while not status.reached:
            try:
                metadata.plan = estimator.next_plan(status)
            except InputError as obstacle:
                return session.publish(estimator.result(status, str(obstacle)))
            status = estimator.run_round(metadata.plan)
        return session.publish(estimator.result(status))


class Estimator:
    def __init__(self, session: Session) -> None:
        case = session.case
        if case.estimate is None:
            raise InputError("the section [estimate] is required, with observable and tolerance")
        self._session, self._case, self._settings = session, case, case.estimate
        self._random = has_randomness(case)
        self._probability = case.observables[case.estimate.observable].threshold is not None
        self._order_limit = min(case.time.stages, SCHEMES[case.time.scheme].order)
        observable = case.observables[case.estimate.observable]
        may_be_a_maximum = observable.function is not None and self._probability
        allowed = roughness(case, "u") if may_be_a_maximum else order_of(case, observable)
        self._rough_order = allowed if allowed < 1 else math.inf
        """The order to which rough noise slows the observable, as it does a maximum. No faster fall can last."""
        self._levels = Hierarchy(session, case.estimate)
        self._levels.require_room(len(PILOT))
        spaces, data = session.builder.spaces, session.builder.data(case.domain.refine)
        session.diagnose(MeshedCase(case, data.space.mesh, case.time.steps))
        if spaces.shares_mesh:  # otherwise finer levels resolve what this mesh misses
            session.diagnose(data)
        self._mesh_error = spaces.mesh_error()

    def pilot(self) -> list[int]:
        return list(PILOT) if self._random else [1] * len(PILOT)

    def run_round(self, plan: list[int]) -> ConvergenceStatus:
        levels, accumulators = self._levels, self._session.checkpoint.accumulators
        if not accumulators and (work := levels.work(plan)) > self._settings.budget:
            raise InputError(
                f"estimate.budget: the first three levels alone need {work:.2g}. Raise it, or start from a coarser case"
            )
        levels.sample(plan)
        statistics = self._statistics()
        evidence = Evidence(self._case, self._settings, accumulators, levels.pairs[-1], levels.unresolved())
        order, crossing = statistics.order(evidence.trend, self._order_limit), 0.0
        order = min(order, self._rough_order) if self._rough_order > 0 else order
        # Jumps that are few, or that shrink slowly, may seem to have ended by chance. The underlying value cannot.
        slow = min(self._rough_order, evidence.trend.highest_order) < 1
        if self._probability and (slow or statistics.jumps[:, -1].sum() < FEW_HITS):
            far_out = accumulators[-1].moments["values"].variance[1] <= (RARE if slow else 0)
            crossing = evidence.crossing(order, margin=2 if far_out else 1)
        falling = statistics.variances_fall(evidence.trend)
        finest = accumulators[-1].moments["values"]
        mesh_bias = self._mesh_error * float(np.sqrt(finest.mean[1] ** 2 + finest.variance[1]))
        caution = 2 if self._rough_order < 1 and not self._probability else 0
        return ConvergenceStatus(
            statistics, evidence.inconclusive, order, crossing, falling, self._settings.tolerance, mesh_bias, caution
        )

    def _statistics(self) -> LevelStatistics:
        moments = [one.moments["values"] for one in self._session.checkpoint.accumulators]
        samples, means, variances, gains = corrections_of(moments)
        costs = np.array([self._levels.cost(level) for level in range(len(moments))])
        # A value that has never varied may be an event that is not declared as one.
        jumps = self._random and (self._probability or not variances.any())
        freedom = moments[0].replicates and moments[0].freedom
        return LevelStatistics(samples, means, variances, gains, costs, jumps, freedom)

    def next_plan(self, status: ConvergenceStatus) -> list[int]:
        """The samples of each level for the next round. Raises an InputError if the tolerance cannot be reached."""
        inconclusive, plan = status.inconclusive, [int(count) for count in status.statistics.samples]
        if status.mesh_bias > BIAS_SHARE * status.tolerance:
            raise InputError(
                f"the mesh under the modes may leave an error of {status.mesh_bias:.1g}, however many they are. "
                "Refine it"
            )
        if inconclusive and inconclusive.permanent:
            raise InputError(
                "more samples are not expected to help" if inconclusive.plan else "finer levels would not help"
            )
        if inconclusive and inconclusive.plan:
            return self._levels.within_budget(inconclusive.plan)
        if (inconclusive and inconclusive.too_coarse) or status.crossing > 0.5:
            return self._finer(plan)
        if not status.enough_samples:
            return self._more_samples(status.statistics)
        # The bias, or the lack of a fall, may be sampling noise. More samples cost less than a finer level.
        if self._random and inconclusive and plan[-1] < 2 * FEW_SAMPLES:
            return self._levels.within_budget([*plan[:-2], max(plan[-2], 4 * plan[-1]), 2 * plan[-1]])
        unsure = plan[-1] < FEW_SAMPLES and status.bias(margin=2) < BIAS_SHARE * status.tolerance
        if self._random and (unsure or status.bias_is_noise):
            return self._levels.within_budget([*plan[:-1], 2 * plan[-1]])
        return self._finer(plan)

    def _finer(self, plan: list[int]) -> list[int]:
        longer = [*plan, NEW_LEVEL if self._random else 1]
        self._levels.require_room(len(longer))
        return self._levels.within_budget(longer, "a finer level")

    def _more_samples(self, statistics: LevelStatistics) -> list[int]:
        """Early variances are rough, so approach the target in rounds, and give up only if the best case fails."""
        levels, tolerance = self._levels, self._settings.tolerance
        levels.within_budget(list(statistics.fewest_samples(tolerance)), "the fewest samples that might do")
        # Where nothing has varied, the variances are bounds that fall with every sample, and fine levels cost most.
        growth = 30 if statistics.sample_variances.any() or len(statistics.samples) == len(PILOT) else 4
        plan = np.minimum(statistics.optimal_samples(tolerance), growth * statistics.samples)
        spent, extra = levels.work(list(statistics.samples)), plan - statistics.samples
        room, cost = self._settings.budget - spent, levels.work(list(extra))
        if cost > room > 0.05 * spent:
            plan = statistics.samples + np.ceil(extra * room / (2 * cost))
        return self._levels.within_budget([int(count) for count in plan])

    def result(self, status: ConvergenceStatus, obstacle: str | None = None) -> EstimateResult:
        statistics, accumulators = status.statistics, self._session.checkpoint.accumulators
        if diagnostic := status.diagnostic(obstacle):
            diagnostic.warn()
        plain = [float(one.moments["values"].variance[1]) for one in accumulators]
        levels = [
            {
                "samples": accumulator.count,
                "mean": statistics.means[k],
                "variance": statistics.sample_variances[k],
                "seconds": accumulator.seconds,
                "cost": statistics.costs[k],
                "plain_variance": plain[k],
                "dofs": pair.finest.model.space.dofs,
                "steps": pair.finest.steps,
                "operators": pair.finest.model.operators.name,
            }
            | ({"gain": statistics.gains[k]} if statistics.freedom else {})
            for k, (accumulator, pair) in enumerate(zip(accumulators, self._levels.pairs, strict=True))
        ]
        # Var(observable) hardly depends on the level, so take it from the finest one that has enough samples.
        variance = [v for k, v in enumerate(plain) if k == 0 or accumulators[k].count >= 200][-1]
        plain_samples = 1.0
        if statistics.stderr:  # n samples of a probability that all agree have the error 1/n
            plain_samples = max(1.0, variance / statistics.stderr**2, statistics.probability / statistics.stderr)
        work = float(statistics.samples @ statistics.costs)
        summary = self._session.summary(
            [pair.finest for pair in reversed(self._levels.pairs)],
            **(status.probability() if self._probability else {"value": statistics.means.sum()}),
            stderr=statistics.stderr,
            bias=status.bias(),
            order=status.order,
            reached=status.reached,
            variances_fall=status.variances_fall,
            work=work,
            plain_samples=round(plain_samples),
            saving=plain_samples * self._levels.cost(len(levels) - 1, alone=True) / work,
            levels=levels,
        )
        return EstimateResult(summary)
