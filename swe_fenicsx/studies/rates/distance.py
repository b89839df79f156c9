"""How far a level's solution is from the reference's, and how large that is, measured on the reference's space."""

import math

import numpy as np
import scipy.sparse as sp

from swe_fenicsx import migration
from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.problem.case import former_rules
from swe_fenicsx.problem.constant_mode import has_constant_mode
from swe_fenicsx.sampling.level_state import LevelState
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.space import Space, pairing

type Offset = tuple[Array, float]
"""A fixed function that adds to u: its load, and its squared norm."""


class Distance:
    """‖δu‖, ‖Λ_h^(−1/2) δv‖ and ‖δv‖. Where Λ_h has the eigenvalue 0, it is shifted first."""

    def __init__(self, finest: Model, prolongations: dict[Model, sp.csr_array]) -> None:
        self._operators, self._motion, fine = finest.operators, finest.space.motion, finest.space.observed
        self._prolongations, self._mass = prolongations, fine.mass
        self._inverse = finest.operators.power(_shift(finest), 1.0)
        self._lift_gaps = {model: _lift_gap(model.space.observed, fine) for model in prolongations}
        self._lift = _lift(fine)

    def __call__(self, state: LevelState, reference: LevelState) -> Array:
        u, v, model = state.u, state.v, state.level.model
        if (prolongation := self._prolongations.get(model)) is not None:
            u, v = prolongation @ u, prolongation @ v
        return self._norms(u - reference.u, v - reference.v, self._lift_gaps.get(model))

    def from_zero(self, reference: LevelState) -> Array:
        """The norms of the reference's own solution. Its u includes the lift."""
        return self._norms(reference.u, reference.v, self._lift)

    def _norms(self, u: Array, v: Array, offset: Offset | None) -> Array:
        operators = self._operators
        u_load, v_load = self._mass @ u, self._mass @ v
        own_load = self._motion.folded(v_load) if self._motion else v_load
        pairs = (u, u_load), (operators.coefficients(self._inverse(own_load)), own_load), (v, v_load)
        squares = np.array([pairing(x, load) for x, load in pairs])
        if offset is not None:
            load, square = offset
            squares[0] += 2 * load @ u + square
        return np.sqrt(np.abs(squares))


def _shift(model: Model) -> float:
    """(c/L)², from the time in which a wave crosses the domain. It changes with the units as Λ_h does."""
    if not has_constant_mode(model.case, model.space.mesh):
        return 0.0
    shift = model.data.crossing_time**-2
    return 1.0 if math.isclose(shift, 1) or migration.keeps("dual norm", former_rules(model.case)) else shift


def _lift(space: Space) -> Offset | None:
    if space.lift is None:
        return None
    rule = space.quadrature(2)
    return _offset(rule, np.asarray(rule.lift))


def _lift_gap(coarse: Space, fine: Space) -> Offset | None:
    """The difference between two spaces' lifts."""
    own = coarse.lift
    if own is None and fine.lift is None:
        return None
    if coarse.mesh is fine.mesh:
        rule = fine.quadrature(math.inf)
        values = coarse.quadrature(math.inf).lift
    else:
        rule = fine.quadrature(2)
        values = 0.0 if own is None else own.at(rule.points)
    return _offset(rule, np.asarray(values - rule.lift))


def _offset(rule: Quadrature, values: Array) -> Offset:
    return rule.load(values)[:, 0], float(rule.weights @ values[:, 0] ** 2)
