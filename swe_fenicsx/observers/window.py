"""Averages over the times after a burn-in."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices, NamedArrays, accumulated
from swe_fenicsx.problem.case import Case, past_of

BLOCKS = 128
PARTS = 16, 4, 2
"""The first sixteenth of a window is compared with the last, and so on."""


def burn_in_end(case: Case, name: str) -> float:
    """The time from which an observable is averaged."""
    after, past = case.observables[name].after, past_of(case)
    earliest = past.since.get(name, case.time.start) if past else case.time.start
    return earliest if after is None else max(after, earliest)


@dataclass(frozen=True)
class Window:
    """The times in (start, steps], in units of the step. Time point n has the weight of (n − 1, n]."""

    start: float
    steps: int
    earlier: float = 0.0
    """In a run that goes on from another, how much more of the window lies before step 0."""

    @classmethod
    def of(cls, case: Case, name: str, steps: int) -> "Window":
        """For a spectrum or a correlation that asks for no average, the last time point alone."""
        one, time = case.observables[name], case.time
        if one.after is None and one.running is None:
            return cls(steps - 1, steps)
        start = (burn_in_end(case, name) - time.start) / time.span * steps
        on_a_step = math.isclose(start, round(start), rel_tol=1e-12) and round(start) < steps
        start = round(start) if on_a_step else start
        return cls(max(0, start), steps, max(0, -start))

    @property
    def whole(self) -> "Window":
        return Window(self.start - self.earlier, self.steps)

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

    @cached_property
    def block_starts(self) -> Indices:
        """The first time point of each block, and the one after the last."""
        return self.first - (-np.arange(self.blocks + 1) * self.points // self.blocks)

    def block_lengths(self) -> Array:
        return np.diff(np.maximum(self.block_starts - 1.0, self.start))


class Average:
    """The time average of an array that has the samples last. This is a view of `arrays`, which the paths keep."""

    def __init__(self, arrays: NamedArrays, window: Window, in_blocks: bool) -> None:
        """`in_blocks` also keeps the sum over each block, from which one path gets its error bar."""
        self._arrays, self.window, self._in_blocks = arrays, window, in_blocks

    def add(self, steps: range, values: Array) -> Array:
        """Call this for all time points inside the window, in their order. Returns the sum up to each."""
        arrays, window, shape = self._arrays, self.window, values.shape[1:]
        if steps.start == window.first:
            values = np.concatenate([(window.first - window.start) * values[:1], values[1:]])
            arrays["sum"], arrays["marks"] = np.zeros(shape), np.zeros((len(window.marks), *shape))
            if self._in_blocks:
                arrays["blocks"] = np.zeros((window.blocks, *shape))
        sums = accumulated(np.add, arrays["sum"], values)
        arrays["sum"] = sums[-1]
        for k, mark in enumerate(window.marks):
            if mark in steps and "marks" in arrays:  # an older checkpoint's batch has none
                arrays["marks"][k] = sums[mark - steps.start]
        if self._in_blocks:
            blocks = slice(window.block(steps.start), window.block(steps[-1]) + 1)
            arrays["blocks"][blocks] += np.add.reduceat(
                values, np.maximum(window.block_starts[blocks] - steps.start, 0)
            )
        return sums

    def until(self, step: int) -> Array:
        """The average so far in this run, where `step` is the last that was added."""
        return self._arrays["sum"] / (step - self.window.start)

    def take_up(self, earlier: Array) -> None:
        """The average over the window's `earlier` part."""
        self._arrays["earlier"] = earlier

    def whole(self, own: Array, steps: Any) -> Array:
        """From this run's `own` average up to a step, or from several along the first axis, that with the earlier."""
        if not (length := self.window.earlier):
            return own
        earlier, share = self._arrays["earlier"], np.divide(length, steps - self.window.start + length)
        return earlier + ((np.nan_to_num(own - earlier)).T * (1 - share)).T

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
