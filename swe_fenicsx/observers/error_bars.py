"""Error bars of time averages.

The averages of different samples are independent, so their spread serves where there are enough. A few long paths are
also cut into blocks. The slowest cosine components of the blocks' means are nearly independent, and each has the
variance of the path's mean, so their mean square estimates it, and Student's law gives the interval.
"""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.observers.window import Window
from swe_fenicsx.problem.case import Case, has_randomness, has_stop
from swe_fenicsx.sampling.uncertainty import ROUNDING

ENOUGH_SAMPLES = 8
FEWEST_POINTS = 32
COMPONENTS = 12
MANY_COMPONENTS = 32
RELAXATIONS = 40
"""Multiples of 1/η that `COMPONENTS` need, and five times as many for `MANY_COMPONENTS`."""
SHORT = 0.7
LONG = 0.3
"""Correlations of neighbouring blocks. Above SHORT a path is too short, and below LONG it gets `MANY_COMPONENTS`.

They are those of paths of about 60 and 280 correlation times.
"""
DRIFT = 20
"""The power of the three slowest components over that of the others. Chance gives this once in 4,000 paths."""


@dataclass(frozen=True)
class ErrorBar:
    stderr: Array
    freedom: int
    """The degrees of freedom of Student's law."""


def needs_blocks(case: Case, samples: int) -> bool:
    return samples < ENOUGH_SAMPLES and has_randomness(case)


def error_bar(case: Case, name: str, samples: int, stderr: Array, sums: Array | None) -> ErrorBar:
    """`stderr` is that from the samples' spread. `sums` are those of the blocks, as (samples × blocks × ...).

    It warns if one path has to give the error bar and cannot.
    """
    spread = ErrorBar(stderr, samples - 1)
    if sums is None:
        return spread
    window = Window.of(case.observables[name], case.time.end, case.time.steps)
    if case.equation.damping and case.noise.active and not has_stop(case):
        relaxations = case.equation.damping * case.time.end * window.length / window.steps
        bar, short = _along_paths(sums, window, relaxations)
        if not short:
            return bar
        diagnostic = Diagnostic(
            "short-average",
            f"observables.{name}: the path is too short to tell the error of its time average, "
            "which may be much larger than it says",
            f"Average over at least {RELAXATIONS}/damping and 60 correlation times: "
            "raise time.end, or take more samples",
        )
    else:
        mixing = case.equation.damping and case.noise.active
        path = "a path that may be held" if mixing else "without both noise and damping, one path"
        cause = f"observables.{name}: {path} does not tell the error of its time average"
        bar, diagnostic = ErrorBar(stderr, 0), Diagnostic("average-without-error", cause, "Take more samples")
    if samples > 1:
        return spread
    diagnostic.warn()
    return bar


def _along_paths(sums: Array, window: Window, relaxations: float) -> tuple[ErrorBar, bool]:
    """The error bar from the blocks, and whether the paths are too short for it."""
    samples, blocks, *shape = sums.shape
    sums, lengths = sums.reshape(samples, blocks, -1), window.block_lengths()[:, None]
    mean = sums.sum(axis=(0, 1)) / (samples * window.length)
    deviations = (sums - lengths * mean) / window.length  # they add up to each path's average less the mean
    angles = np.outer(np.arange(1, min(blocks, MANY_COMPONENTS + 1)), np.arange(blocks) + 0.5) * (np.pi / blocks)
    powers = 2 * np.sum((np.cos(angles) @ deviations) ** 2, axis=0)
    varies = np.abs(deviations).max(axis=(0, 1)) > ROUNDING * np.abs(mean) / blocks
    memory = _neighbour_correlation(deviations[..., varies])
    short = window.points < FEWEST_POINTS or relaxations < RELAXATIONS or memory > SHORT or _drifts(powers[:, varies])
    long = relaxations >= 5 * RELAXATIONS and memory < LONG and blocks > 3 * MANY_COMPONENTS
    used = powers[: MANY_COMPONENTS if long and not short else COMPONENTS]
    freedom = samples * (len(used) + 1) - 1
    squares = used.sum(axis=0) + np.sum(deviations.sum(axis=1) ** 2, axis=0)
    stderr = np.sqrt(squares / (freedom * samples)).reshape(shape)
    return ErrorBar(stderr, freedom), short


def _neighbour_correlation(deviations: Array) -> float:
    """The largest correlation of neighbouring blocks in any entry, corrected for taking the largest of many."""
    samples, blocks, entries = deviations.shape
    correlations = np.sum(deviations[:, 1:] * deviations[:, :-1], axis=(0, 1)) / np.sum(deviations**2, axis=(0, 1))
    by_chance = np.sqrt(2 * np.log(max(1, entries)) * (1 - correlations**2) / (samples * blocks))
    return float(np.max(correlations - by_chance, initial=0))


def _drifts(powers: Array) -> bool:
    """Whether the slowest components are far stronger than the others, in more entries than chance explains."""
    drifting = powers[:3].mean(axis=0) > DRIFT * powers[3:COMPONENTS].mean(axis=0)
    return bool(drifting.sum() > 0.1 * len(drifting))
