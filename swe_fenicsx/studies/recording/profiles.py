"""Spectra and correlations: means over the samples, at the end or over the times after a burn-in."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.observers.measures import Snapshot
from swe_fenicsx.observers.window import Average, Window
from swe_fenicsx.operators.modal import Modal
from swe_fenicsx.output.series import Series
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.sampling.accumulator import Accumulator, Moments
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.spaces.modes.eigenfunctions import MULTIPLE, lowest_modes
from swe_fenicsx.studies.recording import averages
from swe_fenicsx.studies.recording.energy import stderr_of
from swe_fenicsx.system.communicator import Communicator

if TYPE_CHECKING:
    from swe_fenicsx.spaces.elements.space import LagrangeSpace

DEFAULT_MODES = 256
"""Of a spectrum, where the back end has no eigenbasis."""
SPARE_MODES = 16
"""More are computed, so that the last one wanted has all the copies of its eigenvalue."""
LOST = 1e-13
"""A covariance below this share of the product of the means has under two right digits."""


class Profile(ABC):
    """The steps only sum up `_now`. What is linear in it waits for the end of the batch, in `_finished`."""

    def __init__(self, name: str, level: Level, in_blocks: bool) -> None:
        case = level.model.case
        self.name, self._case, self._one = name, case, case.observables[name]
        self._key = f"profile{list(case.observables).index(name)}"
        self._window = Window.of(self._one, case.time.end, level.steps)
        self._in_blocks = in_blocks and self._window.points > 1

    def follow(self, batch: Batch, step: int, snapshot: Snapshot) -> None:
        if step >= self._window.first:
            self._average(batch).add(step, batch.kept(self._now(snapshot)))

    def accumulator(self, batch: Batch) -> Accumulator:
        average = self._average(batch)
        values = self._finished(average.until(self._window.steps))
        accumulator = Accumulator(moments={self._key: Moments.of(values, joint=values.ndim == 3)})
        if self._in_blocks:
            sums = np.array([self._finished(block) for block in average.block_sums()])
            accumulator.rows[self._key] = [(batch.samples.start, np.moveaxis(sums, -1, 0))]
        return accumulator

    def result(self, accumulator: Accumulator) -> tuple[Array, averages.ErrorBar]:
        sums = accumulator.table(self._key) if self._in_blocks else None
        (mean, stderr), sums = self._estimate(accumulator.moments[self._key], sums)
        return mean, averages.error_bar(self._case, self._window, accumulator.count, stderr, sums)

    def warnings(self, accumulator: Accumulator) -> list[str]:
        return []

    def _average(self, batch: Batch) -> Average:
        return Average(batch.carry[self._key], self._window, self._in_blocks)

    @abstractmethod
    def _now(self, snapshot: Snapshot) -> Array: ...

    @abstractmethod
    def _finished(self, summed: Array) -> Array: ...

    @abstractmethod
    def _estimate(self, moments: Moments, sums: Array | None) -> tuple[Series, Array | None]:
        """The profile with the error from the samples' spread, and the blocks' sums for its linear part."""


class ModeSquares(Profile):
    """E (u, e_j)² for the eigenfunctions e_j of Λ_h. Those of one eigenvalue share their mean, as no basis is special.

    Making it is collective.
    """

    def __init__(self, name: str, level: Level, in_blocks: bool, communicator: Communicator) -> None:
        super().__init__(name, level, in_blocks)
        operators, space = level.model.operators, level.model.space
        self._count = self._one.modes
        self._amplitudes: Callable[[Array], Array] = lambda x: x
        if isinstance(operators, Modal):
            eigenvalues = operators.eigenvalues
        else:
            self._count = self._count or DEFAULT_MODES
            basis = lowest_modes(cast("LagrangeSpace", space), min(self._count + SPARE_MODES, space.dofs), communicator)
            eigenvalues = basis.eigenvalues
            self._amplitudes = lambda x: basis.shapes.T @ (space.mass @ operators.coefficients(x))
        self._order = np.argsort(eigenvalues, kind="stable")
        rising = eigenvalues[self._order]
        self._firsts = np.flatnonzero(np.diff(rising, prepend=-np.inf) > MULTIPLE * rising)
        self._copies = np.diff(self._firsts, append=len(rising))
        self.frequencies = np.sqrt(rising[: self._count])

    def _now(self, snapshot: Snapshot) -> Array:
        return self._amplitudes(snapshot.state.u if self._one.spectrum == "u" else snapshot.state.v) ** 2

    def _finished(self, summed: Array) -> Array:
        shared = np.add.reduceat(summed[self._order], self._firsts) / self._copies[:, None]
        return np.repeat(shared, self._copies, axis=0)[: self._count]

    def _estimate(self, moments: Moments, sums: Array | None) -> tuple[Series, Array | None]:
        return Series(moments.mean, stderr_of(self._case, moments)), sums


class Covariance(Profile):
    """E u(x)u(p) − E u(x) E u(p) at the nodes x, from the means of those three. Its error is by the delta method."""

    def __init__(self, name: str, level: Level, in_blocks: bool) -> None:
        super().__init__(name, level, in_blocks)
        self._space, self._at_point = level.model.space, level.model.data.observables.measures[name]

    def _now(self, snapshot: Snapshot) -> Array:
        field = snapshot.u if self._one.correlation == "u" else snapshot.v
        at_point = self._at_point(snapshot)
        return np.vstack([field * at_point, field, at_point])

    def _finished(self, summed: Array) -> Array:
        """(nodes × 3 × samples)"""
        product, field = (self._space.nodal(np.ascontiguousarray(x)) for x in np.split(summed[:-1], 2))
        return np.stack([product, field, np.broadcast_to(summed[-1], field.shape)], axis=1)

    def warnings(self, accumulator: Accumulator) -> list[str]:
        product, field, at_point = accumulator.moments[self._key].mean.T
        lost = np.abs(product - field * at_point).max() < LOST * np.abs(product).max()
        if not (lost and has_randomness(self._case) and (accumulator.count > 1 or self._window.points > 1)):
            return []
        return [
            f"observables.{self.name}: the field varies so little about its mean that rounding drowns the correlation. "
            "Raise the noise and scale the result, as the response is linear at this size"
        ]

    def _estimate(self, moments: Moments, sums: Array | None) -> tuple[Series, Array | None]:
        product, field, at_point = moments.mean.T
        bias = moments.variance[:, 1, 2] / moments.count  # of the product of two means
        gradient = np.column_stack([np.ones_like(field), -at_point, -field])
        squares = np.einsum("ni,nij,nj->n", gradient, moments.squares, gradient)
        linear = Moments(moments.count, product - field * at_point + bias, squares)
        linear_sums = None if sums is None else np.vecdot(sums, gradient)
        return Series(linear.mean, stderr_of(self._case, linear)), linear_sums


def profiles_of(level: Level, in_blocks: bool, communicator: Communicator) -> list[Profile]:
    """Collective."""
    found: list[Profile] = []
    for name, one in level.model.case.observables.items():
        if one.spectrum:
            found.append(ModeSquares(name, level, in_blocks, communicator))
        elif one.correlation:
            found.append(Covariance(name, level, in_blocks))
    return found
