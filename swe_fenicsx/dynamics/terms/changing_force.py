"""A force that depends on the time, through f or through the lift. A flow takes it as it is in mid-substep.

Its work is what ∫F changes by while U stands still: from the start to the middle, and from there to the end.
"""

from swe_fenicsx.dynamics.terms.term import FlowTerm, Times
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.traits import has_moving_walls
from swe_fenicsx.schemes.state import State
from swe_fenicsx.spaces.space import Space


class ChangingForce(FlowTerm):
    @staticmethod
    def present(case: Case) -> bool:
        formulas = case.equation.f, case.equation.potential
        return has_moving_walls(case) or any(one and "t" in one.variables for one in formulas)

    def __init__(self, case: Case, space: Space) -> None:
        """The force is the model's."""

    def enter(self, state: State, times: Times, phase: int) -> State:
        return state.at(times[1].item())

    def leave(self, state: State, times: Times, phase: int) -> State:
        return state.at(times[phase].item())
