"""Steps whose force depends on U⁺. The unknown is the load g of G, and the equation is g = load(U, U⁺(g))."""

import math
from abc import abstractmethod

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import StepFailure
from swe_fenicsx.kernels.extrapolation import extrapolated
from swe_fenicsx.schemes.equation import FusedEquation, StepEquation
from swe_fenicsx.schemes.rotation import ROUGH, Flow
from swe_fenicsx.schemes.scheme import Scheme, SchemeSetup, SubstepInput
from swe_fenicsx.schemes.state import Displacement, State

NEWTON_AIM = 0.02
"""The share of the tolerance that Newton aims for. Its error depends on the batch, and stiff steps magnify it."""


class ImplicitScheme(Scheme):
    def __init__(self, setup: SchemeSetup, tau: float, earlier: list[float]) -> None:
        super().__init__(setup, tau, earlier)
        self.flow = self.linear_flow()
        # The diagonal of M gives the L² norm of a projected load to within a factor of 2.
        self.inverse_mass = 1 / self.operators.space.mass.diagonal()
        self._solver = setup.solver
        # The loosest relative accuracy of a correction. A user who tightens the tolerance gets every digit.
        self.loosest_accuracy = 0.0 if self._solver.tightened else 1e-2
        self._linear = setup.f.polynomial is not None and not setup.f.polynomial.coef.any() and not self.force.varies
        self._extrapolation = [_extrapolation(tau, earlier[:count]) for count in range(4)]

    @abstractmethod
    def linear_flow(self) -> Flow: ...

    @abstractmethod
    def load(self, old: Displacement, new: Array) -> Array:
        """The load of G, from U and the field of U⁺."""

    def advance(self, state: State, inputs: SubstepInput) -> State:
        if self._linear:
            u, v = self.flow(state.u, state.v, inputs.net(None))
            return State(state.displacement.moved_to(u), v)
        if (fused := self.fused(state, inputs)) is not None:
            return State(*self._solve(fused, fused.first_guess()))
        step = StepEquation(self, state, inputs)
        flight = self.flow.free.combine(state.u, state.v)
        if inputs.drive is not None:
            flight += self.flow.response.each_of_load(inputs.drive)[0]
        # Free flight, plus what the force added to free flight in the last substeps.
        weights = self._extrapolation[len(state.history)]
        predicted = self.operators.coefficients(extrapolated(flight, weights, state.history), ROUGH)
        guess = self.load(state.displacement, self.force.sample(predicted))
        displacement, v = self._solve(step, guess)
        added = np.subtract(displacement.u, flight, out=flight)
        return State(displacement, v, (added, *state.history[:2]))

    def fused(self, state: State, inputs: SubstepInput) -> FusedEquation | None:
        """The equation as one kernel, if the scheme and the space have one for this batch."""
        return None

    def _solve(self, step: StepEquation, guess: Array) -> tuple[Displacement, Array]:
        if self.operators.space.nodal_values is None or self.setup.petsc_options:
            self._solver.iterate(step, guess)
        else:  # on a lattice, SNES's own work would be a sixth of the step's
            step.iterate(guess)
        if len(stalled := np.flatnonzero(~step.converged)):
            self._newton(step, stalled)
            return step.start.displacement.moved_to(step.u), step.v
        return step.start.displacement.moved_to(step.u, coefficients=step.coefficients, field=step.field), step.v

    def _newton(self, step: StepEquation, columns: Indices) -> None:
        """Newton's method from g = 0: on these samples together, then on each one alone that has not converged."""
        part = StepEquation(self, step.start.select(columns), step.inputs.select(columns), NEWTON_AIM)
        reason = self._solver.newton(part, part.start.u.shape)
        step.u[:, columns], step.v[:, columns] = part.u, part.v
        for column in columns[~part.converged]:
            if len(columns) == 1:
                raise StepFailure(int(column), f"the step did not converge (SNES: {reason})")
            self._newton(step, np.array([column]))


def _extrapolation(tau: float, earlier: list[float]) -> list[float]:
    """Weights that predict what the force adds to U in a substep, from what it added in the `earlier` ones.

    That is about −τ²G/2, with G extrapolated from the middles of those substeps. Equal ones get 3, −3 and 1.
    """
    middles = [tau / 2 + sum(earlier[:k]) + length / 2 for k, length in enumerate(earlier)]
    return [
        (tau / length) ** 2 * math.prod(other / (other - middle) for other in middles if other != middle)
        for length, middle in zip(earlier, middles, strict=True)
    ]
