"""f and F for a force or a lift that varies: the sum of some `Part`s, at the points of a rule."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.force_part import PartKernel
from swe_fenicsx.kernels.loop.spaces import SpacePiece
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.sections import Time
from swe_fenicsx.problem.varying_force import Part, parts_of
from swe_fenicsx.spaces.force import Force
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.spaces.tables import tabulated, unseen_shares


def varying_force(case: Case, space: Space) -> VaryingForce | None:
    """None if the space's own `force` will do."""
    if case.equation.varying_force or space.motion or (space.lift and not space.lifts_force):
        return VaryingForce(parts_of(case, space.mesh), space, case.time)
    return None


class ForceTables(NamedTuple):
    """All that decides the force at some times. Each is (times × points), or has the length 1 along an axis."""

    coefficients: list[list[Array]]
    """For each part."""
    lift: Array
    offset: Array
    """What the lift itself adds to the energy."""


class VaryingForce(Force):
    """As it is at the start. A field holds U at the points, without the lift, and so serves at every time."""

    def __init__(self, parts: Sequence[Part], space: Space, time: Time) -> None:
        weights, arguments = (
            [one for part in parts if part.weighted == kind for one in part.coefficients] for kind in (True, False)
        )
        factors = 1 + max((part.f.degree for part in parts), default=1)
        even = space.lift is None and all(part.weighted and part.f.odd for part in parts)
        self._rule, tables = tabulated(space, time, factors, weights, arguments, even)
        self.unseen = unseen_shares(tables, self._rule.quadrature, space, time)
        by_coefficient = dict(zip([*weights, *arguments], tables, strict=True))
        self._tables = [[by_coefficient[one] for one in part.coefficients] for part in parts]
        self.kernels, self._space = [PartKernel(part) for part in parts], space
        self.varies = any(not (table.steady and table.uniform) for table in tables)
        self.points = len(self._rule.quadrature.weights)
        self._moving_lift = space.motion and space.motion.at_points(self._rule.quadrature.points)
        self.steady = space.motion is None and all(table.steady for table in tables)
        self.uniform_changes = space.motion is None and all(table.steady or table.uniform for table in tables)
        """Whether all that changes with the time is the same at every point."""
        self._set(time.start)

    def at(self, t: float) -> VaryingForce:
        if self.steady or t == self._t:
            return self
        other = copy(self)
        other._set(t)
        return other

    def _set(self, t: float) -> None:
        coefficients, lift, offset = self.tables(np.array([t]))
        self._t, self._lift, self._offset = t, _whole(lift, (1, self.points)), float(offset[0, 0])
        self._coefficients = [[_whole(table, (1, self.points)) for table in part] for part in coefficients]

    def tables(self, times: Array) -> ForceTables:
        coefficients, space = [[table(times) for table in part] for part in self._tables], self._space
        if space.motion and self._moving_lift:
            return ForceTables(coefficients, self._moving_lift(times), space.motion.energy(times)[:, None])
        lift, energy = np.reshape(self._rule.quadrature.lift, (1, -1)), space.lift.energy if space.lift else 0.0
        return ForceTables(coefficients, lift, np.array([[energy]]))

    def loop_tables(self, times: Array) -> ForceTables:
        """The loop has only the unknowns of a lattice, so F at its fixed nodes goes into the offset."""
        tables, space = self.tables(times), self._space
        if space.nodal_values is None or self.points == space.dofs or not tables.lift.any():
            return tables
        shape = len(times), self.points - space.dofs

        def on_walls(table: Array) -> Array:
            return _whole(table[:, -shape[1] :], shape)

        values, zeros = np.zeros((2, shape[0] * shape[1], 1))
        for kernel, part in zip(self.kernels, tables.coefficients, strict=True):
            kernel.add_potentials([on_walls(table) for table in part], on_walls(tables.lift), zeros, values)
        potential = values.reshape(shape) @ self._rule.quadrature.weights[space.dofs :, None]
        return tables._replace(offset=tables.offset + potential)

    def loop_piece(self, eigenvalues: Array | None) -> SpacePiece | None:
        return self._rule.loop_piece()

    def sample(self, coefficients: Array) -> Array:
        return np.ascontiguousarray(self._rule.quadrature.values(coefficients)) if self.kernels else coefficients

    def load(self, old: Array, new: Array) -> Array:
        means = np.zeros(old.shape)
        for kernel, coefficients in zip(self.kernels, self._coefficients, strict=True):
            kernel.add_means(coefficients, self._lift, old, new, means)
        return np.ascontiguousarray(self._rule.quadrature.load(means)) if self.kernels else means

    def potential(self, field: Array) -> Array:
        if not self.kernels:
            return np.full(field.shape[1], self._offset)
        values = np.zeros(field.shape)
        for kernel, coefficients in zip(self.kernels, self._coefficients, strict=True):
            kernel.add_potentials(coefficients, self._lift, field, values)
        return self._rule.quadrature.weights @ values + self._offset


def _whole(table: Array, shape: tuple[int, int]) -> Array:
    if table.shape == shape:
        return np.ascontiguousarray(table, float)
    whole = np.empty(shape)
    whole[:] = table
    return whole
