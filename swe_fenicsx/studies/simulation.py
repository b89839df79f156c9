"""The way of one batch: its normals, its paths through the time loop, and its observers' statistics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from swe_fenicsx.arrays import NamedArrays
from swe_fenicsx.noise.normals import Normals, Source
from swe_fenicsx.observers.observer import Observer
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import AfterStep, TimeLoop
from swe_fenicsx.sampling.paths import Paths


class Batches(Protocol):
    """What a session needs to spread some samples over the ranks. `Simulation` says what the members mean."""

    @property
    def batch(self) -> int: ...

    @property
    def least_share(self) -> int: ...

    @property
    def noun(self) -> str: ...

    def run_batch(self, samples: range, saved: NamedArrays | None, after_step: AfterStep) -> Accumulator: ...


@dataclass(frozen=True)
class Simulation:
    """The levels to advance, their normals, the observers that follow them, and how many samples go in a batch."""

    loop: TimeLoop
    normals: Source
    observers: Sequence[Observer]
    batch: int
    least_share: int = 1
    """The fewest samples that are worth a rank's work."""
    noun: str = "sample"
    """What the progress counts."""
    start: Callable[[range, Normals], Paths] | None = None
    """In the place of the loop's own."""

    def run_batch(self, samples: range, saved: NamedArrays | None, after_step: AfterStep) -> Accumulator:
        """One batch, from its `saved` paths or else from the start."""
        normals = self.normals(self.loop.columns(samples))
        start = self.start or self.loop.start
        paths = start(samples, normals) if saved is None else self.loop.restored(samples, normals, saved)
        self.loop.run(paths, [observer for observer in self.observers if observer.follows(samples)], after_step)
        total = Accumulator(defect=paths.defect)
        for observer in self.observers:
            total.merge(observer.accumulate(paths))
        return total
