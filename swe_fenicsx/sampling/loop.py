"""The time loop. There is no other: a plain run is a study of one level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import RunError
from swe_fenicsx.observers.measures import Snapshot
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.coupling import SharedNoise
from swe_fenicsx.sampling.paths import Walker
from swe_fenicsx.schemes.scheme import StepFailure


@dataclass(frozen=True)
class Instant:
    step: int
    """Counted in the finest level's steps."""
    snapshots: dict[int, Snapshot]
    """By the index of each level that has a time point here."""
    walkers: list[Walker]
    kicks: Sequence[Array]
    """The noise that drove the finest level's last step."""
    defect: float
    """The worst so far."""


class Coupled:
    """Levels on the same paths. The first is the finest, in space and in time."""

    def __init__(self, levels: Sequence[Level]) -> None:
        self.levels, self.finest = levels, levels[0]
        coarser = dict.fromkeys(level.model for level in levels if level.model is not self.finest.model)
        self.prolongations = {model: self.finest.model.space.prolongation(model.space) for model in coarser}
        self._noise = SharedNoise(levels, self.prolongations)

    def march(self, batch: Batch) -> Iterator[Instant]:
        """Yields at t = 0 and after each of the finest steps. A resumed batch yields only the steps that are left."""
        steps, end, place = self.finest.steps, self.finest.model.case.time.end, batch.carry["march"]
        done, worst = int(place.get("step", 0)), float(place.get("defect", 0.0))
        walkers = self._walkers(batch, resumed=bool(place))

        def save() -> None:
            place.update(step=np.array(done), defect=np.array(worst))
            for k, walker in enumerate(walkers):
                walker.save(batch.carry[f"level{k}"])

        batch.carry.before_saving[:] = [save]
        if place:
            batch.stepped(len(batch.samples) * done / steps)
        else:
            yield Instant(0, {k: _snapshot(walker, 0.0, batch) for k, walker in enumerate(walkers)}, walkers, (), worst)
        for kicks in self._noise.kicks(batch, done):
            done += 1
            t, snapshots = end * (done / steps), {}
            for k, (level, walker) in enumerate(zip(self.levels, walkers, strict=True)):
                if done * level.steps % steps == 0:
                    noises = kicks.get((level.model, level.steps), [None] * len(level.stages))
                    try:
                        worst = max(worst, walker.advance(max(0.0, t - level.tau), noises))
                    except StepFailure as error:
                        raise RunError(self._explain(error, level, batch, t)) from None
                    snapshots[k] = _snapshot(walker, t, batch)
            yield Instant(done, snapshots, walkers, kicks.get((self.finest.model, steps), ()), worst)
            batch.carry.finished = done == steps
            batch.stepped(len(batch.samples) / steps)
        batch.carry.before_saving.clear()

    def _walkers(self, batch: Batch, resumed: bool) -> list[Walker]:
        if resumed:
            return [Walker.restored(level, batch, batch.carry[f"level{k}"]) for k, level in enumerate(self.levels)]
        thermal = self._noise.thermal(batch)
        return [Walker(level, batch, level.start(batch, thermal.get(level.model))) for level in self.levels]

    def _explain(self, error: StepFailure, level: Level, batch: Batch, t: float) -> str:
        where = ""
        if len(self.levels) > 1:
            where = f" on the level with {level.model.space.dofs:,} unknowns and {level.steps} steps"
        return (
            f"sample {batch.sample(error.column)}, in the step from t = {max(0, t - level.tau):.6g} "
            f"to t = {t:.6g}{where}: {error}. Take more steps, and check that f is confining"
        )


def _snapshot(walker: Walker, t: float, batch: Batch) -> Snapshot:
    return Snapshot(t, walker.state, walker.level.model.operators, batch)
