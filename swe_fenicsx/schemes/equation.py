"""The equation of one implicit substep, as SNES solves it: g = load(U, U⁺(g))."""

from typing import Protocol

import numpy as np

from swe_fenicsx.arrays import Array, Mask
from swe_fenicsx.kernels import diagonal
from swe_fenicsx.kernels.collocation import Collocation, Substep
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.schemes.rotation import Flow
from swe_fenicsx.schemes.scheme import SchemeSetup, SubstepInput
from swe_fenicsx.schemes.snes import MOST_ITERATIONS, STALLED
from swe_fenicsx.schemes.state import Displacement, State
from swe_fenicsx.spaces.force import Force


class Implicit(Protocol):
    """The attributes of `ImplicitScheme` that the equation uses."""

    setup: SchemeSetup
    operators: Operators
    force: Force
    flow: Flow
    tau: float
    amplification: float
    loosest_accuracy: float
    inverse_mass: Array

    def load(self, old: Displacement, new: Array) -> Array: ...


class StepEquation:
    """One substep of one batch. `u`, `v`, `coefficients`, `field`, `load` and `errors` belong to the last g tried.

    The energy defect is ⟨G − G_used, U⁺ − U⟩, so it is the error in G that must be small, not the one in U⁺.
    A sample has converged when τ‖G − G_used‖ is below the scheme's tolerance times the root of its energy.
    """

    u: Array
    v: Array
    errors: Array
    """The residual of each sample, in units of `aim` times the tolerance."""

    def __init__(self, scheme: Implicit, start: State, inputs: SubstepInput, aim: float = 1.0) -> None:
        self._scheme, self.start, self.inputs, self._aim = scheme, start, inputs, aim
        self.tolerated = scheme.setup.tolerance / scheme.tau * np.sqrt(inputs.scale)
        if inputs.drive is not None:  # a batch at rest has no energy, but the drive moves it
            self.tolerated += scheme.setup.tolerance * self._norm(inputs.drive)
        self._g: Array | None = None

    @property
    def converged(self) -> Mask:
        return self._aim * self.errors <= 1

    def residual(self, g: Array, out: Array) -> None:
        self.move_to(g)
        self.errors = np.sqrt(diagonal.subtract(self._scheme.inverse_mass, g, self.load, out)) / self._allowed

    def move_to(self, g: Array) -> None:
        self._apply_flow(g)
        self._evaluate()

    def iterate(self, g: Array) -> None:
        """The fixed-point iteration of snes.py, without PETSc's passes over the batch."""
        self._whole_flow(g)
        change, stalled, previous = np.empty_like(g), np.zeros(g.shape[1], bool), np.full(g.shape[1], np.inf)
        for left in range(MOST_ITERATIONS, -1, -1):
            self._evaluate()
            errors = np.sqrt(diagonal.subtract(self._scheme.inverse_mass, self.load, g, change)) / self._allowed
            stalled |= ~(errors <= np.maximum(1, STALLED * previous))
            self.errors = previous = errors
            if (done := stalled | (errors <= 1)).all() or not left:
                return
            if done.any():  # such a sample keeps its g, and so ends where it would alone
                change[:, done], self.load[:, done] = 0, g[:, done]
            g = self.load
            if not self._correct_by(change, errors[~done].max()):
                self._whole_flow(g)

    def _evaluate(self) -> None:
        self.field = self._scheme.force.sample(self.coefficients)
        self.load = self._scheme.load(self.start.displacement, self.field)

    def _norm(self, load: Array) -> Array:
        return np.sqrt(diagonal.squares(self._scheme.inverse_mass, load))

    def _set_allowed(self, size: Array) -> None:
        """The allowed residual is never below the rounding error of a g of this size."""
        self._allowed = self._aim * (self.tolerated + 1e-13 * size) + 1e-300

    def _apply_flow(self, g: Array) -> None:
        if self._g is None or not self._correct(g, self._g):
            self._whole_flow(g)
            if self._scheme.operators.space.eigenvalues is not None:
                return  # on a spectral space, the whole flow costs less than a correction
            self._g = np.empty_like(g)
        self._g[:] = g

    def _whole_flow(self, g: Array) -> None:
        scheme = self._scheme
        self.u, self.v = scheme.flow(self.start.u, self.start.v, self.inputs.net(g))
        self.coefficients, self._total_change = scheme.operators.coefficients(self.u), 0.0
        self._set_allowed(self._norm(g))

    def _correct(self, g: Array, last: Array) -> bool:
        """Update U⁺ and V̄ from those for the `last` g. Returns False if the updates' summed rounding would show.

        A small change needs few digits, hence few terms, and often only single precision. `last` is overwritten.
        """
        scheme, change = self._scheme, last
        sizes = np.sqrt(diagonal.subtract(scheme.inverse_mass, g, last, change))
        return self._correct_by(change, (sizes / self._allowed).max())

    def _correct_by(self, change: Array, distance: float) -> bool:
        """`distance` is the size of the change in g, in units of the allowed residual."""
        scheme = self._scheme
        self._total_change += distance
        if not self._total_change < 1e12:
            return False
        if distance > 0:
            accuracy = min(scheme.loosest_accuracy, 1 / (distance * scheme.amplification))
            self.coefficients = scheme.flow.response.correct(self.u, self.v, self.coefficients, change, accuracy)
        return True

    def derivative(self, direction: Array) -> Array:
        """The Jacobian of the residual times `direction`, with a difference quotient for f′."""
        scheme = self._scheme
        du = scheme.flow.response.each_of_load(direction, 1e-6 / scheme.amplification)[0]
        reach, size = np.abs(du).max(axis=0), np.abs(self.u).max(axis=0)
        if not size.all():  # U⁺ is 0, so the size to which the force would move it stands in
            size = np.where(size > 0, size, np.abs(scheme.flow.response.each_of_load(self.load)[0]).max(axis=0))
        h = 1e-7 * np.where(size > 0, size, 1) / np.where(reach > 0, reach, 1)
        shifted = self.start.displacement.moved_to(self.u - h * du)
        return direction - (scheme.load(self.start.displacement, shifted.field) - self.load) / h


class FusedEquation(StepEquation):
    """The AVF equation with the rotation, the transform and the force in one kernel. `load` is left to `move_to`."""

    def __init__(self, scheme: Implicit, start: State, inputs: SubstepInput, kernel: Collocation, table: Array) -> None:
        super().__init__(scheme, start, inputs)
        drive = None if inputs.drive is None else np.ascontiguousarray(inputs.drive)
        self._substep = Substep(kernel, table, drive, (start.u, start.v, start.displacement.field))

    def first_guess(self) -> Array:
        return self._substep.first_guess(self.tolerated)

    def residual(self, g: Array, out: Array) -> None:
        substep = self._substep
        gap, size = substep.residual(g, out)
        self.u, self.coefficients, self.v, self.field = substep.u, substep.u, substep.v, substep.field
        self._set_allowed(size)
        self.errors = gap / self._allowed
