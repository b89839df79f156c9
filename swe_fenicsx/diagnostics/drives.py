"""A drive that the steps miss. A finer step may miss it just as well, so it is compared with its own integral.

The error of a drive's impulse is its load as a step takes it, less its mean over that step.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.dynamics.terms import drives_among
from swe_fenicsx.dynamics.terms.term import Drive, Remainder
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.sections import Time
from swe_fenicsx.spaces.integration.reference import gauss_rule

TOLERATED = 0.2
"""There is a warning above this relative error of the impulse."""
CHECKED_STEPS = 2**14
SCANNED_TIMES = 2**11
SAMPLED_STEPS, JUDGED_STEPS = 32, 4


class _Rule(NamedTuple):
    """Step k takes the load at the times start + (k − lead + fractions)·span/steps, with these weights."""

    steps: int
    time: Time
    fractions: Array
    weights: Array
    lead: float = 0.0


@check_of(Level)
def missed_drives(level: Level) -> Iterator[Diagnostic]:
    if level.method.function:  # nothing is known of how a user's scheme takes them
        return
    for drive in [one for one in drives_among(level.model.data.terms) if _impulse_error(one, level) > TOLERATED]:
        yield Diagnostic(
            "long-step-for-source",
            f"the step is too long for {drive.noun}, which changes much within τ = {level.tau:.3g}, so u may be wrong "
            "whatever the energy does",
            "Raise time.steps",
        )


def _impulse_error(drive: Drive, level: Level) -> float:
    """The relative error, in the mean square over the steps. A drive is taken in mid-substep, or at each kick."""
    times, gaps, time = np.array(level.stages.times), np.array(level.stages.gaps), level.model.case.time
    rule = _Rule(level.steps, time, times - gaps / 2, gaps)
    if level.method.leaves_force and drive.follows_force:
        lead = 0.5 if len(times) == 1 else 0.0  # a lone kick stands for half a step on either side
        rule = _Rule(level.steps, time, times - lead, np.array(level.stages.weights), lead)
    missed, size = np.add(_of_products(drive, rule), _of_remainder(drive.remainder, rule))
    return math.sqrt(missed / size) if size else 0.0


def _of_products(drive: Drive, rule: _Rule) -> tuple[float, float]:
    """The mean squares of the error and of the impulse. Signals are cheap, so up to CHECKED_STEPS steps are judged."""
    starts = np.arange(0, rule.steps, math.ceil(rule.steps / CHECKED_STEPS))[:, None] - rule.lead
    count = max(8, 4 * CHECKED_STEPS // rule.steps)
    missed = size = 0.0
    for load, signal in drive.products:
        square = float(np.sum(load**2))
        if signal.variables:
            shares = ((starts + s) / rule.steps for s in ((np.arange(count) + 0.5) / count, rule.fractions))
            fine, taken = (np.where(s > 0, np.nan_to_num(signal(t=rule.time.at(s))), 0) for s in shares)
            missed += square * np.mean((taken @ rule.weights - fine.mean(axis=1)) ** 2)
            size += square * np.mean(fine.mean(axis=1) ** 2)
        else:
            size += square * signal() ** 2
    return missed, size


def _of_remainder(remainder: Remainder | None, rule: _Rule) -> tuple[float, float]:
    """The same from the 4 strongest of 32 sampled steps, as the tails of a pulse are negligible.

    A pulse that falls between the times that a step takes is looked for at the peak among 2,048 times.
    """
    if remainder is None:
        return 0.0, 0.0
    steps, time, fractions, weights, lead = rule
    tau, (nodes, gauss) = time.span / steps, gauss_rule(8)

    def loads(start: float, shares: Array) -> Array:
        return np.hstack([remainder.load(t) for t in time.at(np.clip(start + shares, 1e-9, steps) / steps)])

    peak = remainder.peak_time(time.at((np.arange(SCANNED_TIMES) + 0.5) / SCANNED_TIMES))
    three_steps = np.add.outer([-1, 0, 1], fractions).ravel()
    at_peak, around = (
        np.sum(remainder.load(peak) ** 2),
        loads(((peak - time.start) / tau + lead) // 1 - lead, three_steps),
    )
    if at_peak > 25 * np.sum(around**2):
        lost = float(at_peak) * min(1, steps / SCANNED_TIMES) ** 2 / steps
        return lost, lost
    starts = np.unique(np.linspace(0, steps - 1, SAMPLED_STEPS).round()) - lead
    sizes = np.array([np.sum(loads(start, fractions[:1]) ** 2) for start in starts])
    missed = size = 0.0
    for start in starts[np.argsort(-sizes)[:JUDGED_STEPS]]:
        mean = loads(start, nodes) @ gauss
        missed += float(np.sum((loads(start, fractions) @ weights - mean) ** 2))
        size += float(np.sum(mean**2))
    return missed / len(starts), size / len(starts)
