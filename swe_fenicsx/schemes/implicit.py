"""Steps whose force depends on U⁺. The unknown is the load g of G, and the equation is g = load(U, U⁺(g))."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels.sparse import QuadraticForm
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case
from swe_fenicsx.schemes.rotation import ROUGH, Flow
from swe_fenicsx.schemes.scheme import Scheme, State, StepError
from swe_fenicsx.schemes.snes import Solver
from swe_fenicsx.spaces.space import Force

NEWTON_AIM = 0.02
"""Newton aims this far inside the tolerance: stiff steps magnify what the batch does to the last digits."""


class ImplicitScheme(Scheme):
    def __init__(self, case: Case, steps: int, operators: Operators, force: Force) -> None:
        super().__init__(case, steps, operators, force)
        self.flow = self.linear_flow()
        # The diagonal of M gives the L² norm of a projected load to within a factor of 2.
        self._dual = QuadraticForm(sp.diags_array(1 / operators.space.mass.diagonal()))
        self._solver = Solver(case.solver.petsc_options)
        # The loosest relative accuracy of a correction. A user who tightens the tolerance gets every digit.
        self.loosest = 0.0 if self._solver.tightened else 1e-2

    @abstractmethod
    def linear_flow(self) -> Flow: ...

    @abstractmethod
    def load(self, old: Array, new: Array) -> Array:
        """The load of G, from the fields of U and U⁺."""

    def norm(self, load: Array) -> Array:
        return np.sqrt(self._dual(load))

    def advance(self, state: State) -> State:
        """The first guess of U⁺ is free flight, plus what the force added to free flight in the last steps."""
        free = self.flow.free.combine(state.u, state.v)
        guess = self.field(_extrapolated(state.memory) + free, ROUGH)
        step = StepEquation(self, state)
        self._solver.iterate(step, self.load(state.field, guess))
        if len(stalled := np.flatnonzero(~step.settled)):
            self._newton(step, stalled)
        return self.state(step.u, step.v, step.field, memory=(step.u - free, *state.memory[:2]))

    def _newton(self, step: StepEquation, columns: Indices) -> None:
        """From free flight: for all these samples at once, then one by one for those that the others held back."""
        part = StepEquation(self, step.start.columns(columns), NEWTON_AIM)
        reason = self._solver.newton(part, np.zeros(part.start.u.shape))
        step.adopt(columns, part)
        for column in columns[~part.settled]:
            if len(columns) == 1:
                raise StepError(int(column), f"the step did not converge (SNES: {reason})")
            self._newton(step, np.array([column]))


def _extrapolated(past: tuple[Array, ...]) -> Array | float:
    """The parabola through three values, the latest first, or the line or constant through fewer."""
    match past:
        case (last, second, third):
            return 3 * (last - second) + third
        case (last, second):
            return 2 * last - second
        case (last,):
            return last
    return 0.0


class StepEquation:
    """One step of one batch. `u`, `v`, `field`, `load` and `errors` belong to the last g that was tried.

    The energy defect is ⟨G − G_used, U⁺ − U⟩, so it is the error in G that must be small, not the one in U⁺.
    A sample has settled when τ‖G − G_used‖ is below the scheme's tolerance times the root of its energy.
    """

    u: Array
    v: Array
    errors: Array
    """Per sample, in units of what is aimed for."""

    def __init__(self, scheme: ImplicitScheme, start: State, aim: float = 1.0) -> None:
        self._scheme, self.start, self._aim = scheme, start, aim
        self._g: Array | None = None

    @property
    def settled(self) -> NDArray[np.bool_]:
        return self._aim * self.errors <= 1

    def residual(self, g: Array, out: Array) -> None:
        self.move_to(g)
        np.subtract(g, self.load, out=out)
        self.errors = self._scheme.norm(out) / self._allowed

    def move_to(self, g: Array) -> None:
        scheme = self._scheme
        if self._g is None or not self._correct(np.subtract(g, self._g, out=self._g)):
            self.u, self.v = scheme.flow(self.start.u, self.start.v, g)
            self._coefficients = scheme.operators.coefficients(self.u)
            allowed = scheme.tolerance * np.sqrt(self.start.scale) / scheme.tau
            self._allowed = self._aim * (allowed + 1e-13 * scheme.norm(g)) + 1e-300
            self._g, self._travelled = np.empty_like(g), 0.0
        self._g[:] = g
        self.field = scheme.force.sample(self._coefficients)
        self.load = scheme.load(self.start.field, self.field)

    def _correct(self, change: Array) -> bool:
        """Update U⁺ and V̄ for a change in g, unless the changes have been so large that their rounding would show.

        A small change needs few digits, hence few terms, and often only single precision.
        """
        scheme, sizes = self._scheme, self._scheme.norm(change)
        distance = (sizes / self._allowed).max()
        self._travelled += distance
        if not self._travelled < 1e12:
            return False
        if distance > 0:
            accuracy = min(scheme.loosest, 1 / (distance * scheme.amplification))
            du, dv = scheme.flow.response.each_of_load(change, sizes.max(), accuracy)
            self.u -= du
            self.v -= dv
            self._coefficients = scheme.operators.corrected(self._coefficients, self.u, du, accuracy)
        return True

    def derivative(self, direction: Array) -> Array:
        """The Jacobian of the residual times `direction`, with a difference quotient for f′."""
        scheme = self._scheme
        du = scheme.flow.response.each_of_load(direction, scheme.norm(direction).max(), 1e-6 / scheme.amplification)[0]
        reach, size = np.abs(du).max(axis=0), np.abs(self.u).max(axis=0)
        h = 1e-7 * np.where(size > 0, size, 1) / np.where(reach > 0, reach, 1)
        return direction - (scheme.load(self.start.field, scheme.field(self.u - h * du)) - self.load) / h

    def adopt(self, columns: Indices, part: StepEquation) -> None:
        for name in ("u", "v", "field"):
            getattr(self, name)[:, columns] = getattr(part, name)
