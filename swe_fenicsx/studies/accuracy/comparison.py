"""The observer of the repeated samples. It keeps the joint moments of each quantity's values on all levels."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from swe_fenicsx.arrays import Indices
from swe_fenicsx.observers.observer import NEVER, Observer
from swe_fenicsx.observers.quantity import Quantity
from swe_fenicsx.observers.view import View
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.paths import Paths

MOST_TIMES = 257
MOST_FRAMES = 9


class Comparison(Observer):
    """`steps` are the run's. A mean is (times × entries × levels·components), with the levels in the `views`' order."""

    def __init__(self, views: Sequence[View], quantities: Sequence[Quantity], steps: int) -> None:
        self.quantities, self.levels = quantities, len(views)
        counts = [view.level.steps for view in views]
        self.places = [_compared(one, steps // math.gcd(steps, *counts)) for one in quantities]
        """For each quantity, the places among its steps at which it is compared."""
        self._readers = [[one.reader(view) for view in views] for one in quantities]
        self._followers: dict[int, list[Callable[[Paths], object]]] = {
            view.index: [view.readings.update] if view.readings.needs_every_step else [] for view in views
        }
        for readers in self._readers:
            for view, reader in zip(views, readers, strict=True):
                self._followers[view.index] += [reader.follow] if reader.follow else []
        self._due: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for k, (one, places) in enumerate(zip(quantities, self.places, strict=True)):
            for row, step in enumerate(one.steps[places].tolist()):
                self._due[step * max(counts) // steps].append((k, row))
        self._steps = sorted(self._due)

    def next_step(self, step: int) -> int:
        return step + 1 if any(self._followers.values()) else self.next_state(step)

    def next_state(self, step: int) -> int:
        return self._steps[bisect_right(self._steps, step)] if step < self._steps[-1] else NEVER

    def update(self, paths: Paths) -> None:
        for index, _ in paths.at_time_point():
            for follow in self._followers[index]:
                follow(paths)
        for k, row in self._due.get(paths.step, ()):
            values = [reader.read(paths) for reader in self._readers[k]]
            values = [x.reshape(len(x), -1, x.shape[-1]) for x in values]
            part, arrays = paths.moments(np.concatenate(values, axis=1), joint=True), paths.memory[f"compared {k}"]
            if row == 0:
                Moments.allocate(arrays, (len(self.places[k]), *part.mean.shape), paths.membership, joint=True)
            Moments.kept_in(arrays, part.count).record(row, part)

    def accumulate(self, paths: Paths) -> Accumulator:
        arrays = (paths.memory[f"compared {k}"] for k in range(len(self.quantities)))
        moments = (Moments.kept_in(one, len(paths.samples)) for one in arrays)
        return Accumulator(moments={str(k): one for k, one in enumerate(moments)})


def _compared(quantity: Quantity, stride: int) -> Indices:
    """The places of its steps that all levels have, thinned out evenly. The last is always among them."""
    shared = np.flatnonzero(quantity.steps % stride == 0)[::-1]
    most = MOST_FRAMES if quantity.role == "field" else MOST_TIMES
    return shared[np.linspace(0, len(shared) - 1, min(most, len(shared))).round().astype(int)][::-1]
