"""The decay rate of a first passage.

A sample that has not yet passed is at risk in each step. The chance p per step is the passages over the steps at risk,
to which the samples that never pass add theirs, and the rate is −ln(1 − p)/τ. Steps before `after` are left out.
"""

import math
from typing import Any

import numpy as np
from scipy.special import bdtr

from swe_fenicsx.arrays import Array
from swe_fenicsx.observers.window import Window
from swe_fenicsx.output import uncertainty
from swe_fenicsx.sampling.accumulator import Moments

CHANCE = 1e-4
"""A difference between the early and the late rate counts if it is less likely than this."""
ALIKE = 1.05
"""And if the late rate is off the whole one by more than this factor."""


def exposure(window: Window, passage_steps: Array) -> Moments:
    """The passages and the steps at risk, up to each of some ever later times."""
    times = 1 + 2 * math.ceil(math.log2(window.points))
    ends = np.rint(np.geomspace(window.points, 1, times))[::-1, None]
    waited = passage_steps - (window.first - 1)
    return Moments.of(np.array([(waited > 0) & (waited <= ends), np.clip(waited, 0, ends)]))


def decay(moments: Moments, tau: float, random: bool) -> dict[str, Any]:
    """The rate with its 95 % interval, and whether it is the same early and late. `moments` come from `exposure`."""
    passages, at_risk = np.rint(moments.mean * moments.count)
    chances = np.full(3, np.nan)
    if at_risk[-1] and random:
        share = passages[-1] / at_risk[-1]
        chances[:] = share, *uncertainty.of_probability(share, int(at_risk[-1]))
    rates = dict(zip(("rate", "low", "high"), np.abs(np.log1p(-chances)) / tau, strict=True))
    return rates | {"passages": int(passages[-1]), "steady": not random or _steady(passages, at_risk)}


def _steady(passages: Array, at_risk: Array) -> bool:
    """At a steady rate, the passages divide between early and late as the steps at risk do."""
    total = int(passages[-1])
    for early, risk in zip(passages.astype(int), at_risk, strict=True):
        if total and 0 < risk < at_risk[-1]:
            share = risk / at_risk[-1]
            tail = min(bdtr(early, total, share), bdtr(total - early, total, 1 - share))
            late_rate, rate = (total - early) / (1 - share), total
            if tail < CHANCE / len(passages) and not rate / ALIKE < late_rate < rate * ALIKE:
                return False
    return True
