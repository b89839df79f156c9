"""A drive that is a sum of products load·signal(t), and of a rest that is integrated at each time, and kept."""

import os
from collections.abc import Callable, Sequence

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import Drive
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.sections import Time
from swe_fenicsx.problem.space_time import SpaceTime
from swe_fenicsx.system.machine import node_memory, process_memory

CHECKED_STEPS = 2**14
ENTRY = 256
"""Bytes that a kept load takes beside its numbers."""


class TimedLoad(Drive):
    def _assemble(
        self, coefficients: Sequence[SpaceTime], shapes: Array, rests: Sequence[Callable[[float], Array]]
    ) -> None:
        """`shapes` has the load of each shape of each coefficient."""
        self._coefficients, self._shapes, self._rests = coefficients, shapes, rests
        signals = [signal for one in coefficients for signal in one.signals]
        self.products = [(shapes[:, k : k + 1], signal) for k, signal in enumerate(signals)]
        self._kept: dict[float, Array] = {}
        self._room = _spare_memory() // (8 * len(shapes) + ENTRY)

    @property
    def steady(self) -> bool:
        return not self._rests and super().steady

    def load(self, t: float) -> Array:
        if (load := self._kept.get(t)) is None:
            load = self._separable(np.array([t]))
            for rest in self._rests:
                load += rest(t)
            if len(self._kept) < self._room:  # every batch asks in the same order, so none is worth replacing
                self._kept[t] = load
        return load

    def loads(self, times: Array) -> Array:
        return super().loads(times) if self._rests else self._separable(times)

    def _separable(self, times: Array) -> Array:
        return self._shapes @ self._strengths(times)

    def _strengths(self, times: Array) -> Array:
        return np.hstack([one.strengths(times) for one in self._coefficients]).T


def require_finite(coefficient: SpaceTime, time: Time) -> None:
    """Refuse a signal that is infinite at a step or half way between. A lone 0/0 is refused only if a step meets it."""
    count = 2 * min(time.steps, CHECKED_STEPS)
    times = time.at(np.arange(1, count + 1) / count)
    for signal in coefficient.signals:
        values, before = (np.broadcast_to(signal(t=t), count) for t in (times, times - 1e-9 * (times - time.start)))
        if (bad := np.isinf(values) | ~np.isfinite(before)).any():
            raise InputError(f"{coefficient.name_at(times[bad.argmax()])} is not finite")


def _spare_memory() -> int:
    """The bytes that kept loads may take: an eighth of a core's share of the memory."""
    return int(min(node_memory() / (os.cpu_count() or 1), process_memory(0)) / 8)
