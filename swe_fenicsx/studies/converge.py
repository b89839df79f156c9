"""`converge`: strong and weak errors of several levels against a reference, on the same paths."""

import math
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from swe_fenicsx.diagnostics.checks import MeshedCase
from swe_fenicsx.diagnostics.theory import proven_rates
from swe_fenicsx.errors import InputError
from swe_fenicsx.output.results import ConvergenceResult
from swe_fenicsx.problem.case import Case, given_keys, has_randomness
from swe_fenicsx.problem.domain import MAX_CELLS, MAX_REFINE
from swe_fenicsx.problem.noise_settings import enough_modes
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.problem.schema import blaming
from swe_fenicsx.problem.sections import MAX_STEPS, Convergence
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.spaces.family import Modes, Resolution
from swe_fenicsx.spaces.kinds import family_of
from swe_fenicsx.studies.rates.errors import LevelErrors, norm_units, reference_moments
from swe_fenicsx.studies.rates.intervals import Intervals, Measured
from swe_fenicsx.studies.session import Place, Request, Session, opened
from swe_fenicsx.studies.setup.builder import Builder
from swe_fenicsx.studies.simulation import Simulation

type StepsBySpace = dict[Resolution, list[int]]
"""The steps of the levels on each space. The reference comes first, and then the levels from coarse to fine."""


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
    request = Request("converge", case, folder, comm, resume, overwrite, quiet)
    with opened(request, with_modes_for_reference) as session:
        study = ConvergenceStudy(session)
        total = session.sample(study.simulation, range(case.ensemble.samples), "converge")
        return session.publish(study.result(total))


def with_modes_for_reference(case: Case) -> Case:
    """The case of a convergence study, with default sine modes that serve its reference.

    The errors in space come from the noise that the reference has and the finest level lacks, so that must be kept.
    """
    settings, domain, space = case.convergence, case.domain, case.space
    if (
        settings is None
        or settings.vary == "steps"
        or case.noise.kind != "sine"
        or "modes" in given_keys(case, "noise")
    ):
        return case
    finest, reference = max(settings.levels), settings.reference
    if settings.vary == "both":
        if _has_too_many_steps(case, max(finest, reference)):
            return case  # which the study refuses
        finest, reference = (
            space.modes << domain.dimension * k if space.modes else domain.refine + k for k in (finest, reference)
        )
    if settings.vary == "modes" or space.modes:
        space, skipped = replace(space, modes=reference), finest
    elif finest < reference < math.log2(MAX_CELLS / domain.refined(0).cell_count()) / domain.dimension:
        skipped = math.prod(space.degree * cells - 1 for cells in domain.refined(finest).grid.cells)
        domain = domain.refined(reference)
    else:
        return case  # which the study refuses
    modes = enough_modes(case.noise, domain, space, skipped)
    return case if modes == case.noise.modes else case.replace(noise={"modes": modes})


def checked_settings(case: Case) -> Convergence:
    if (settings := case.convergence) is None:
        raise InputError("the section [convergence] is required, with vary, levels and reference")
    levels, reference = settings.levels, settings.reference
    if len(set(levels)) < len(levels):
        raise InputError(f"convergence.levels: the levels must be all different, not {list(levels)}")
    if reference <= max(levels):
        raise InputError(f"convergence.reference: {reference} must be finer than every level, and {max(levels)} is one")
    if settings.vary == "refine" and reference > MAX_REFINE:
        raise InputError(f"convergence.reference: {reference} refinements are above the limit of {MAX_REFINE}")
    if settings.vary == "both" and _has_too_many_steps(case, reference):
        raise InputError(
            f"convergence.reference: level {reference} would take {case.time.steps:,} × 2^{reference} steps, and the "
            f'limit is {MAX_STEPS:,}. With vary = "both", a level counts the halvings of the mesh size and the step'
        )
    family_of(case).require_nested(settings.vary)
    if settings.vary == "modes" and min(levels) < 1:
        raise InputError("convergence.levels: a level needs at least one mode")
    if settings.vary == "steps" and (odd := [steps for steps in levels if not steps or reference % steps]):
        raise InputError(
            f"convergence.levels: {odd[0]} steps are not nested in the reference, as they do not divide {reference}"
        )
    return settings


def _has_too_many_steps(case: Case, halvings: int) -> bool:
    return case.time.steps > MAX_STEPS >> halvings


def plan_of(case: Case, settings: Convergence) -> StepsBySpace:
    values, refine, steps = [settings.reference, *sorted(settings.levels)], case.domain.refine, case.time.steps
    if settings.vary == "steps":
        return {refine: values}
    if settings.vary == "both":
        return {refine + k: [steps << k] for k in values}
    return {Modes(value) if settings.vary == "modes" else value: [steps] for value in values}


def _require_room(builder: Builder, case: Case, settings: Convergence) -> int:
    """The largest batch with all the levels. Refuses if they cannot be built. Collective."""
    plan, schemes = plan_of(case, settings), len(set(settings.schemes or [case.time.scheme]))
    with nullcontext() if settings.vary == "steps" else blaming("convergence.reference"):
        return builder.require_memory(list(plan), states=schemes * max(map(len, plan.values())))


class ConvergenceStudy:
    """Each scheme's levels are measured against its own reference, or all against one. Making this does the set-up."""

    def __init__(self, session: Session) -> None:
        case, builder = session.case, session.builder
        self._session, self._settings = session, checked_settings(case)
        self._schemes = tuple(dict.fromkeys(self._settings.schemes or [case.time.scheme]))
        self._values = sorted(self._settings.levels)
        widest, plan = _require_room(builder, case, self._settings), plan_of(case, self._settings)
        finest, spaces = next(iter(plan)), [builder.data(resolution).space for resolution in plan]
        self._mesh, self._fewest = min(spaces, key=lambda space: space.dofs).mesh, min(map(min, plan.values()))
        session.diagnose(MeshedCase(case, self._mesh, self._fewest), builder.data(finest))
        samples, against = float(case.ensemble.samples), self._settings.against
        work = {resolution: [(count, samples) for count in steps] for resolution, steps in plan.items()}
        running = self._schemes if against is None else (*self._schemes, against)
        batch = session.choose_batch(finest, work[finest], running, widest)
        built = [builder.levels(resolution, work[resolution], running) for resolution in plan]
        by_scheme = [[level for on_space in built for level in on_space[k]] for k in range(len(running))]
        self._levels = [levels[1:] for levels in by_scheme[: len(self._schemes)]]
        references = [levels[0] for levels in (by_scheme if against is None else by_scheme[-1:] * len(self._schemes))]
        groups = list(zip(references, self._levels, strict=True))
        metadata = session.checkpoint.metadata
        metadata.norm_units = metadata.norm_units or session.communicator.from_root(
            lambda: norm_units(case, self._mesh)
        )
        with session.communicator.together():
            loop = TimeLoop(
                list(dict.fromkeys(level for reference, levels in groups for level in (reference, *levels)))
            )
            self._errors = LevelErrors(loop, groups, self._settings, metadata.norm_units)
        self.simulation = Simulation(loop, builder.normals(loop.finest), [self._errors], batch)

    def result(self, total: Accumulator) -> ConvergenceResult:
        observables, finest = self._session.case.observables, self.simulation.loop.finest
        skipped = [name for name, one in observables.items() if one.ensemble_statistic or total.shapes.get(name)]
        studies = {str(scheme): self._of_scheme(k, total, skipped) for k, scheme in enumerate(self._schemes)}
        reference: dict[str, Any] = {"level": self._settings.reference, "h": finest.model.space.h, "tau": finest.tau}
        if self._settings.against is not None:
            reference["scheme"] = str(self._settings.against)
        findings = {"samples": total.count, "batch": self.simulation.batch, "reference": reference}
        findings |= studies[self._schemes[0]] | {"schemes": studies} | ({"skipped": skipped} if skipped else {})
        return ConvergenceResult(self._session.summary(self.simulation.loop.levels, **findings))

    def _of_scheme(self, k: int, total: Accumulator, skipped: list[str]) -> dict[str, Any]:
        case, levels = self._session.case, self._levels[k]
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
        size = "tau" if self._settings.vary in ("steps", "both") else "h"
        proven = self._proven(self._schemes[k])
        moments, references = total.moments["errors"], reference_moments(total)
        intervals = Intervals(np.array([row[size] for row in rows]), total.count, moments.freedom, has_randomness(case))
        statistics = moments.mean, moments.effective_variance, references.mean, references.effective_variance
        quantities = map(Measured, *(part[k] for part in statistics))
        norms = zip(self._errors.norms, self._errors.units, strict=True)
        strong = {norm: intervals.strong(next(quantities), self._settings.moment, unit) for norm, unit in norms}
        weak = {
            name: intervals.weak(next(quantities), probability=case.observables[name].threshold is not None)
            for name in per_sample(case.observables)
        }
        weak = {name: found for name, found in weak.items() if name not in skipped}
        for j, row in enumerate(rows):
            row |= {norm: errors[j] for norm, (errors, _) in strong.items()}
            row["weak"] = {name: errors[j] for name, (errors, _) in weak.items()}
        # The theorem bounds the error at each time, and says nothing of each path's worst.
        rates = {norm: rate | {"proven": proven.get(norm)} for norm, (_, rate) in strong.items()}
        return {"levels": rows, "rates": rates, "weak_rates": {name: rate for name, (_, rate) in weak.items()}}

    def _proven(self, scheme: str) -> dict[str, float | None]:
        """The proven order of each norm. Where h and τ fall together, it is the lesser of their two orders."""
        rates, vary = proven_rates(self._session.case, self._mesh, self._fewest, scheme), self._settings.vary
        if vary != "both":
            return rates["time" if vary == "steps" else "space"]
        pairs = ((norm, time, rates["space"][norm]) for norm, time in rates["time"].items())
        return {norm: None if time is None or space is None else min(time, space) for norm, time, space in pairs}
