"""Averages over the times after a burn-in."""

import math
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, NamedArrays
from swe_fenicsx.problem.observable import Observable

BLOCKS = 128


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
            arrays["sum"] = np.zeros(values.shape)
            if self._in_blocks:
                arrays["blocks"] = np.zeros((window.blocks, *values.shape))
        arrays["sum"] += values
        if self._in_blocks:
            arrays["blocks"][window.block(step)] += values

    def until(self, step: int) -> Array:
        """The average so far, where `step` is the last that was added."""
        return self._arrays["sum"] / (step - self.window.start)

    def block_sums(self) -> Array:
        """(blocks × ... × samples)"""
        return self._arrays["blocks"]
