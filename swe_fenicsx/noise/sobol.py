"""Normals whose components along a few directions come from scrambled Sobol points.

Those components are standard normal and independent, as the ones that they replace are. So each path has exactly its
usual law, whatever the directions, and the choice of these decides only how much is gained.
"""

from dataclasses import dataclass, replace

import numpy as np

from swe_fenicsx.arrays import Array, Indices, NamedArrays
from swe_fenicsx.kernels.philox import Counter
from swe_fenicsx.kernels.sobol import SCRAMBLINGS, SobolPoints
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.kernels.steering import Panels, Steering
from swe_fenicsx.noise.directions import Directions
from swe_fenicsx.noise.given_draws import with_given_draws
from swe_fenicsx.noise.normals import CountedNormals, Normals, drawn_ahead, normals_of
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.sections import MAX_STAGES

AMPLITUDES = 2**20
"""The most that are made at a time."""


@dataclass(frozen=True)
class Design:
    """What each dimension of the points is used for."""

    directions: dict[str, Directions]
    """By purpose: of the noise, and of the thermal start."""
    data: dict[str, Indices]
    """By the key of random data: the dimensions of their first draws."""
    dimensions: int


class SobolNormals(Normals):
    """The seed's usual normals give all that the points do not."""

    replicates = SCRAMBLINGS

    def __init__(self, case: Case, design: Design, points: SobolPoints, samples: Indices, ensemble: int) -> None:
        self._design, self._plain, self._width = design, normals_of(case, samples, ensemble), len(samples)
        padded = np.pad(samples, (0, -len(samples) % LANES), "edge") if len(samples) % LANES else samples
        self._points, self._own = points.normals(padded), CountedNormals(case.ensemble.seed, padded, ensemble)
        self._sums: dict[str, Panels] = {}
        """They are no part of the state, as they can be drawn again."""

    @property
    def state(self) -> NamedArrays:
        return self._plain.state

    @state.setter
    def state(self, arrays: NamedArrays) -> None:
        self._plain.state = arrays

    def draw(self, purpose: str, rows: int) -> Array:
        return drawn_ahead(self, purpose, rows, 1)[0]

    def ahead(self, purpose: str, rows: int, draws: int) -> Array | Counter:
        numbers, done = self._plain.ahead(purpose, rows, draws), self._done(purpose)
        self.state[f"{purpose} draws"] = np.array(done + draws)
        directions = self._design.directions.get(purpose)
        if directions is None or not (steered := range(max(done, directions.edges[0]), done + draws)):
            return numbers
        steering = Steering(directions.shapes, self._amplitudes(purpose, directions, steered), slice(self._width))
        if isinstance(numbers, Counter):
            if len(steered) == draws:
                return replace(numbers, steering=steering)
            numbers = numbers.normals(draws, rows)
        steering.apply(numbers[-len(steered) :])
        return numbers

    def counted_kicks(self) -> float:
        """A counter ends where the directions begin, and from there on holds the amplitudes of all its kicks."""
        if (directions := self._design.directions.get("noise")) is None:
            return self._plain.counted_kicks()
        before = int(directions.edges[0]) - self._done("noise")
        held = max(MAX_STAGES, AMPLITUDES // (len(directions.counts) * self._width))
        return min(self._plain.counted_kicks(), before if before > 0 else held)

    def generators(self, purpose: str) -> list[np.random.Generator]:
        return with_given_draws(self._plain.generators(purpose), self._points[self._design.data[purpose]])

    def _done(self, purpose: str) -> int:
        return int(self.state.get(f"{purpose} draws", 0))

    def _amplitudes(self, purpose: str, directions: Directions, draws: range) -> Panels:
        if purpose not in self._sums:
            self._sums[purpose] = directions.sums(self._own.counter(f"sums of {purpose}"), self._points)
        sums = self._sums[purpose]
        drift = self.state.setdefault(f"{purpose} drift", np.zeros(sums[:, 0].shape))
        return directions.amplitudes(self._own.counter("bridges"), draws, sums, drift)
