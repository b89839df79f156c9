"""Averages over the times after a burn-in."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, NamedArrays
from swe_fenicsx.problem.observable import Observable

BLOCKS = 128
PARTS = 16, 4, 2
"""The first sixteenth of a window is compared with the last, and so on."""


@dataclass(frozen=True)
class Window:
    """The times in (start, steps], in units of the step. Time point n has the weight of (n − 1, n]."""

    start: float
    steps: int

    @classmethod
    def of(cls, one: Observable, end: float, steps: int) -> "Window":
        """For a spectrum or a correlation that asks for no average, the last time point alone."""
        if one.after is None and one.running is None:
            return cls(steps - 1, steps)
        start = (one.after or 0.0) / end * steps
        on_a_step = math.isclose(start, round(start), rel_tol=1e-12) and round(start) < steps
        return cls(round(start) if on_a_step else start, steps)

    @property
    def first(self) -> int:
        """The first time point inside."""
        return math.floor(self.start) + 1

    @property
    def points(self) -> int:
        return self.steps + 1 - self.first

    @property
    def length(self) -> float:
        return self.steps - self.start

    @property
    def blocks(self) -> int:
        """How many blocks of nearly equal length the window is cut into."""
        return min(BLOCKS, self.points)

    @cached_property
    def marks(self) -> list[int]:
        """The steps at which the first `PARTS` end, and then those after which the last ones begin."""
        lengths = [max(1, self.points // part) for part in PARTS]
        return [self.first - 1 + length for length in lengths] + [self.steps - length for length in lengths]

    def block(self, step: int) -> int:
        return (step - self.first) * self.blocks // self.points

    def block_lengths(self) -> Array:
        firsts = -(-np.arange(self.blocks + 1) * self.points // self.blocks)
        return np.diff(np.maximum(self.first - 1.0 + firsts, self.start))


class Average:
    """The time average of an array that has the samples last. This is a view of `arrays`, which the paths keep."""

    def __init__(self, arrays: NamedArrays, window: Window, in_blocks: bool) -> None:
        """`in_blocks` also keeps the sum over each block, from which one path gets its error bar."""
        self._arrays, self.window, self._in_blocks = arrays, window, in_blocks

    def add(self, step: int, values: Array) -> None:
        """Call this at each time point inside the window."""
        arrays, window = self._arrays, self.window
        if step == window.first:
            values = (step - window.start) * values
            arrays["sum"], arrays["marks"] = np.zeros(values.shape), np.zeros((len(window.marks), *values.shape))
            if self._in_blocks:
                arrays["blocks"] = np.zeros((window.blocks, *values.shape))
        arrays["sum"] += values
        if step in window.marks and "marks" in arrays:  # an older checkpoint's batch has none
            arrays["marks"][np.equal(window.marks, step)] = arrays["sum"]
        if self._in_blocks:
            arrays["blocks"][window.block(step)] += values

    def until(self, step: int) -> Array:
        """The average so far, where `step` is the last that was added."""
        return self._arrays["sum"] / (step - self.window.start)

    def changes(self) -> Array | None:
        """At the end: the average over each last part of the window, less that over the first, as (parts × ...)."""
        if "marks" not in self._arrays:
            return None
        window, (early, late) = self.window, np.split(self._arrays["marks"], 2)
        ends, starts = np.split(np.array(window.marks), 2)
        return ((self._arrays["sum"] - late).T / (window.steps - starts) - early.T / (ends - window.start)).T

    def block_sums(self) -> Array:
        """(blocks × ... × samples)"""
        return self._arrays["blocks"]
