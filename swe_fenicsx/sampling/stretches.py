"""The levels of a time loop in compiled form, and their noise for a whole stretch.

A *period* is the fewest of the finest level's steps after which all levels are at a time point. A stretch is some whole
periods. One level with a diagonal law takes its normals as they are. Otherwise the periods' noises are made side
by side, as one wide batch, by the code that serves a single step.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level, Model
from swe_fenicsx.kernels.philox import Counter
from swe_fenicsx.noise.law import Law
from swe_fenicsx.noise.normals import Normals, drawn_ahead
from swe_fenicsx.sampling.compiled_level import CompiledLevel, Kicks
from swe_fenicsx.sampling.coupling import Memory, SharedNoise, Whites
from swe_fenicsx.sampling.paths import Paths

WORTHWHILE = 1e5
PER_KICK = 500
"""A case is compiled from this many kicks × (samples × unknowns + PER_KICK) on. A smaller one gains nothing."""


def _is_worthwhile(level: Level) -> bool:
    """Whether the case has the size for it. That depends on no rank, batch or timing, so nor do its last digits."""
    case = level.model.case
    work = level.steps * len(level.stages) * (case.ensemble.samples * level.model.space.dofs + PER_KICK)
    return work >= WORTHWHILE and not case.output.dataset


def runs_compiled(level: Level) -> bool:
    return _is_worthwhile(level) and CompiledLevel.of(level, with_rows=False) is not None


class Stretches:
    @classmethod
    def of(cls, levels: Sequence[Level], noise: SharedNoise, with_rows: bool) -> Stretches | None:
        """None unless the compiled loop can take all the levels."""
        compiled = []
        for level in levels if _is_worthwhile(levels[0]) else ():
            if (one := CompiledLevel.of(level, with_rows)) is None:
                return None
            compiled.append(one)
        return cls(compiled, noise) if compiled else None

    def __init__(self, levels: Sequence[CompiledLevel], noise: SharedNoise) -> None:
        self.levels, self._noise, self._finest = levels, noise, levels[0].level
        self.period = self._finest.steps // math.gcd(*(one.level.steps for one in levels))
        law, stages = self._finest.model.noise, self._finest.stages
        self._direct = law is not None and law.diagonal and len(levels) == 1
        if law is not None and self._direct:
            self._deviations = [[law.deviations(weight * self._finest.tau) for weight in stages.weights]]
        else:
            self._deviations = [[np.ones(one.level.model.space.dofs)] * len(stages) for one in levels]

    def length(self, paths: Paths, most: int) -> int:
        """The finest level's steps in the next stretch. It is 0 if no whole period fits into the `most` allowed."""
        if paths.step % self.period or most < self.period:
            return 0
        counted = paths.normals.counted_kicks() if self._direct and not self._noise.has_memory else 0
        most = int(min(most, counted / len(self._finest.stages))) or most
        stores = self._finest.model.noise is not None and not counted
        width = len(paths.states[0].samples)
        longest = min(one.longest(width, stores) * self._finest.steps // one.level.steps for one in self.levels)
        return max(1, min(most, longest) // self.period) * self.period

    def kicks(self, paths: Paths, steps: int) -> Iterator[Kicks]:
        """For each level, in so many of the finest level's steps."""
        law = self._finest.model.noise
        if law is None:
            numbers: Sequence[Array | Counter | None] = [None] * len(self.levels)
        elif not self._direct:
            numbers = self._increments(paths, steps // self.period)
        elif self._noise.has_memory:
            numbers = [self._remembered(paths, law, steps * len(self._finest.stages))]
        else:
            numbers = [paths.normals.ahead("noise", law.normal_count, steps * len(self._finest.stages))]
        return map(Kicks, numbers, self._deviations)

    def _remembered(self, paths: Paths, law: Law, kicks: int) -> Array:
        """The normals, with the correlation time. A diagonal law's white noise is a multiple of each normal."""
        numbers, force = drawn_ahead(paths.normals, "noise", law.normal_count, kicks), paths.force
        assert force is not None
        force /= (units := law.white(np.ones((law.normal_count, 1))))
        self._noise.remember(paths.memory, self._finest.steps, numbers)
        force *= units
        return numbers

    def _remember_periods(self, paths: Paths, whites: list[Whites], periods: int) -> None:
        """The periods follow each other, so for this they cannot lie side by side."""
        for steps in whites[-1]:
            own = [ended[steps] for ended in whites if steps in ended]
            wide = np.array(own)
            in_turn = np.ascontiguousarray(np.moveaxis(wide.reshape(*wide.shape[:3], periods, -1), 3, 0))
            self._noise.remember(paths.memory, steps, in_turn.reshape(-1, *in_turn.shape[3:]))
            for stages, new in zip(
                own, np.ascontiguousarray(np.moveaxis(in_turn, 0, 3)).reshape(wide.shape), strict=True
            ):
                stages[:] = new

    def _increments(self, paths: Paths, periods: int) -> list[Array]:
        wide = _SideBySide(paths.normals, periods, self._noise.draws(self.period))
        memory: Memory = defaultdict(dict)
        whites = [self._noise.whites(wide, memory, n) for n in range(self.period)]
        if self._noise.has_memory:
            self._remember_periods(paths, whites, periods)
        found: dict[tuple[Model, int], list[Array]] = defaultdict(list)
        for ended in whites:
            for key, kicks in self._noise.coloured(ended).items():
                found[key] += [kick.reshape(len(kick), periods, -1).swapaxes(0, 1) for kick in kicks]
        stacked = {key: np.stack(kicks, axis=1) for key, kicks in found.items()}
        arrays = {key: np.ascontiguousarray(x.reshape(-1, *x.shape[2:])) for key, x in stacked.items()}
        return [arrays[one.level.model, one.level.steps] for one in self.levels]


class _SideBySide(Normals):
    """The normals of some periods, as those of one period for a wider batch. `draws` are those of a period."""

    def __init__(self, normals: Normals, periods: int, draws: dict[str, int]) -> None:
        super().__init__()
        self._normals, self._periods, self._draws = normals, periods, draws
        self._waiting: dict[str, Iterator[Array]] = {}

    def draw(self, purpose: str, rows: int) -> Array:
        if purpose not in self._waiting:
            numbers = drawn_ahead(self._normals, purpose, rows, self._periods * self._draws[purpose])
            self._waiting[purpose] = iter(numbers.reshape(self._periods, -1, *numbers.shape[1:]).transpose(1, 2, 0, 3))
        return np.ascontiguousarray(next(self._waiting[purpose])).reshape(rows, -1)

    def generators(self, purpose: str) -> list[np.random.Generator]:
        return self._normals.generators(purpose)
