"""Tries the plans for measuring a study's errors, until one succeeds, and says what is left unmeasured."""

import warnings
from collections.abc import Callable

from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic, InputError, PathError, ResumableError, RunError
from swe_fenicsx.problem.case import Case, has_randomness, past_of
from swe_fenicsx.studies.accuracy.plan import SAME, CheckPlan, plans
from swe_fenicsx.studies.accuracy.work import CostModel
from swe_fenicsx.studies.session import Session
from swe_fenicsx.system.communicator import portable

BOTH = "the errors of the step and the mesh"


def declined(run: Level) -> str | None:
    """What to say if the case does not want its errors measured."""
    case = run.model.case
    if case.accuracy.samples == 0:
        return f"{BOTH}, as accuracy.samples is 0"
    if past_of(case):
        return f"{BOTH}, as the samples come from an earlier run, which no other level has repeated"
    if case.accuracy.samples is None and (code := _code_in_the_paths(case, run)):
        return f"{BOTH}, as that would call {code} again. {how_to_ask(case)}"
    return None


def by_the_best_plan[T](
    session: Session,
    run: Level,
    samples: int,
    gain: float,
    fits: Callable[[CostModel, CheckPlan], bool],
    attempt: Callable[[CostModel, CheckPlan], T],
) -> tuple[tuple[CheckPlan, T] | None, list[str]]:
    """The first plan that `fits` and succeeds, with what `attempt` has made of it; and what is missing, and why.

    `samples` and `gain` are those of the `CostModel`.
    """
    case, failures = session.case, list[str]()
    with session.resumable():
        try:
            spaces = session.builder.spaces.for_comparison()
            work = CostModel(run, spaces, samples, gain)
            candidates = session.communicator.from_root(lambda: plans(run, spaces.has_coarser()))
        except ResumableError:
            raise
        except (InputError, RunError) as error:
            return None, [f"{BOTH}: {error}"]
        while candidates:
            plan, *candidates = candidates
            try:
                if not fits(work, plan):
                    continue
                with warnings.catch_warnings(action="ignore"):  # they are of levels that the user has not asked for
                    outcome = attempt(work, plan)
            except ResumableError:
                raise
            except Exception as error:
                failures.append(f"{_named(plan)} failed: {portable(error)}")
                candidates = [other for other in candidates if not _shares_suspect(other, plan)]
                if plan.step.ratio > 1 and plan.mesh == SAME and isinstance(error, PathError):
                    cause = f"the step may hide a blow-up, as the repeated samples fail with a finer one: {error}"
                    Diagnostic("finer-step-fails", cause).warn()
                continue
            missing = [f"the {part}'s error" for part in ("step", "mesh") if getattr(plan, part) == SAME]
            return (plan, outcome), [_why(case, what, failures) for what in missing]
    return None, [_why(case, BOTH, failures)]


def _shares_suspect(plan: CheckPlan, failed: CheckPlan) -> bool:
    """A failure is put down to the other mesh first, and to the other step if there was no other mesh."""
    return plan.step == failed.step if failed.mesh == SAME else plan.mesh == failed.mesh


def _named(plan: CheckPlan) -> str:
    return " and ".join(f"a {change.word} {part}" for part, change in vars(plan).items() if change != SAME)


def _why(case: Case, what: str, failures: list[str]) -> str:
    if failures:
        return f"{what}, as {failures[0]}"
    return f"{what}, as that would take over a quarter of the run's work. {how_to_ask(case)}"


def how_to_ask(case: Case) -> str:
    samples = min(16, max(2, case.ensemble.samples)) if has_randomness(case) else 1
    return f"To ask for it, set accuracy.samples = {samples}"


def _code_in_the_paths(case: Case, run: Level) -> str | None:
    """The user's own code, if the paths cannot be repeated without it."""
    if run.method.function:
        return "your scheme"
    return next((f"observables.{name}" for name, one in case.observables.items() if one.stop and one.function), None)
