"""Dirichlet values that depend on the time. The lift is then ℓ(t) = Σ signal(t)·shape, with harmonic shapes.

A path holds U = u − ℓ, and the projection of v. What that projection misses of v is the same part of ℓ_t, and lies
near the walls. So u and v are no members of the space, and are observed on the `whole` one, which has every node.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.space_time import SpaceTime
from swe_fenicsx.problem.traits import origin_of
from swe_fenicsx.problem.walls import timed

NUDGE = 1e-3
"""ℓ_t is a difference quotient over this share of the case's step. Only what is observed depends on it."""
FEW_SHAPES = 8


class WallMotion:
    """Signals are (shapes × times). The first shape is the space's own lift, which is that at the start."""

    def __init__(self, case: Case, space: Any) -> None:
        """`space` is the `Space` that will hold this."""
        self.whole, self._embedding = space.unconstrained()
        self._time, self._origin = case.time, origin_of(case)
        self._sources: list[Callable[[Array], Array]] = []
        columns = [np.zeros((len(space.points), 1)) if space.lift is None else space.lift.nodal]
        for name, value in timed(case.walls, "value").items():
            points, extension = space.wall_values(name)
            if len(points):
                columns.append(extension(self._add(value, points)))
        self._shapes = self.whole.interpolated(np.hstack(columns))
        self._first = self._raw(np.array([case.time.start]))
        self._raw(case.time.at(np.linspace(0, 1 - 1e-9, 65)))  # refuses values that are not finite
        self.loads = self.folded(self.whole.mass @ self._shapes)
        """Of the shapes."""
        self._missed = self._shapes - self._embedding @ space.projection(self.loads)
        self._elastic = self._shapes.T @ (self.whole.stiffness @ self._shapes)
        self._kinetic = self._missed.T @ (self.whole.mass @ self._missed)

    def _add(self, value: SpaceTime, points: Array) -> Array:
        """Returns its shapes at the wall's nodes. A value that does not separate has one for each node."""
        if value.rest is None:
            self._sources.append(value.strengths)
            return np.column_stack([shape(points) for shape in value.shapes])
        value.at(self._time.start).require_repeatable(points)
        self._sources.append(lambda times: value.table(points, times))
        return np.eye(len(points))

    def _raw(self, times: Array) -> Array:
        return np.hstack([np.zeros((len(times), 1)), *(source(times) for source in self._sources)]).T

    def signals(self, times: Array) -> Array:
        signals = self._raw(times) - self._first
        signals[0] = 1
        return signals

    def _rates(self, times: Array) -> Array:
        """The signals' derivatives. They look back in time, where there is a past."""
        nudge = NUDGE * self._time.span / self._time.steps
        nudges = np.where(times - 2 * nudge < self._origin, nudge, -nudge)
        here, near, far = np.split(self._raw(np.concatenate([times + k * nudges for k in range(3)])), 3, axis=1)
        return (4 * (near - here) - (far - here)) / (2 * nudges)

    def energy(self, times: Array) -> Array:
        """½ a(ℓ, ℓ), and the kinetic energy that the projection of v misses."""
        signals, rates = self.signals(times), self._rates(times)
        return np.sum(signals * (self._elastic @ signals) + rates * (self._kinetic @ rates), axis=0) / 2

    def at_points(self, points: Array) -> Callable[[Array], Array]:
        """Times ↦ the lift, as (times × points)."""
        table = self.whole.at(points)
        if self._shapes.shape[1] > FEW_SHAPES:
            return lambda times: (table @ (self._shapes @ self.signals(times))).T
        shapes = (table @ self._shapes).T
        return lambda times: self.signals(times).T @ shapes

    def u(self, coefficients: Array, times: Array | float) -> Array:
        """On the whole space. There is one time for all columns, or one for each."""
        return self.embedded(coefficients) + self._shapes @ _by_time(self.signals, times)

    def v(self, coefficients: Array, times: Array | float) -> Array:
        return self.embedded(coefficients) + self._missed @ _by_time(self._rates, times)

    def embedded(self, coefficients: Array) -> Array:
        return np.asarray(self._embedding @ coefficients)

    def folded(self, load: Array) -> Array:
        """From a load on the whole space to one on the space."""
        return np.ascontiguousarray(self._embedding.T @ load)


def _by_time(function: Callable[[Array], Array], times: Array | float) -> Array:
    distinct, places = np.unique(np.atleast_1d(times), return_inverse=True)
    return function(distinct)[:, places]
