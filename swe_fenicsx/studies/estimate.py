"""`estimate`: E[observable] to a tolerance, as a coarse mean plus corrections from ever finer pairs of levels."""

from functools import partial

import numpy as np
from mpi4py import MPI

from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.march import Coupled
from swe_fenicsx.ensemble.observables import Gauge
from swe_fenicsx.ensemble.tally import Moments, Tally
from swe_fenicsx.errors import InputError
from swe_fenicsx.output.results import EstimateResult
from swe_fenicsx.problem.case import Case, has_randomness, sine_drivers
from swe_fenicsx.problem.sections import MAX_SAMPLES, MAX_STEPS
from swe_fenicsx.problem.theory import objections
from swe_fenicsx.studies.multilevel import BIAS_SHARE, SAMPLING_SHARE, Ladder
from swe_fenicsx.studies.session import Place, Request, Session, opened

PILOT = (256, 128, 64)
"""Samples on the first three levels before anything is decided."""
NEW_LEVEL = 16
SAMPLE_OVERHEAD = 200
"""What starting a sample costs, in the unit of work: one unknown taken through one step."""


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
        plan = notes.setdefault("plan", estimator.pilot())
        while True:
            ladder = estimator.fulfil(plan)
            if (following := estimator.next_plan(ladder)) is None:
                return session.publish(estimator.result(ladder))
            plan = notes["plan"] = following


class Estimator:
    def __init__(self, session: Session) -> None:
        case = session.case
        if case.estimate is None:
            raise InputError("the section [estimate] is required, with observable and tolerance")
        self._session, self._case, self._settings = session, case, case.estimate
        self._random = has_randomness(case)
        self._pairs: list[Coupled] = []
        self._batches: list[int] = []
        self._fits(len(PILOT))
        mesh = session.builder.data(case.domain.refine).space.mesh
        session.warn(*session.team.from_root(lambda: objections(case, mesh, case.time.steps)))

    def pilot(self) -> list[int]:
        return list(PILOT) if self._random else [1] * len(PILOT)

    def fulfil(self, plan: list[int]) -> Ladder:
        tallies = self._session.checkpoint.tallies
        if not tallies and (work := self._work(plan)) > self._settings.budget:
            raise InputError(
                f"estimate.budget: the first three levels alone need {work:.2g}. Raise it, or start from a coarser case"
            )
        for level, samples in enumerate(plan):
            if level == len(self._pairs):
                self._add_level()
            self._session.sample(
                level, samples, self._batches[level], partial(self._simulate, self._pairs[level]), f"level {level}"
            )
        moments = [tally.moments["values"] for tally in tallies]
        return Ladder(
            np.array([float(one.count) for one in moments]),
            np.array([one.mean[0] for one in moments]),
            np.array([one.variance[0] for one in moments]),
            np.array([self._cost(level) for level in range(len(plan))]),
            self._random and self._case.observables[self._settings.observable].above is not None,
        )

    def next_plan(self, ladder: Ladder) -> list[int] | None:
        """More samples if the sampling error is too large, else one more level if the bias is. None at the end."""
        tolerance, plan = self._settings.tolerance, ladder.samples
        try:
            if ladder.stderr > SAMPLING_SHARE * tolerance:
                # Early variances are rough, so approach a distant target in stages.
                wanted = ladder.wanted(tolerance)
                self._afford(list(wanted), "more samples")
                return [int(count) for count in np.minimum(wanted, 30 * plan)]
            if ladder.bias() > BIAS_SHARE * tolerance:
                if ladder.bias(doubt=2) < BIAS_SHARE * tolerance and plan[-1] < 4 * NEW_LEVEL:
                    # It may be sampling noise, and looking closer costs less than a finer level.
                    closer = [*map(int, plan[:-1]), 2 * int(plan[-1])]
                    self._afford(closer, "more samples")
                    return closer
                longer = [*map(int, plan), NEW_LEVEL if self._random else 1]
                self._fits(len(longer))
                self._afford(longer, "a finer level")
                return longer
        except InputError as obstacle:
            self._session.warn(f"the tolerance {tolerance:g} cannot be reached: {obstacle}")
        return None

    def _afford(self, plan: list[float] | list[int], reason: str) -> None:
        if (work := self._work(plan)) > self._settings.budget:
            raise InputError(
                f"with {reason} the work would be {work:.2g}, and estimate.budget is {self._settings.budget:.2g}"
            )
        if max(plan) > MAX_SAMPLES:
            raise InputError(f"it needs {max(plan):.2g} samples on one level; the limit is {MAX_SAMPLES:,}")

    def _fits(self, levels: int) -> int:
        if self._case.time.steps << (levels - 1) > MAX_STEPS:
            raise InputError(f"time.steps: level {levels - 1} would take more than the limit of {MAX_STEPS:,} steps")
        return self._session.builder.require_memory([self._case.domain.refine + level for level in range(levels)])

    def _work(self, plan: list[float] | list[int]) -> float:
        return sum(samples * self._cost(level) for level, samples in enumerate(plan))

    def _cost(self, level: int, alone: bool = False) -> float:
        """The work of one sample: on this level and, unless `alone`, on the one below."""
        builder, case = self._session.builder, self._case
        members = range(level if alone else max(0, level - 1), level + 1)
        per_step = {k: builder.unknowns(case.domain.refine + k) + sine_drivers(case) / 10 for k in members}
        return SAMPLE_OVERHEAD + sum(work * (case.time.steps << k) for k, work in per_step.items())

    def _add_level(self) -> None:
        builder, case, level = self._session.builder, self._case, len(self._pairs)
        widest, expected = self._fits(level + 1), max(NEW_LEVEL, 10_000 / 4**level) if self._random else 1
        plan = case.domain.refine + level, [(case.time.steps << level, expected)], (case.time.scheme,)
        self._batches.append(self._session.plan(*plan, widest))
        ((fine,),) = builder.levels(*plan)
        with self._session.team.together():
            self._pairs.append(Coupled([fine, *(pair.finest for pair in self._pairs[-1:])]))

    def _simulate(self, pair: Coupled, batch: Batch) -> Tally:
        gauges = [Gauge(level.model.data.observables, batch, [self._settings.observable]) for level in pair.levels]
        for instant in pair.march(batch):
            for k, snapshot in instant.snapshots.items():
                gauges[k].follow(snapshot)
        fine, *coarse = (gauge.read() for gauge in gauges)
        return Tally(moments={"values": Moments.of(np.vstack([fine - sum(coarse), fine]))}, defect=instant.defect)

    def result(self, ladder: Ladder) -> EstimateResult:
        tallies, tolerance, stderr = self._session.checkpoint.tallies, self._settings.tolerance, ladder.stderr
        plain = [float(tally.moments["values"].variance[1]) for tally in tallies]
        falling = not ladder.observed[1:].any() or ladder.variance_order > 0.25
        if not falling:
            self._session.warn(
                "the levels' variances do not fall, so multilevel sampling gains nothing and the bias is uncertain. "
                "The coarsest level may be too coarse, or the observable too rough for this noise"
            )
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
            for k, (tally, pair) in enumerate(zip(tallies, self._pairs, strict=True))
        ]
        # Var(observable) hardly depends on the level, so take it from the finest one that has enough samples.
        variance = [v for k, v in enumerate(plain) if k == 0 or tallies[k].count >= 200][-1]
        plain_samples = max(1.0, variance / stderr**2) if stderr else 1.0
        work = float(ladder.samples @ ladder.costs)
        summary = self._session.summary(
            [pair.finest for pair in reversed(self._pairs)],
            value=ladder.means.sum(),
            stderr=stderr,
            bias=ladder.bias(),
            reached=stderr <= SAMPLING_SHARE * tolerance and ladder.bias() <= BIAS_SHARE * tolerance,
            variances_fall=falling,
            work=work,
            plain_samples=round(plain_samples),
            saving=plain_samples * self._cost(len(levels) - 1, alone=True) / work,
            levels=levels,
        )
        return EstimateResult(summary)
