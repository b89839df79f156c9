"""Adds the measured errors to a run's result. Whatever goes wrong here, the run keeps its own numbers."""

import math
import time
import warnings
from collections.abc import Sequence

from swe_fenicsx.diagnostics.time_scales import warn_of_creep
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic, InputError, PathError, ResumableError, RunError
from swe_fenicsx.formats.tables import jsonable
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.observers.observer import RunObserver
from swe_fenicsx.observers.quantity import Quantity
from swe_fenicsx.output.results import RunResult
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.studies.accuracy import report
from swe_fenicsx.studies.accuracy.plan import SAME, CheckPlan, plans
from swe_fenicsx.studies.accuracy.repetition import Repetition
from swe_fenicsx.studies.accuracy.scales import squared_norms
from swe_fenicsx.studies.accuracy.work import CostModel
from swe_fenicsx.studies.session import Session
from swe_fenicsx.system.communicator import portable

_BOTH = "the errors of the step and the mesh"


def measure(session: Session, observers: Sequence[RunObserver], result: RunResult) -> None:
    """Collective."""
    case, run, began = session.case, observers[0].level, time.perf_counter()
    earlier, gaps = session.checkpoint.repeats.seconds, list[str]()
    result.summary["accuracy"] = report.nothing_measured()
    if case.accuracy.samples == 0:
        gaps.append(f"{_BOTH}, as accuracy.samples is 0")
    elif case.accuracy.samples is None and (code := _code_in_the_paths(case, run)):
        gaps.append(f"{_BOTH}, as that would call {code} again. {_how_to_ask(case)}")
    else:
        quantities = [one for observer in observers for one in observer.quantities(result)]
        if case.accuracy.samples is None and (skipped := [one.key for one in quantities if _is_python(one)]):
            gaps.append(f"the errors of {', '.join(skipped)}, as that would call Python again. {_how_to_ask(case)}")
            quantities = [one for one in quantities if not _is_python(one)]
        try:
            with session.resumable():
                gaps += _by_the_best_plan(session, run, [*quantities, squared_norms(run.steps)], result)
        except ResumableError:
            raise
        except (InputError, RunError) as error:  # from choosing a plan
            gaps.append(f"{_BOTH}: {error}")
    if case.accuracy.samples is None and result.summary["accuracy"]["step"] is None:
        warn_of_creep(run)
    result.summary["accuracy"]["not_measured"] = ". Nor ".join(gaps) or None
    result.summary["seconds"]["accuracy"] = earlier + time.perf_counter() - began
    changed = {key: value for key, value in result.summary.items() if key not in ("case", "versions")}
    result.summary.update(session.communicator.from_root(lambda: jsonable(changed)))


def _by_the_best_plan(session: Session, run: Level, quantities: Sequence[Quantity], result: RunResult) -> list[str]:
    """Tries the plans that fit, until one succeeds. Returns what it leaves unmeasured, and why."""
    case, spaces = session.case, session.builder.spaces.for_comparison()
    work, failures = CostModel(run, spaces), []
    budget, fewest = math.inf if case.accuracy.samples else work.budget(), LANES if has_randomness(case) else 1
    candidates = session.communicator.from_root(lambda: plans(run, spaces.has_coarser()))
    while candidates:
        plan, *candidates = candidates
        try:
            if work.of_first_round(plan, fewest) > budget:
                continue
            with warnings.catch_warnings(action="ignore"):  # they would be of levels that the user has not asked for
                verdict = Repetition(session, run, quantities, plan, work, budget).finish()
        except ResumableError:
            raise
        except Exception as error:
            failures.append(f"{_named(plan)} failed: {portable(error)}")
            candidates = [other for other in candidates if not _shares_suspect(other, plan)]
            if plan.step.ratio > 1 and plan.mesh == SAME and isinstance(error, PathError):
                cause = f"the step may hide a blow-up, as the repeated samples fail with a finer one: {error}"
                Diagnostic("finer-step-fails", cause).warn()
            continue
        report.add(result, verdict)
        for diagnostic in verdict.diagnostics():
            diagnostic.warn()
        if verdict.plan != plan:
            cause = "as a finer mesh did not fit, and a coarser one tells nothing"
            return [f"the mesh's error, {cause}. {_how_to_ask(case)}"]
        missing = [f"the {part}'s error" for part in ("step", "mesh") if getattr(plan, part) == SAME]
        return [_why(case, what, failures) for what in missing]
    return [_why(case, _BOTH, failures)]


def _shares_suspect(plan: CheckPlan, failed: CheckPlan) -> bool:
    """A failure is put down to the other mesh first, and to the other step if there was no other mesh."""
    return plan.step == failed.step if failed.mesh == SAME else plan.mesh == failed.mesh


def _named(plan: CheckPlan) -> str:
    return " and ".join(f"a {change.word} {part}" for part, change in vars(plan).items() if change != SAME)


def _why(case: Case, what: str, failures: list[str]) -> str:
    if failures:
        return f"{what}, as {failures[0]}"
    return f"{what}, as that would take over a quarter of the run's work. {_how_to_ask(case)}"


def _how_to_ask(case: Case) -> str:
    samples = min(16, max(2, case.ensemble.samples)) if has_randomness(case) else 1
    return f"To ask for it, set accuracy.samples = {samples}"


def _code_in_the_paths(case: Case, run: Level) -> str | None:
    """The user's own code, if the paths cannot be repeated without it."""
    if run.method.function:
        return "your scheme"
    return next((f"observables.{name}" for name, one in case.observables.items() if one.stop and one.function), None)


def _is_python(quantity: Quantity) -> bool:
    return quantity.observable is not None and quantity.observable.function is not None
