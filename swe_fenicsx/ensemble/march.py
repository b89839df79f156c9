"""The time loop. There is no other: a plain run is a study of one level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

from swe_fenicsx.arrays import Array
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.level import Level, Model
from swe_fenicsx.ensemble.observables import Snapshot
from swe_fenicsx.errors import RunError
from swe_fenicsx.schemes.scheme import State, StepError


@dataclass(frozen=True)
class Instant:
    step: int
    """Counted in the finest level's steps."""
    snapshots: dict[int, Snapshot]
    """By the index of each level that has a time point here."""
    defect: float
    """The worst so far."""


class Coupled:
    """Levels on the same paths. The first is the finest, in space and in time.

    A coarse step takes the sum of the fine white noises and a coarse mesh their L² projection. Each level colours
    that itself, so it has exactly the law of a plain run.
    """

    def __init__(self, levels: Sequence[Level]) -> None:
        self.levels, self.finest = levels, levels[0]
        coarser = dict.fromkeys(level.model for level in levels if level.model is not self.finest.model)
        self.prolongations = {model: self.finest.model.space.prolongation(model.space) for model in coarser}
        self._restrictions = {
            model: model.noise.restriction(p) for model, p in self.prolongations.items() if model.noise
        }

    def march(self, batch: Batch) -> Iterator[Instant]:
        """Yields at t = 0 and after each of the finest steps."""
        steps, end = self.finest.steps, self.finest.model.case.time.end
        states, worst = dict(enumerate(level.start(batch) for level in self.levels)), 0.0
        yield Instant(0, {k: self._snapshot(k, 0.0, state) for k, state in states.items()}, worst)
        for n, increments in zip(range(1, steps + 1), self._increments(batch), strict=False):
            t, snapshots = end * (n / steps), {}
            for k, level in enumerate(self.levels):
                if n * level.steps % steps == 0:
                    try:
                        states[k], defects = level.scheme.step(states[k], increments.get((level.model, level.steps)))
                    except StepError as error:
                        raise RunError(self._explain(error, level, batch, t)) from None
                    snapshots[k], worst = self._snapshot(k, t, states[k]), max(worst, float(defects.max()))
            yield Instant(n, snapshots, worst)
            batch.stepped(len(batch.samples) / steps)

    def _increments(self, batch: Batch) -> Iterator[dict[tuple[Model, int], Array]]:
        """After each of the finest steps, P_h δW for every model and number of steps whose step ends there."""
        source, steps = self.finest.model.noise, self.finest.steps
        if source is None:
            yield from repeat({})
            return
        sums: dict[int, Array] = {}
        wanted = dict.fromkeys((level.model, level.steps) for level in self.levels)
        for n, normals in enumerate(batch.normals(source.drivers, steps), 1):
            white = source.white(normals)
            sums = {count: sums[count] + white if count in sums else white for _, count in wanted}
            ended = {count: sums.pop(count) for count in list(sums) if n * count % steps == 0}
            yield {(model, count): self._coloured(model, ended[count]) for model, count in wanted if count in ended}

    def _coloured(self, model: Model, white: Array) -> Array:
        if model in self._restrictions:
            white = self._restrictions[model](white)
        return model.noise.increment(white, self.finest.scheme.tau)  # type: ignore[union-attr]

    def _snapshot(self, k: int, t: float, state: State) -> Snapshot:
        return Snapshot(t, state, self.levels[k].model.operators)

    def _explain(self, error: StepError, level: Level, batch: Batch, t: float) -> str:
        where = f" on the level with {level.model.space.dofs:,} unknowns and {level.steps} steps" * (
            len(self.levels) > 1
        )
        return (
            f"sample {batch.sample(error.column)}, in the step from t = {max(0, t - level.scheme.tau):.6g} "
            f"to t = {t:.6g}{where}: {error}. Take more steps, and check that f is confining"
        )
