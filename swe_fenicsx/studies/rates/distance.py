"""How far a level's solution is from the reference's, measured on the reference's space."""

import math

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.problem.constant_mode import has_constant_mode
from swe_fenicsx.sampling.level_state import LevelState
from swe_fenicsx.spaces.space import Space, pairing


class Distance:
    """‖δu‖, ‖Λ_h^(−1/2) δv‖ and ‖δv‖. Where Λ_h has the eigenvalue 0, 1 + Λ_h is used instead."""

    def __init__(self, finest: Model, prolongations: dict[Model, sp.csr_array]) -> None:
        self._operators, self._prolongations = finest.operators, prolongations
        shift = 1.0 if has_constant_mode(finest.case, finest.space.mesh) else 0.0
        self._inverse = finest.operators.power(shift, 1.0)
        self._lift_gaps = {model: _lift_gap(model.space, finest.space) for model in prolongations}

    def __call__(self, state: LevelState, reference: LevelState) -> Array:
        u, v, model, operators = state.u, state.v, state.level.model, self._operators
        if (prolongation := self._prolongations.get(model)) is not None:
            u, v = prolongation @ u, prolongation @ v
        du, dv = u - reference.u, v - reference.v
        u_load, v_load = operators.space.mass @ du, operators.space.mass @ dv
        pairs = (du, u_load), (operators.coefficients(self._inverse(v_load)), v_load), (dv, v_load)
        squares = np.array([pairing(x, load) for x, load in pairs])
        if (gap := self._lift_gaps.get(model)) is not None:
            load, square = gap
            squares[0] += 2 * load @ du + square
        return np.sqrt(np.abs(squares))


def _lift_gap(coarse: Space, fine: Space) -> tuple[Array, float] | None:
    """The load and the squared norm of the difference between two spaces' lifts."""
    own = coarse.lift
    if own is None and fine.lift is None:
        return None
    if coarse.mesh is fine.mesh:
        rule = fine.quadrature(math.inf)
        values = coarse.quadrature(math.inf).lift
    else:
        rule = fine.quadrature(2)
        values = 0.0 if own is None else own.at(rule.points)
    gap = np.asarray(values - rule.lift)
    return rule.load(gap)[:, 0], float(rule.weights @ gap[:, 0] ** 2)
