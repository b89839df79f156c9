"""The source g(x, t).

Of the products a(x) b(t) in a formula, each a is integrated once. The rest is integrated at each time, and kept.
"""

import math
import os
from dataclasses import replace
from functools import partial

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import STEADY, Drive, Linearisation, Remainder
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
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
SCANNED_POINTS = 61
"""At about so many points the source is searched for its peak in time."""
ENTRY = 256
"""Bytes that a kept load takes beside its numbers."""


class Source(Drive):
    follows_force = True

    @staticmethod
    def present(case: Case) -> bool:
        return case.equation.source is not None

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        assert case.equation.source is not None
        return Linearisation(body_force=at_times(case.equation.source) or Profile(case.equation.source, NAME))

    def __init__(self, case: Case, space: Space) -> None:
        source, time = case.equation.source, case.time
        assert source is not None
        products: list[tuple[Coefficient, Expression]] = []
        rest: Coefficient | None = source
        if isinstance(source, Expression):
            found = separated(source, "t")
            products, rest = [*found.products], found.rest
        elif at_times(source) is None:
            products, rest = [(source, STEADY)], None
        rule = space.quadrature(math.inf)
        self._shapes = np.zeros((space.dofs, len(products)))
        for k, (shape, signal) in enumerate(products):
            _require_finite(signal, time)
            evaluate(shape, NAME, space.points, nodes=True)
            Profile(shape, NAME).require_repeatable(space.points)
            self._shapes[:, [k]] = rule.load(fit(rule, Profile(shape, NAME)).values[:, None])
        self.products = [(self._shapes[:, k : k + 1], signal) for k, (_, signal) in enumerate(products)]
        self.profiles = [Profile(shape, NAME) for shape, _ in products]
        self._time, self._rest = time, None
        if rest is not None and (profiles := at_times(rest)) is not None:
            self._rest = MovingSource(profiles, rule, time)
            scanned = rule.points[:: len(rule.points) // SCANNED_POINTS + 1].copy()
            self.remainder = Remainder(self._rest, self._rest.strongest, partial(peak_time, rest, scanned))
            self.profiles += [replace(pilot, name=NAME) for pilot in self._rest.pilots]
        self._kept: dict[float, Array] = {}
        self._room = _spare_memory() // (8 * space.dofs + ENTRY)

    def load(self, t: float) -> Array:
        if (load := self._kept.get(t)) is None:
            load = self._load(t)
            if len(self._kept) < self._room:  # every batch asks in the same order, so none is worth replacing
                self._kept[t] = load
        return load

    def loads(self, times: Array) -> Array:
        strengths = np.array([np.broadcast_to(signal(t=times), times.shape) for _, signal in self.products])
        return super().loads(times) if self._rest or not np.isfinite(strengths).all() else self._shapes @ strengths

    def fingerprint(self) -> dict[str, Array]:
        times = self._time.at(golden_sequence(16))
        total = self._shapes @ sum((k + 1) * self._strengths(t) for k, t in enumerate(times))
        return {NAME: total + self._rest.fingerprint if self._rest else total}

    def _load(self, t: float) -> Array:
        load = self._shapes @ self._strengths(t)
        return load + self._rest(t) if self._rest else load

    def _strengths(self, t: float) -> Array:
        strengths = [signal(t=np.float64(t)) for _, signal in self.products]
        if not all(map(math.isfinite, strengths)):
            raise InputError(f"{name_at(t)} is not finite")
        return np.array(strengths, float).reshape(-1, 1)


def _require_finite(signal: Expression, time: Time) -> None:
    """Refuse a signal that is infinite at a step or half way between. A lone 0/0 is refused only if a step meets it."""
    count = 2 * min(time.steps, CHECKED_STEPS)
    times = time.at(np.arange(1, count + 1) / count)
    values, before = (np.broadcast_to(signal(t=t), count) for t in (times, times - 1e-9 * (times - time.start)))
    if (bad := np.isinf(values) | ~np.isfinite(before)).any():
        raise InputError(f"{name_at(times[bad.argmax()])} is not finite")


def _spare_memory() -> int:
    """The bytes that kept loads may take: an eighth of a core's share of the memory."""
    return int(min(node_memory() / (os.cpu_count() or 1), process_memory(0)) / 8)
