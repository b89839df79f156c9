"""Dirichlet values that depend on the time. With u = ℓ(t) + U, the flow has V = P_h(v − ℓ_t), and feels −P_h ℓ_tt.

Within a substep ℓ is the parabola through its values at the start, the middle and the end. So the values need no
derivative, and may have kinks. Between the flows the state holds P_h v, which is what damping and noise act on.
"""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import FlowTerm, Times
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.space_time import golden_sequence
from swe_fenicsx.problem.traits import has_moving_walls
from swe_fenicsx.schemes.state import State
from swe_fenicsx.spaces.space import Space

_SLOPES = np.array([[-3, 4, -1], [-1, 0, 1], [1, -4, 3]])
"""From a parabola's values at 0, ½ and 1 to its slopes there."""


class MovingWalls(FlowTerm):
    @staticmethod
    def present(case: Case) -> bool:
        return has_moving_walls(case)

    def __init__(self, case: Case, space: Space) -> None:
        assert space.motion is not None
        self._motion, self._time = space.motion, case.time
        self._projected: dict[Operators, Array] = {}
        self._last: tuple[Times | None, Array] = None, np.empty(0)

    def enter(self, state: State, times: Times, phase: int) -> State:
        return state.with_velocity(state.v - self.velocities(state.displacement.operators, times)[phase].T)

    def leave(self, state: State, times: Times, phase: int) -> State:
        return state.with_velocity(state.v + self.velocities(state.displacement.operators, times)[phase].T)

    def loads(self, times: Times) -> Array:
        first, _, last = self._rates(times)
        return self._motion.loads @ ((first - last).T / (times[2] - times[0]))

    def velocities(self, operators: Operators, times: Times) -> Array:
        """P_h ℓ_t at the times, as (3 × substeps × unknowns)."""
        if operators not in self._projected:
            self._projected[operators] = operators.project(self._motion.loads).T
        return self._rates(times) @ self._projected[operators]

    def _rates(self, times: Times) -> Array:
        """Of the shapes' signals, as (3 × substeps × shapes)."""
        if self._last[0] is not times:
            signals = self._motion.signals(np.concatenate(times)).T.reshape(3, len(times[0]), -1)
            self._last = times, np.tensordot(_SLOPES, signals, 1) / (times[2] - times[0])[:, None]
        return self._last[1]

    def fingerprint(self) -> dict[str, Array]:
        loads = self._motion.loads @ self._motion.signals(self._time.at(golden_sequence(8)))
        return {"a wall's value": loads.reshape(-1, 1)}
