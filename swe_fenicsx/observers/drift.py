"""Whether a time average still drifts: in a steady state, the first part of its window is like the last."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc, stdtr

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.traits import has_stop, timed_keys
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.uncertainty import ROUNDING

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths

CHANCE = 1e-4
"""A change from the first part to the last counts if it is less likely than this."""
LEAST, LEAST_WITHOUT_NOISE = 1e-3, 0.05
"""It must also be this share of the average. Without noise, a part that is no whole period leaves a small change."""


def change_moments(paths: Paths, changes: Array, average: Array) -> Moments:
    """Of `Average.changes` and of the average itself, with the entries of an array summed."""
    rows = np.concatenate([changes, average[None]])
    return paths.moments(rows.reshape(len(rows), -1, rows.shape[-1]).sum(axis=1))


def warn_of_drift(case: Case, name: str, changes: Moments | None, in_blocks: bool) -> None:
    """`in_blocks` is whether the blocks of a few long paths show a drift. A case with no steady state is not judged."""
    settles = case.equation.damping or (case.observables[name].after is not None and not case.noise.active)
    least = LEAST if case.noise.active else LEAST_WITHOUT_NOISE
    drifts = in_blocks or (changes is not None and _significant(changes, least))
    if settles and drifts and not (timed_keys(case) or has_stop(case)):
        Diagnostic(
            "drifting-average",
            f"observables.{name} still drifts while it is averaged, so the error bar does not cover its steady value",
            "Raise after for a longer burn-in, and time.end with it",
        ).warn()


def is_common(components: Array) -> bool:
    """Whether paths share their slow components, given as (samples × components). Their chances combine as Fisher's."""
    moments = Moments.of(components.T)
    with np.errstate(all="ignore"):
        return bool(chdtrc(2 * components.shape[1], -2 * np.log(_chances(moments)).sum()) < CHANCE)


def _significant(moments: Moments, least: float) -> bool:
    """In a steady state a change is as likely as its opposite, however skewed the value is."""
    if moments.count < 2:
        return False
    varies = moments.stderr(True)[:-1] > ROUNDING * abs(moments.mean[-1])
    matters = np.abs(moments.mean[:-1]) > least * abs(moments.mean[-1])
    return bool(np.any(varies & matters & (_chances(moments)[:-1] < CHANCE)))


def _chances(moments: Moments) -> Array:
    """Of means that lie so far from 0, by Student's law."""
    with np.errstate(all="ignore"):
        return np.asarray(2 * stdtr(moments.freedom, -np.abs(moments.mean) / moments.stderr(True)))
