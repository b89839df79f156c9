"""`converge`: strong and weak errors of several levels against a reference, on the same paths."""

from typing import Any

import numpy as np
from mpi4py import MPI

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.theory import NORMS, objections, proven_rates
from swe_fenicsx.errors import InputError
from swe_fenicsx.observers.readings import Gauge
from swe_fenicsx.output.results import ConvergenceResult
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.domain import MAX_REFINE
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.problem.sections import Convergence
from swe_fenicsx.sampling.accumulator import Accumulator, Moments
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.loop import Coupled
from swe_fenicsx.studies.rates.distance import Distance
from swe_fenicsx.studies.rates.intervals import Intervals
from swe_fenicsx.studies.session import Place, Request, Session, opened
from swe_fenicsx.studies.setup.builder import Modes, Resolution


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
        accumulator = session.sample(0, case.ensemble.samples, study.batch, study, "converge")
        return session.publish(study.result(accumulator))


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
    if settings.vary == "refine" and case.space.modes:
        raise InputError(
            'convergence.vary: the modes of different meshes are not nested, so "refine" cannot couple its levels. '
            'Vary "modes" or "steps"'
        )
    if settings.vary == "modes":
        _check_modes(case, settings)
    if settings.vary == "steps" and (odd := [steps for steps in levels if not steps or reference % steps]):
        raise InputError(
            f"convergence.levels: {odd[0]} steps are not nested in the reference, as they do not divide {reference}"
        )
    return settings


def _check_modes(case: Case, settings: Convergence) -> None:
    if not case.space.modes:
        raise InputError(
            'convergence.vary: "modes" needs element = "spectral" with space.modes. In other spaces, vary "refine"'
        )
    if min(settings.levels) < 1:
        raise InputError("convergence.levels: a level needs at least one mode")


def resolutions_and_steps(case: Case, settings: Convergence) -> tuple[list[Resolution], list[int]]:
    """One of the two has a single entry. The other starts with the reference's."""
    values = [settings.reference, *sorted(settings.levels)]
    if settings.vary == "steps":
        return [case.domain.refine], values
    return [Modes(value) if settings.vary == "modes" else value for value in values], [case.time.steps]


class Study:
    """Each scheme's levels are measured against its own reference, or all against one. Making this does the set-up."""

    def __init__(self, session: Session) -> None:
        case, builder = session.case, session.builder
        self._session, self._settings = session, checked_settings(case)
        self._schemes = tuple(dict.fromkeys(self._settings.schemes or [case.time.scheme]))
        self._values = sorted(self._settings.levels)
        resolutions, steps = resolutions_and_steps(case, self._settings)
        widest = builder.require_memory(resolutions, states=len(steps) * len(self._schemes))
        spaces = [builder.data(resolution).space for resolution in resolutions]
        self._mesh, self._fewest = min(spaces, key=lambda space: space.dofs).mesh, min(steps)
        session.warn(*session.communicator.from_root(lambda: objections(case, self._mesh, self._fewest)))
        session.warn(*builder.data(resolutions[0]).objections())
        work = [(count, float(case.ensemble.samples)) for count in steps]
        against = self._settings.against
        running = self._schemes if against is None else (*self._schemes, against)
        self.batch = session.plan(resolutions[0], work, running, widest)
        built = [builder.levels(resolution, work, running) for resolution in resolutions]
        ladders = [[level for on_mesh in built for level in on_mesh[k]] for k in range(len(running))]
        self._levels = [ladder[1:] for ladder in ladders[: len(self._schemes)]]
        references = [ladder[0] for ladder in ladders] if against is None else [ladders[-1][0]] * len(self._schemes)
        groups = list(zip(references, self._levels, strict=True))
        marching = list(dict.fromkeys(level for reference, levels in groups for level in (reference, *levels)))
        self._reference_of = {
            marching.index(level): marching.index(reference) for reference, levels in groups for level in levels
        }
        with session.communicator.together():
            self._coupled = Coupled(marching)
            self._distance = Distance(self._coupled.finest.model, self._coupled.prolongations)
        self._norms = [*NORMS, *(f"{norm}_worst" for norm in NORMS if self._settings.worst)]

    def __call__(self, batch: Batch) -> Accumulator:
        levels, names = self._coupled.levels, per_sample(self._session.case.observables)
        gauges = [Gauge(level, k, batch, names) for k, level in enumerate(levels)]
        shape = len(levels), len(self._norms), len(batch.samples)
        errors = batch.carry["converge"].setdefault("errors", np.zeros(shape))
        for instant in self._coupled.march(batch):
            for k, snapshot in instant.snapshots.items():
                gauges[k].follow(instant)
                if k in self._reference_of and (self._settings.worst or instant.step == levels[0].steps):
                    reference = instant.snapshots[self._reference_of[k]]
                    errors[k, :3] = batch.kept(self._distance(levels[k].model, snapshot, reference))
                    errors[k, 3:] = np.maximum(errors[k, 3:], errors[k, : len(self._norms) - 3])
        observed = np.array([_numbers(gauge, names, len(batch.samples)) for gauge in gauges])
        compared, references = list(self._reference_of), list(self._reference_of.values())
        weak = observed[compared] - observed[references]
        values = np.concatenate([errors[compared] ** self._settings.moment, weak], axis=1)
        # (schemes × quantities × levels × samples)
        values = values.reshape(len(self._schemes), len(self._values), *values.shape[1:]).swapaxes(1, 2)
        return Accumulator(
            moments={"errors": Moments.of(values, joint=True)}, defect=instant.defect, shapes=gauges[0].shapes
        )

    def result(self, accumulator: Accumulator) -> ConvergenceResult:
        observables, finest = self._session.case.observables, self._coupled.finest
        skipped = [name for name, one in observables.items() if one.profile or accumulator.shapes.get(name)]
        studies = {
            str(scheme): self._of_scheme(k, accumulator.moments["errors"], skipped)
            for k, scheme in enumerate(self._schemes)
        }
        reference: dict[str, Any] = {"level": self._settings.reference, "h": finest.model.space.h, "tau": finest.tau}
        if self._settings.against is not None:
            reference["scheme"] = str(self._settings.against)
        findings = {"samples": accumulator.count, "batch": self.batch, "reference": reference}
        findings |= studies[self._schemes[0]] | {"schemes": studies} | ({"skipped": skipped} if skipped else {})
        return ConvergenceResult(self._session.summary(list(self._coupled.levels), **findings))

    def _of_scheme(self, k: int, moments: Moments, skipped: list[str]) -> dict[str, Any]:
        case, in_time, levels = self._session.case, self._settings.vary == "steps", self._levels[k]
        rows = [
            {
                "level": value,
                "h": level.model.space.h,
                "tau": level.tau,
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
        weak = {
            name: intervals.weak(*next(quantities), probability=case.observables[name].above is not None)
            for name in per_sample(case.observables)
        }
        weak = {name: found for name, found in weak.items() if name not in skipped}
        for j, row in enumerate(rows):
            row |= {norm: errors[j] for norm, (errors, _) in strong.items()}
            row["weak"] = {name: errors[j] for name, (errors, _) in weak.items()}
        # The theorem bounds the error at each time, and says nothing of each path's worst.
        rates = {norm: rate | {"proven": proven.get(norm)} for norm, (_, rate) in strong.items()}
        return {"levels": rows, "rates": rates, "weak_rates": {name: rate for name, (_, rate) in weak.items()}}


def _numbers(gauge: Gauge, names: list[str], samples: int) -> Array:
    """(observables × samples). An array counts as 0, and is left out of the result."""
    rows = np.zeros((len(names), samples))
    for row, name in zip(rows, names, strict=True):
        if (values := gauge.read(name)).ndim == 1:
            row[:] = values
    return rows
