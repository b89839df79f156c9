"""Adds the measured errors to a run's result. Whatever goes wrong here, the run keeps its own numbers."""

import math
import time
from collections.abc import Sequence

from swe_fenicsx.diagnostics.time_scales import warn_of_creep
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.formats.tables import jsonable
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.noise.normals import Source
from swe_fenicsx.observers.observer import RunObserver
from swe_fenicsx.observers.quantity import ENERGY, Quantity
from swe_fenicsx.output.results import RunResult
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.studies.accuracy import report
from swe_fenicsx.studies.accuracy.attempts import by_the_best_plan, declined, how_to_ask
from swe_fenicsx.studies.accuracy.plan import CheckPlan
from swe_fenicsx.studies.accuracy.repetition import Repetition
from swe_fenicsx.studies.accuracy.scales import squared_norms
from swe_fenicsx.studies.accuracy.verdict import Verdict
from swe_fenicsx.studies.accuracy.work import CostModel
from swe_fenicsx.studies.session import Session


def measure(session: Session, observers: Sequence[RunObserver], normals: Source, result: RunResult) -> None:
    """`normals` are the run's. Collective."""
    case, run, began = session.case, observers[0].level, time.perf_counter()
    earlier, gaps = session.checkpoint.repeats.seconds, list[str]()
    result.summary["accuracy"] = report.nothing_measured()
    if refusal := declined(run):
        gaps.append(refusal)
    else:
        quantities = [one for observer in observers for one in observer.quantities(result)]
        if case.accuracy.samples is None and (skipped := [one.key for one in quantities if _is_python(one)]):
            gaps.append(f"the errors of {', '.join(skipped)}, as that would call Python again. {how_to_ask(case)}")
            quantities = [one for one in quantities if not _is_python(one)]
        gaps += _add_errors(session, run, normals, [*quantities, squared_norms(run.steps)], result)
    if case.accuracy.samples is None and result.summary["accuracy"]["step"] is None:
        warn_of_creep(run)
    result.summary["accuracy"]["not_measured"] = ". Nor ".join(gaps) or None
    result.summary["seconds"]["accuracy"] = earlier + time.perf_counter() - began
    changed = {key: value for key, value in result.summary.items() if key not in ("case", "versions")}
    result.summary.update(session.communicator.from_root(lambda: jsonable(changed)))


def _add_errors(
    session: Session, run: Level, normals: Source, quantities: Sequence[Quantity], result: RunResult
) -> list[str]:
    """Returns what it leaves unmeasured, and why."""
    case = session.case
    entries = list(result.summary["observables"].values()) or [result.summary[ENERGY]]
    gain = max(entry.get("gain") or 1.0 for entry in entries)

    def budget(work: CostModel) -> float:
        return math.inf if case.accuracy.samples else work.budget()

    def fits(work: CostModel, plan: CheckPlan) -> bool:
        return work.of_first_round(plan, LANES if has_randomness(case) else 1) <= budget(work)

    def repeated(work: CostModel, plan: CheckPlan) -> Verdict:
        return Repetition(session, run, normals, quantities, work, budget(work), plan).finish()

    found, gaps = by_the_best_plan(session, run, case.ensemble.samples, gain, fits, repeated)
    if found is None:
        return gaps
    plan, verdict = found
    report.add(result, verdict)
    for diagnostic in verdict.diagnostics():
        diagnostic.warn()
    if verdict.plan != plan:
        return [f"the mesh's error, as a finer mesh did not fit, and a coarser one tells nothing. {how_to_ask(case)}"]
    return gaps


def _is_python(quantity: Quantity) -> bool:
    return quantity.observable is not None and quantity.observable.function is not None
