"""The map from a path's normals to the value that is compared with `above`, on each of some levels."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import InputError, PathError
from swe_fenicsx.kernels.chains import Inputs
from swe_fenicsx.observers.observer import NEVER
from swe_fenicsx.observers.readings import Readings
from swe_fenicsx.problem.traits import has_stop
from swe_fenicsx.sampling.loop import Scheduled, TimeLoop
from swe_fenicsx.sampling.paths import Paths
from swe_fenicsx.studies.subsets.inputs import GivenNormals, Layout


class Response:
    """It is its own observer. The first of the `levels` is the one whose noise the inputs are."""

    def __init__(self, loop: TimeLoop, levels: Sequence[Level], name: str, batch: int) -> None:
        self._loop, self._name, self._batch = loop, name, batch
        self._places = [loop.levels.index(level) for level in levels]
        self._readings = [Readings(level, k, [name]) for k, level in enumerate(loop.levels)]
        self.level, self.layout = levels[0], Layout(levels[0])
        threshold = self.level.model.case.observables[name].above
        assert threshold is not None
        self.threshold = threshold

    def __call__(self, inputs: Inputs, between_steps: Callable[[], None]) -> tuple[Array, float]:
        """The values as (levels × paths), and the worst energy defect."""
        parts, defect = [], 0.0
        for paths in self.simulated(inputs, between_steps):
            parts.append(np.array([self._readings[k].raw(paths, self._name) for k in self._places]))
            defect = max(defect, paths.defect)
            if parts[-1].ndim > 2:
                raise InputError(
                    f"tail.observable: {self._name} returns an array, and `tail` needs one number per sample"
                )
        return np.hstack(parts), defect

    def simulated(self, inputs: Inputs, between_steps: Callable[[], None], *observers: Scheduled) -> Iterator[Paths]:
        """The finished paths, batch by batch."""
        for first in range(0, inputs.shape[1], self._batch):
            samples = range(first, min(first + self._batch, inputs.shape[1]))
            padded = len(columns := self._loop.columns(samples)) > len(samples)
            own = inputs.take(columns, axis=1) if padded else inputs[:, first : samples.stop]
            paths = self._loop.start(samples, GivenNormals(self.layout, own))
            try:
                self._loop.run(paths, [self, *observers], lambda *_: between_steps())
            except PathError as error:  # its sample cannot be replayed
                advice = "" if has_stop(self.level.model.case) else ". If paths run away past the event, give it `stop`"
                raise PathError(f"a path on the way to the event, {str(error).partition(', ')[2]}{advice}") from None
            yield paths

    def passages(self, paths: Paths) -> Array:
        """For a running maximum or a first passage, each finished path's first step past the threshold."""
        return paths.memory["response"].get("passages", np.full(len(paths.samples), self.level.steps))

    def next_step(self, step: int) -> int:
        return step + 1 if self._readings[0].needs_every_step else NEVER

    def next_state(self, step: int) -> int:
        return NEVER

    def update(self, paths: Paths) -> None:
        for k, _ in paths.at_time_point():
            running = self._readings[k].update(paths)
            if k == self._places[0] and self.level.model.case.observables[self._name].running in ("max", "first"):
                memory, waiting = paths.memory["response"], ~(running[self._name] > self.threshold)
                memory["passages"] = memory.get("passages", 0) + waiting.sum(axis=0)
