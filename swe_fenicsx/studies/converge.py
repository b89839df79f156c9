"""`converge`: strong and weak errors of several levels against a reference, on the same paths."""

from typing import Any

import numpy as np
from mpi4py import MPI

from swe_fenicsx.arrays import Array
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.level import Level
from swe_fenicsx.ensemble.march import Coupled
from swe_fenicsx.ensemble.observables import Gauge, Snapshot
from swe_fenicsx.ensemble.tally import Moments, Tally
from swe_fenicsx.errors import InputError
from swe_fenicsx.output.results import ConvergenceResult
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.domain import MAX_REFINE
from swe_fenicsx.problem.sections import Convergence
from swe_fenicsx.problem.theory import NORMS, objections, proven_rates
from swe_fenicsx.studies.intervals import Intervals
from swe_fenicsx.studies.session import Place, Request, Session, opened


def converge(
    case: Case,
    folder: Place = None,
    *,
    comm: MPI.Intracomm | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> ConvergenceResult:
    """Measure the errors and rates that the case's [convergence] table asks for. The arguments are those of `run`."""
    with opened(Request("converge", case, folder, comm, resume, overwrite, quiet)) as session:
        study = Study(session)
        tally = session.sample(0, case.ensemble.samples, study.batch, study, "converge")
        return session.publish(study.result(tally))


def checked_settings(case: Case) -> Convergence:
    if (settings := case.convergence) is None:
        raise InputError("the section [convergence] is required, with vary, levels and reference")
    levels, reference = settings.levels, settings.reference
    if len(set(levels)) < max(2, len(levels)):
        raise InputError(f"convergence.levels: a rate needs at least two levels, all different, not {list(levels)}")
    if reference <= max(levels):
        raise InputError(f"convergence.reference: {reference} must be finer than every level, and {max(levels)} is one")
    if settings.vary == "refine" and reference > MAX_REFINE:
        raise InputError(f"convergence.reference: {reference} refinements are above the limit of {MAX_REFINE}")
    if settings.vary == "steps" and (odd := [steps for steps in levels if not steps or reference % steps]):
        raise InputError(
            f"convergence.levels: {odd[0]} steps are not nested in the reference, as they do not divide {reference}"
        )
    return settings


class Study:
    """Each scheme has a reference of its own, followed by its levels. Making this does the set-up."""

    def __init__(self, session: Session) -> None:
        case, builder = session.case, session.builder
        self._session, self._settings = session, checked_settings(case)
        self._schemes = tuple(dict.fromkeys(self._settings.schemes or [case.time.scheme]))
        self._values, in_time = sorted(self._settings.levels), self._settings.vary == "steps"
        values = [self._settings.reference, *self._values]
        refines, steps = ([case.domain.refine], values) if in_time else (values, [case.time.steps])
        widest = builder.require_memory(refines, states=len(steps) * len(self._schemes))
        for refine in refines:
            builder.data(refine)
        self._mesh, self._fewest = builder.data(min(refines)).space.mesh, min(steps)
        session.warn(*session.team.from_root(lambda: objections(case, self._mesh, self._fewest)))
        work = [(count, float(case.ensemble.samples)) for count in steps]
        self.batch = session.plan(refines[0], work, self._schemes, widest)
        built = [builder.levels(refine, work, self._schemes) for refine in refines]
        with session.team.together():
            self._coupled = Coupled(
                [level for k in range(len(self._schemes)) for on_mesh in built for level in on_mesh[k]]
            )
            self._inverse = self._coupled.finest.model.operators.power(0.0, 1.0)
        self._norms = [*NORMS, *(f"{norm}_worst" for norm in NORMS if self._settings.worst)]

    def __call__(self, batch: Batch) -> Tally:
        levels, group = self._coupled.levels, 1 + len(self._values)
        gauges = [Gauge(level.model.data.observables, batch) for level in levels]
        errors = np.zeros((len(levels), len(self._norms), len(batch.samples)))
        for instant in self._coupled.march(batch):
            for k, snapshot in instant.snapshots.items():
                gauges[k].follow(snapshot)
                if k % group and (self._settings.worst or instant.step == levels[0].steps):
                    errors[k, :3] = batch.kept(self._distance(levels[k], snapshot, instant.snapshots[k - k % group]))
                    errors[k, 3:] = np.maximum(errors[k, 3:], errors[k, : len(self._norms) - 3])
        observed = np.array([gauge.read() for gauge in gauges])
        observed -= np.repeat(observed[::group], group, axis=0)
        values = np.concatenate([errors**self._settings.moment, observed], axis=1)
        # (schemes × quantities × levels × samples), without the references
        values = values.reshape(len(self._schemes), group, *values.shape[1:])[:, 1:].swapaxes(1, 2)
        return Tally(moments={"errors": Moments.of(values, joint=True)}, defect=instant.defect)

    def _distance(self, level: Level, snapshot: Snapshot, reference: Snapshot) -> Array:
        """‖δu‖, ‖Λ_h^(−1/2) δv‖ and ‖δv‖, on the reference mesh."""
        operators, lift = self._coupled.finest.model.operators, self._coupled.prolongations.get(level.model)
        du, dv = (
            (x if lift is None else lift @ x) - y for x, y in ((snapshot.u, reference.u), (snapshot.v, reference.v))
        )
        u_load, v_load = operators.space.mass @ du, operators.space.mass @ dv
        pairs = (du, u_load), (operators.coefficients(self._inverse(v_load)), v_load), (dv, v_load)
        return np.sqrt(np.abs([np.einsum("is,is->s", x, load) for x, load in pairs]))

    def result(self, tally: Tally) -> ConvergenceResult:
        studies = {scheme: self._of_scheme(k, tally.moments["errors"]) for k, scheme in enumerate(self._schemes)}
        finest = self._coupled.finest
        reference = {"level": self._settings.reference, "h": finest.model.space.h, "tau": finest.scheme.tau}
        return ConvergenceResult(
            self._session.summary(
                list(self._coupled.levels), samples=tally.count, batch=self.batch, reference=reference,
                **studies[self._schemes[0]], schemes=studies,
            )
        )  # fmt: skip

    def _of_scheme(self, k: int, moments: Moments) -> dict[str, Any]:
        case, in_time, count = self._session.case, self._settings.vary == "steps", len(self._values)
        levels = self._coupled.levels[k * (count + 1) + 1 :][:count]
        rows = [
            {
                "level": value,
                "h": level.model.space.h,
                "tau": level.scheme.tau,
                "dofs": level.model.space.dofs,
                "operators": level.model.operators.name,
            }
            for value, level in zip(self._values, levels, strict=True)
        ]
        intervals = Intervals(
            np.array([row["tau" if in_time else "h"] for row in rows]), moments.count, has_randomness(case)
        )
        proven = proven_rates(case, self._mesh, self._fewest, self._schemes[k])["time" if in_time else "space"]
        quantities = iter(zip(moments.mean[k], moments.variance[k], strict=True))
        strong = {norm: intervals.strong(*next(quantities), self._settings.moment) for norm in self._norms}
        weak = {name: intervals.weak(*next(quantities)) for name in case.observables}
        for j, row in enumerate(rows):
            row |= {norm: errors[j] for norm, (errors, _) in strong.items()}
            row["weak"] = {name: errors[j] for name, (errors, _) in weak.items()}
        # The theorem bounds the error at each time, and says nothing of each path's worst.
        rates = {norm: rate | {"proven": proven.get(norm)} for norm, (_, rate) in strong.items()}
        return {"levels": rows, "rates": rates, "weak_rates": {name: rate for name, (_, rate) in weak.items()}}
