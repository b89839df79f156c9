"""Error bars of time averages.

The averages of different samples are independent, so their spread serves where there are enough. A few long paths are
also cut into blocks. The slowest cosine components of the blocks' means are nearly independent, and each has the
variance of the path's mean, so their mean square estimates it, and Student's law gives the interval.
The skewness of the samples or the blocks makes that longer on one side.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.observers.drift import is_common
from swe_fenicsx.observers.window import Window
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.traits import has_stop
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.uncertainty import ROUNDING, SQUARES

if TYPE_CHECKING:
    from swe_fenicsx.dynamics.level import Level

ENOUGH_SAMPLES = 8
KEPT_AVERAGES = 64
"""So many samples keep their averages, which give the skewness."""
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
    drifts: bool = False
    """Whether a few long paths drift together."""


def needs_blocks(case: Case, samples: int) -> bool:
    return samples < ENOUGH_SAMPLES and has_randomness(case)


def error_bar(level: Level, name: str, moments: Moments, stderr: Array, sums: Array | None) -> ErrorBar:
    """`stderr` is that of the samples' `moments`. `sums` are those of the blocks, as (samples × blocks × ...).

    It warns if one path has to give the error bar and cannot.
    """
    case, spread = level.model.case, ErrorBar(stderr, moments.freedom)
    if sums is None:
        return spread
    window = Window.of(case, name, case.time.steps)
    if case.equation.damping and case.noise.active and not has_stop(case):
        relaxations = level.model.data.damping * case.time.span * window.length / window.steps
        bar, short = _along_paths(sums, window, relaxations)
        if not short:
            return bar
        spread = replace(spread, drifts=bar.drifts)
        diagnostic = Diagnostic(
            "short-average",
            f"observables.{name}: the path is too short to tell the error of its time average, "
            "which may be much larger than it says",
            f"Average over at least {RELAXATIONS}/damping and 60 correlation times: "
            "raise time.end, or take more samples",
        )
    else:
        mixing = case.equation.damping and case.noise.active
        path = "a path that may be stopped" if mixing else "without both noise and damping, one path"
        cause = f"observables.{name}: {path} does not tell the error of its time average"
        bar, diagnostic = ErrorBar(stderr, 0), Diagnostic("average-without-error", cause, "Take more samples")
    if moments.count > 1:
        return spread
    diagnostic.warn()
    return bar


def skewness(parts: Array, count: int, mean: Array, stderr: Array) -> Array:
    """Of the `mean` of `count` nearly independent values, of which `parts` holds some along its first axis.

    A few values mostly miss their own tail. So values of one sign are taken to be at least as skewed as squares are.
    """
    size, deviations = len(parts), parts - parts.mean(axis=0)
    with np.errstate(all="ignore"):
        scaled = deviations / np.sqrt(np.mean(deviations**2, axis=0))
        seen = np.mean(scaled**3, axis=0) * np.sqrt(size * (size - 1) / count) / (size - 2) if size > 2 else 0.0
        of_squares = np.where((parts * np.sign(mean) >= 0).all(axis=0), SQUARES * stderr / mean, 0.0)
    seen, of_squares = np.nan_to_num(seen), np.where(np.isfinite(of_squares), of_squares, 0.0)
    return np.where(np.abs(seen) > np.abs(of_squares), seen, of_squares)


def batch_means(sums: Array, window: Window) -> Array:
    """The averages over 16 parts of each path, from the sums of its blocks."""
    firsts = np.unique(np.arange(16) * window.blocks // 16)
    lengths = np.add.reduceat(window.block_lengths(), firsts).reshape(-1, *[1] * (sums.ndim - 2))
    return np.concatenate(np.add.reduceat(sums, firsts, axis=1) / lengths)


def _along_paths(sums: Array, window: Window, relaxations: float) -> tuple[ErrorBar, bool]:
    """The error bar from the blocks, and whether the paths are too short for it."""
    samples, blocks, *shape = sums.shape
    sums, lengths = sums.reshape(samples, blocks, -1), window.block_lengths()[:, None]
    mean = sums.sum(axis=(0, 1)) / (samples * window.length)
    deviations = (sums - lengths * mean) / window.length  # they add up to each path's average less the mean
    angles = np.outer(np.arange(1, min(blocks, MANY_COMPONENTS + 1)), np.arange(blocks) + 0.5) * (np.pi / blocks)
    components = np.cos(angles) @ deviations
    powers = 2 * np.sum(components**2, axis=0)
    varies = np.abs(deviations).max(axis=(0, 1)) > ROUNDING * np.abs(mean) / blocks
    memory = _neighbour_correlation(deviations[..., varies])
    short = window.points < FEWEST_POINTS or relaxations < RELAXATIONS
    drifts = not short and samples > 1 and is_common(components[:, :COMPONENTS, varies].sum(axis=-1))
    short = short or memory > SHORT or _drifts(powers[:, varies])
    long = relaxations >= 5 * RELAXATIONS and memory < LONG and blocks > 3 * MANY_COMPONENTS
    used = powers[: MANY_COMPONENTS if long and not short else COMPONENTS]
    freedom = samples * (len(used) + 1) - 1
    squares = used.sum(axis=0) + np.sum(deviations.sum(axis=1) ** 2, axis=0)
    stderr = np.sqrt(squares / (freedom * samples) * (window.length / window.whole.length)).reshape(shape)
    return ErrorBar(stderr, freedom, drifts), short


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
