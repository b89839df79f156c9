"""`estimate`: E[observable] to a tolerance, as a coarse mean plus corrections from ever finer pairs of levels."""

import numpy as np
from mpi4py import MPI

from swe_fenicsx.errors import InputError
from swe_fenicsx.output.results import EstimateResult
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.problem.theory import objections
from swe_fenicsx.studies.multilevel.evidence import HANDFUL, Evidence
from swe_fenicsx.studies.multilevel.hierarchy import NEW_LEVEL, Hierarchy
from swe_fenicsx.studies.multilevel.ladder import BIAS_SHARE, Ladder
from swe_fenicsx.studies.multilevel.standing import Standing
from swe_fenicsx.studies.multilevel.trend import FEW
from swe_fenicsx.studies.session import Place, Request, Session, opened

PILOT = (256, 128, 64)
"""Samples on the first three levels before anything is decided."""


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
        notes = session.checkpoint.notes
        notes.plan = notes.plan or estimator.pilot()
        standing = estimator.fulfil(notes.plan)
        while not standing.reached:
            try:
                notes.plan = estimator.next_plan(standing)
            except InputError as obstacle:
                return session.publish(estimator.result(standing, str(obstacle)))
            standing = estimator.fulfil(notes.plan)
        return session.publish(estimator.result(standing))


class Estimator:
    def __init__(self, session: Session) -> None:
        case = session.case
        if case.estimate is None:
            raise InputError("the section [estimate] is required, with observable and tolerance")
        self._session, self._case, self._settings = session, case, case.estimate
        self._random = has_randomness(case)
        self._probability = case.observables[case.estimate.observable].above is not None
        self._order_limit = min(case.time.stages, SCHEMES[case.time.scheme].order)
        self._levels = Hierarchy(session, case.estimate)
        self._levels.fit(len(PILOT))
        data = session.builder.data(session.builder.rung(0))
        session.warn(*session.team.from_root(lambda: objections(case, data.space.mesh, case.time.steps)))
        if case.space.modes:  # every level has this mesh
            session.warn(*data.objections())
        self._mesh_error = session.builder.mesh_error()

    def pilot(self) -> list[int]:
        return list(PILOT) if self._random else [1] * len(PILOT)

    def fulfil(self, plan: list[int]) -> Standing:
        levels, tallies = self._levels, self._session.checkpoint.tallies
        if not tallies and (work := levels.work(plan)) > self._settings.budget:
            raise InputError(
                f"estimate.budget: the first three levels alone need {work:.2g}. Raise it, or start from a coarser case"
            )
        levels.sample(plan)
        ladder = self._ladder()
        evidence = Evidence(self._case, self._settings, tallies, levels.pairs[-1], levels.unresolved())
        order, crossing = ladder.order(evidence.trend, self._order_limit), 0.0
        if self._probability and ladder.jumps[:, -1].sum() < HANDFUL:
            unanimous = tallies[-1].moments["values"].variance[1] == 0
            crossing = evidence.crossing(order, margin=2 if unanimous else 1)
        falling = ladder.variances_fall(evidence.trend)
        finest = tallies[-1].moments["values"]
        floor = self._mesh_error * float(np.sqrt(finest.mean[1] ** 2 + finest.variance[1]))
        return Standing(ladder, evidence.doubt, order, crossing, falling, self._settings.tolerance, floor)

    def _ladder(self) -> Ladder:
        moments = [tally.moments["values"] for tally in self._session.checkpoint.tallies]
        variances = np.array([one.variance[0] for one in moments])
        # A value that has never varied may be an event that is not declared as one.
        jumps = self._random and (self._probability or not variances.any())
        return Ladder(
            np.array([float(one.count) for one in moments]),
            np.array([one.mean[0] for one in moments]),
            variances,
            np.array([self._levels.cost(level) for level in range(len(moments))]),
            jumps,
        )

    def next_plan(self, standing: Standing) -> list[int]:
        """Raises an InputError that says why, if there is no way on."""
        doubt, plan = standing.doubt, [int(count) for count in standing.ladder.samples]
        if standing.floor > BIAS_SHARE * standing.tolerance:
            raise InputError(
                f"the mesh under the modes may leave an error of {standing.floor:.1g}, however many they are. Refine it"
            )
        if doubt and doubt.lasting:
            raise InputError("finer levels would not help")
        if doubt and doubt.plan:
            return self._afforded(doubt.plan)
        if (doubt and doubt.too_coarse) or standing.crossing > 0.5:
            return self._finer(plan)
        if not standing.sampled:
            return self._more_samples(standing.ladder)
        # The bias or the doubt may be sampling noise, and looking closer costs less than a finer level.
        if self._random and doubt and plan[-1] < 2 * FEW:
            return self._afforded([*plan[:-2], max(plan[-2], 4 * plan[-1]), 2 * plan[-1]])
        if self._random and plan[-1] < FEW and standing.bias(doubt=2) < BIAS_SHARE * standing.tolerance:
            return self._afforded([*plan[:-1], 2 * plan[-1]])
        return self._finer(plan)

    def _afforded(self, plan: list[int]) -> list[int]:
        self._levels.afford(plan, "more samples")
        return plan

    def _finer(self, plan: list[int]) -> list[int]:
        longer = [*plan, NEW_LEVEL if self._random else 1]
        self._levels.fit(len(longer))
        self._levels.afford(longer, "a finer level")
        return longer

    def _more_samples(self, ladder: Ladder) -> list[int]:
        """Early variances are rough, so approach the target in rounds, and give up only if the best case fails."""
        levels, tolerance = self._levels, self._settings.tolerance
        levels.afford(list(ladder.fewest(tolerance)), "the fewest samples that might do")
        # Where nothing has varied, the variances are bounds that fall with every sample, and fine levels are dear.
        growth = 30 if ladder.observed.any() or len(ladder.samples) == len(PILOT) else 4
        plan = np.minimum(ladder.wanted(tolerance), growth * ladder.samples)
        spent, extra = levels.work(list(ladder.samples)), plan - ladder.samples
        room, cost = self._settings.budget - spent, levels.work(list(extra))
        if cost > room > 0.05 * spent:
            plan = ladder.samples + np.ceil(extra * room / (2 * cost))
        return self._afforded([int(count) for count in plan])

    def result(self, standing: Standing, obstacle: str | None = None) -> EstimateResult:
        ladder, tallies = standing.ladder, self._session.checkpoint.tallies
        if warning := standing.warning(obstacle):
            self._session.warn(warning)
        plain = [float(tally.moments["values"].variance[1]) for tally in tallies]
        levels = [
            {
                "samples": tally.count,
                "mean": ladder.means[k],
                "variance": ladder.observed[k],
                "seconds": tally.seconds,
                "cost": ladder.costs[k],
                "plain_variance": plain[k],
                "dofs": pair.finest.model.space.dofs,
                "steps": pair.finest.steps,
                "operators": pair.finest.model.operators.name,
            }
            for k, (tally, pair) in enumerate(zip(tallies, self._levels.pairs, strict=True))
        ]
        # Var(observable) hardly depends on the level, so take it from the finest one that has enough samples.
        variance = [v for k, v in enumerate(plain) if k == 0 or tallies[k].count >= 200][-1]
        plain_samples = 1.0
        if ladder.stderr:  # n samples of a probability that all agree have the error 1/n
            plain_samples = max(1.0, variance / ladder.stderr**2, ladder.probability / ladder.stderr)
        work = float(ladder.samples @ ladder.costs)
        summary = self._session.summary(
            [pair.finest for pair in reversed(self._levels.pairs)],
            **(standing.probability() if self._probability else {"value": ladder.means.sum()}),
            stderr=ladder.stderr,
            bias=standing.bias(),
            order=standing.order,
            reached=standing.reached,
            variances_fall=standing.variances_fall,
            work=work,
            plain_samples=round(plain_samples),
            saving=plain_samples * self._levels.cost(len(levels) - 1, alone=True) / work,
            levels=levels,
        )
        return EstimateResult(summary)
