"""Subset simulation, after Au and Beck (2001). A *repeat* is one independent estimate.

The event is reached through nested subsets {value > cut}, each with a tenth of the probability of the one before.
The best tenth of a population start Markov chains, which stay above the cut and grow the next population. The
probability is the product of the shares kept. The cut is the best value that is *not* kept, which leaves that unbiased
for independent paths. The chains' correlation leaves a bias of order one over the population.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from swe_fenicsx.arrays import Array, Indices, NamedArrays
from swe_fenicsx.kernels.chains import Inputs, copy_columns
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.problem.sections import MAX_POPULATION, Tail
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import AfterStep
from swe_fenicsx.studies.subsets.response import Response

LENGTH = 10
"""Of a chain, with its start."""
ACCEPTANCE = 0.37
"""On normal tails it gives a fifth less variance than the usual 0.44."""
FIRST_SPREAD = 0.7
RAREST = 1e-40
"""A repeat ends there, as a value that tends to a limit would lead it on without end."""
KNOTS = 16
"""Points of the exceedance curve for each factor of ten."""
SHOWING, SHOWN = 8, 8
"""So many repeats each keep so many paths on which the event happens."""


class Ending(IntEnum):
    NOT_YET, EVENT, PLATEAU, TOO_RARE, BUDGET = range(5)


class Outcomes(NamedTuple):
    """The columns of the rows "repeats"."""

    ending: Array
    probability: Array
    bound: Array
    """The probability of the last subset, which holds the event. On a plateau, that of rising from it unseen."""
    variance: Array
    """The relative one of the estimate, were the paths independent. The true one is larger."""
    highest: Array
    subsets: Array
    paths: Array
    spread: Array


def chain_count(settings: Tail) -> int:
    """They fill whole panels. By default the population keeps the bias far below the relative error."""
    population = settings.population or min(MAX_POPULATION, max(1000, 200 / settings.relative_error))
    return LANES * math.ceil(population / (LENGTH * LANES))


class Savable:
    """A state of arrays and numbers."""

    def saved(self) -> NamedArrays:
        return {name: np.array(value) for name, value in vars(self).items()}

    @classmethod
    def restored(cls, saved: NamedArrays) -> Self:
        return cls(**{name: array.copy() if array.ndim else array.item() for name, array in saved.items()})


@dataclass
class Repeat(Savable):
    """Its state between two moves. Of the population it holds all values, but only the inputs of the best."""

    inputs: Inputs
    best: Inputs
    values: Array
    """(LENGTH × chains), of which `filled` rows are known. The last of those belongs to the `inputs`."""
    best_values: Array
    curve: Array
    """Rows of a level, and the probability of exceeding it."""
    filled: int = 0
    cut: float = -math.inf
    probability: float = 1.0
    """Of exceeding the cut."""
    variance: float = 0.0
    spread: float = 1.0
    """β"""
    subsets: int = 0
    paths: int = 0
    defect: float = 0.0
    ending: int = Ending.NOT_YET

    @classmethod
    def begun(cls, size: int, chains: int) -> "Repeat":
        inputs, best = np.zeros((2, size, chains), np.float32)
        return cls(inputs, best, np.zeros((LENGTH, chains)), np.full(chains, -np.inf), np.empty((0, 2)))

    @property
    def finished(self) -> bool:
        return self.ending != Ending.NOT_YET

    def take(self, proposal: Inputs, values: Array, threshold: float) -> None:
        """Each chain moves to its proposal if that is above the cut."""
        accepted = values > self.cut
        copy_columns(proposal, moving := np.flatnonzero(accepted), self.inputs, moving)
        self.paths += len(values)
        if self.subsets:
            self.spread = min(1.0, self.spread * math.exp((accepted.mean() - ACCEPTANCE) / math.sqrt(self.filled)))
        self._add(np.where(accepted, values, self.values[self.filled - 1]), threshold)
        if self.filled == LENGTH:
            self._narrow(threshold)

    def _add(self, values: Array, threshold: float) -> None:
        """All paths with the event count as equally good, so that those kept are typical of it."""
        self.values[self.filled], self.filled, chains = values, self.filled + 1, len(values)
        ranked = np.argsort(
            -np.minimum(np.append(self.best_values, values), np.nextafter(threshold, np.inf)), kind="stable"
        )
        entering, leaving = (
            ranked[:chains][ranked[:chains] >= chains] - chains,
            ranked[chains:][ranked[chains:] < chains],
        )
        copy_columns(self.inputs, entering, self.best, leaving)
        self.best_values[leaving] = values[entering]

    def _narrow(self, threshold: float) -> None:
        """From a full population to the next subset, or to the end."""
        values, chains = np.sort(self.values, axis=None), len(self.best_values)
        cut = min(values[-chains - 1], threshold)
        if cut == values[-1]:  # the best are tied: keep them all, and look for higher values from there
            cut = np.nextafter(cut, -np.inf)
        share = float(np.mean(values > cut))
        if cut == threshold:
            self.ending = Ending.EVENT
        elif share == 1:
            self.ending = Ending.PLATEAU
        elif self.probability * share < RAREST:
            self.ending = Ending.TOO_RARE
        self._trace_curve(values, cut)
        self.cut, self.probability, self.subsets = cut, self.probability * share, self.subsets + 1
        self.variance += (1 - share) / (share * len(values))
        starts = np.resize(self.survivors(), chains)
        copy_columns(self.best, starts, self.inputs, np.arange(chains))
        values = self.best_values[starts]
        self.filled, self.best_values[:], self.spread = 0, -np.inf, FIRST_SPREAD if self.subsets == 1 else self.spread
        self._add(values, threshold)

    def survivors(self) -> Indices:
        """Among the best, in an order that has nothing to do with their values."""
        order = np.argsort(self.best[0], kind="stable")
        return order[self.best_values[order] > self.cut]

    def _trace_curve(self, values: Array, cut: float) -> None:
        """Up to the cut, and beyond it for the last population. Each level comes with the one just below, for ties."""
        shares = np.append(1 - np.geomspace(0.02, 0.1, 3), 10 ** -(np.arange(2 * KNOTS) / KNOTS))
        levels = np.append(values[np.rint(len(values) * (1 - shares)).astype(int)], cut)
        levels = np.unique([levels, np.nextafter(levels, -np.inf)])
        levels = levels[(levels > self.cut) & ((levels <= cut) | self.finished)]
        above = 1 - np.searchsorted(values, levels, "right") / len(values)
        self.curve = np.vstack([self.curve, np.column_stack([levels, self.probability * above])])


@dataclass(frozen=True)
class SubsetSimulation:
    """Its samples are the repeats. Each runs by itself, so its numbers do not depend on the ranks."""

    response: Response
    chains: int
    first: int
    most_paths: float
    """Of each of the `first` repeats. The budget for later ones is planned from those."""
    batch: int = 1
    least_share: int = 1
    noun: str = "repeat"

    def run_batch(self, samples: range, saved: NamedArrays | None, after_step: AfterStep) -> Accumulator:
        (index,), layout, threshold = samples, self.response.layout, self.response.threshold
        repeat = Repeat.begun(layout.size, self.chains) if saved is None else Repeat.restored(saved)
        shown, most = 0.0, self.most_paths if index < self.first else math.inf
        while not repeat.finished and repeat.paths + self.chains <= most:
            proposal = layout.moved(repeat.inputs, repeat.spread, index, repeat.paths + np.arange(self.chains))
            (values,), defect = self.response(proposal, lambda: after_step(0, repeat))
            repeat.defect = max(repeat.defect, defect)
            repeat.take(proposal, values, threshold)
            before, shown = shown, 1.0 if repeat.finished else 1 - math.exp(-repeat.paths / (self.chains * LENGTH**2))
            after_step(shown - before, repeat)
        return self._accumulated(index, repeat)

    def _accumulated(self, index: int, repeat: Repeat) -> Accumulator:
        found = repeat.ending == Ending.EVENT
        bound = repeat.probability * (3 / self.chains if repeat.ending == Ending.PLATEAU else 1)
        row = [
            repeat.ending or Ending.BUDGET, found * repeat.probability, bound, repeat.variance,
            repeat.values[0].max(), repeat.subsets, repeat.paths, repeat.spread,
        ]  # fmt: skip
        rows = {"repeats": np.array([row]), "curve": np.insert(repeat.curve, 0, index, axis=1)}
        if found and index < SHOWING:
            survivors = repeat.survivors()
            rows["events"] = repeat.best[:, survivors[np.arange(SHOWN) * len(survivors) // SHOWN]].T[None]
        return Accumulator(rows={name: [(index, block)] for name, block in rows.items()}, defect=repeat.defect)


def without_unfinished(total: Accumulator) -> Accumulator:
    """Without the repeats that an earlier budget has cut short, so that they are run again."""
    kept = {index for index, row in total.rows.get("repeats", ()) if row[0, 0] != Ending.BUDGET}
    rows = {name: [block for block in blocks if block[0] in kept] for name, blocks in total.rows.items()}
    fresh = Accumulator(unfinished=total.unfinished, defect=total.defect, seconds=total.seconds)
    fresh.merge(Accumulator([range(k, k + 1) for k in kept], rows={name: x for name, x in rows.items() if x}))
    return fresh
