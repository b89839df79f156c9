"""A coefficient that changes within a step. As in drives.py, a finer step may miss that just as well."""

import math
from collections.abc import Iterator

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.diagnostics.drives import TOLERATED
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.space_time import SpaceTime
from swe_fenicsx.problem.timed import timed_coefficients

OF_A_FORMULA, OF_A_CALLABLE = 2**15, 2**10
"""At about so many times a coefficient is sampled."""
IN_A_STEP = 7
"""The fewest of those in a step. If there are too many steps for that, only some are judged."""


@check_of(Level)
def missed_changes(level: Level) -> Iterator[Diagnostic]:
    watched = timed_coefficients(level.model.case, level.model.space.mesh, with_drives=False)
    for key in dict.fromkeys(one.name for one, points in watched if _error(one, points, level) > TOLERATED):
        yield Diagnostic(
            "long-step-for-coefficient",
            f"the step is too long for {key}, which changes much within τ = {level.tau:.3g}, so u may be wrong "
            "whatever the energy and the measured errors say",
            "Raise time.steps",
        )


def _error(coefficient: SpaceTime, points: Array, level: Level) -> float:
    """How far the values in mid-substep are from the mean over the step, in the relative mean square.

    The coefficient's square is judged too, as an oscillation has the mean 0 and may be taken at its zeros.
    """
    time, formula = level.model.case.time, coefficient.coefficient
    budget = OF_A_FORMULA if isinstance(formula, Expression) else OF_A_CALLABLE
    count, gaps = max(IN_A_STEP, budget // level.steps | 1), np.array(level.stages.gaps)
    starts = np.arange(0, level.steps, math.ceil(level.steps * IN_A_STEP / budget))
    if isinstance(formula, Expression) and not np.isfinite(formula.at(points, t=np.array([[time.start]]))).all():
        starts = starts[1:]  # no step resolves a pole at the start, such as that of an expanding universe's 3/t
    if not len(starts):
        return 0.0

    def table(shares: Array) -> Array:
        times = time.at(np.add.outer(starts, shares).ravel() / level.steps)
        return coefficient.probe(points, times).reshape(len(starts), len(shares), -1)

    fine, taken = table((np.arange(count) + 0.5) / count), table(np.array(level.stages.times) - gaps / 2)
    if not (scale := max(np.abs(fine).max(), np.abs(taken).max())):
        return 0.0
    errors = []
    for power in (1, 2):
        mean, size = (np.mean(values**power, axis=1) for values in (fine / scale, np.abs(fine) / scale))
        errors.append(np.linalg.norm(gaps @ (taken / scale) ** power - mean) / max(np.linalg.norm(size), 1e-100))
    return float(max(errors))
