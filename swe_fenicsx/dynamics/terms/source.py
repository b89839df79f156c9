"""t ↦ the load of the source g(·, t).

Of the products a(x) b(t) in a formula, each a is integrated once. The rest is integrated at each time, and kept.
"""

import math
import os
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import leggauss

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import Drive
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.separation import separated
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.sections import Coefficient, Time
from swe_fenicsx.problem.source import NAME, at_times, golden_sequence, name_at, peak_time
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.moving import MovingSource
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.system.machine import node_memory, process_memory

CHECKED_STEPS = 2**14
SCANNED_TIMES, SCANNED_POINTS = 2**11, 61
SEARCHED_STEPS, JUDGED_STEPS = 32, 4
ENTRY = 256
"""Bytes that a kept load takes beside its numbers."""


class Source(Drive):
    follows_force = True

    @staticmethod
    def present(case: Case) -> bool:
        return case.equation.source is not None

    def __init__(self, case: Case, space: Space) -> None:
        source, time = case.equation.source, case.time
        assert source is not None
        products: list[tuple[Coefficient, Expression]] = []
        rest: Coefficient | None = source
        if isinstance(source, Expression):
            found = separated(source, "t")
            products, rest = [*found.products], found.rest
        elif at_times(source) is None:
            products, rest = [(source, Expression.parse("1", ()))], None
        rule = space.quadrature(math.inf)
        self.profiles = [Profile(shape, NAME) for shape, _ in products]
        """Functions of position that stand for it."""
        self._signals = [signal for _, signal in products]
        self._shapes = np.zeros((space.dofs, len(products)))
        for k, (shape, signal) in enumerate(products):
            _require_finite(signal, time)
            evaluate(shape, NAME, space.points, nodes=True)
            Profile(shape, NAME).require_repeatable(space.points)
            self._shapes[:, [k]] = rule.load(fit(rule, Profile(shape, NAME)).values[:, None])
        profiles = None if rest is None else at_times(rest)
        self._rest = profiles and MovingSource(profiles, rule, time.end)
        self.profiles += self._rest.pilots if self._rest else []
        self._end = time.end
        self._scanned = rest, rule.points[:: len(rule.points) // SCANNED_POINTS + 1].copy()
        self._kept: dict[float, Array] = {}
        self._room = _spare_memory() // (8 * space.dofs + ENTRY)

    def load(self, t: float) -> Array:
        if (load := self._kept.get(t)) is None:
            load = self._load(t)
            if len(self._kept) < self._room:  # every batch asks in the same order, so none is worth replacing
                self._kept[t] = load
        return load

    def fingerprint(self) -> dict[str, Array]:
        times = self._end * golden_sequence(16)
        total = self._shapes @ sum((k + 1) * self._strengths(t) for k, t in enumerate(times))
        return {NAME: total + self._rest.fingerprint if self._rest else total}

    def parts(self, times: int) -> Iterator[tuple[Array, Array]]:
        """Loads, each with its strength at so many times from 0 on. What does not separate counts as its peak."""
        t = self._end * (np.arange(times) + 1e-6) / times
        for k, signal in enumerate(self._signals):
            yield self._shapes[:, [k]], np.nan_to_num(np.broadcast_to(signal(t=t), times), posinf=0, neginf=0)
        if self._rest:
            yield self._rest.strongest, np.ones(times)

    def step_error(self, steps: int, fractions: Array, weights: Array, lead: float = 0.0) -> float:
        """The relative error of the source's impulse in a step, for a rule in time. Steps start `lead` of one early."""
        rule = steps, fractions, weights, lead
        missed, size = np.add(self._of_products(*rule), self._of_rest(*rule))
        return math.sqrt(missed / size) if size else 0.0

    def _of_products(self, steps: int, fractions: Array, weights: Array, lead: float) -> tuple[float, float]:
        """The mean squares of that error and of the impulse. Signals are cheap, so a pulse is seen in any step."""
        starts = np.arange(0, steps, math.ceil(steps / CHECKED_STEPS))[:, None] - lead
        count = max(8, 4 * CHECKED_STEPS // steps)
        fine, tau = (np.arange(count) + 0.5) / count, self._end / steps
        missed = size = 0.0
        for signal, shape in zip(self._signals, self._shapes.T, strict=True):
            if signal.variables:
                times = (tau * (starts + s) for s in (fine, fractions))
                mean, taken = (np.where(t > 0, np.nan_to_num(signal(t=t)), 0) for t in times)
                missed += float(shape @ shape * np.sum((taken @ weights - mean.mean(axis=1)) ** 2))
                size += float(shape @ shape * np.sum(mean.mean(axis=1) ** 2))
            else:
                size += shape @ shape * len(starts) * signal() ** 2
        return missed / len(starts), size / len(starts)

    def _of_rest(self, steps: int, fractions: Array, weights: Array, lead: float) -> tuple[float, float]:
        """The same from the steps in which it is largest, of a few dozen: the tail of a pulse changes fast in vain."""
        if (rest := self._rest) is None:
            return 0.0, 0.0
        tau, (nodes, gauss) = self._end / steps, leggauss(8)

        def loads(start: float, shares: Array) -> Array:
            return np.hstack([rest(t) for t in np.clip(tau * (start + shares), 1e-9 * tau, self._end)])

        source, points = self._scanned
        assert source is not None
        peak = peak_time(source, points, self._end * (np.arange(SCANNED_TIMES) + 0.5) / SCANNED_TIMES)
        three_steps = np.add.outer([-1, 0, 1], fractions).ravel()
        at_peak, around = np.sum(rest(peak) ** 2), loads((peak / tau + lead) // 1 - lead, three_steps)
        if at_peak > 25 * np.sum(around**2):  # a pulse slips between the times that are taken
            lost = float(at_peak) * min(1, steps / SCANNED_TIMES) ** 2 / steps
            return lost, lost
        starts = np.unique(np.linspace(0, steps - 1, SEARCHED_STEPS).round()) - lead
        sizes = np.array([np.sum(loads(start, fractions[:1]) ** 2) for start in starts])
        missed = size = 0.0
        for start in starts[np.argsort(-sizes)[:JUDGED_STEPS]]:
            taken = loads(start, fractions) @ weights
            mean = loads(start, (nodes + 1) / 2) @ gauss / 2
            missed += float(np.sum((taken - mean) ** 2))
            size += float(np.sum(mean**2))
        return missed / len(starts), size / len(starts)

    def _load(self, t: float) -> Array:
        load = self._shapes @ self._strengths(t)
        return load + self._rest(t) if self._rest else load

    def _strengths(self, t: float) -> Array:
        strengths = [signal(t=np.float64(t)) for signal in self._signals]
        if not all(map(math.isfinite, strengths)):
            raise InputError(f"{name_at(t)} is not finite")
        return np.array(strengths, float).reshape(-1, 1)


def _require_finite(signal: Expression, time: Time) -> None:
    """At the steps and half way between. A lone 0/0 does no harm unless a step asks for it."""
    count = 2 * min(time.steps, CHECKED_STEPS)
    times = time.end * np.arange(1, count + 1) / count
    values, before = (np.broadcast_to(signal(t=t), count) for t in (times, times * (1 - 1e-9)))
    if (bad := np.isinf(values) | ~np.isfinite(before)).any():
        raise InputError(f"{name_at(times[bad.argmax()])} is not finite")


def _spare_memory() -> int:
    """An eighth of a core's share."""
    return int(min(node_memory() / (os.cpu_count() or 1), process_memory(0)) / 8)
