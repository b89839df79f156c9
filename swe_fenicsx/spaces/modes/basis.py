"""The lowest eigenfunctions of Λ_h for P2, and how well the mesh resolves them."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.spaces.lift import static_solver
from swe_fenicsx.spaces.space import pairing

if TYPE_CHECKING:
    from swe_fenicsx.spaces.elements.space import LagrangeSpace
    from swe_fenicsx.system.communicator import Communicator

BLOCK = 64
_BULGE_TO_ERROR = {1: 0.089, 2: 0.15}
"""In 1D this follows from the dispersion of P2. In 2D it is fitted to the square and the equilateral triangle."""


@dataclass(frozen=True)
class Basis:
    """Orthonormal eigenfunctions. Column j of `shapes` holds eigenfunction j's coefficients in `elements`."""

    elements: LagrangeSpace
    eigenvalues: Array
    shapes: Array
    next_eigenvalue: float
    """The next eigenvalue, or the last one if the elements have no other."""

    @classmethod
    def of(cls, elements: LagrangeSpace, count: int, communicator: Communicator) -> Basis:
        """The lowest. Collective."""
        eigenvalues, shapes = elements.lowest_modes(count + 1, communicator)
        return cls(elements, eigenvalues[:count], shapes[:, :count], float(eigenvalues[-1]))

    def lowest(self, count: int) -> Basis:
        if count == len(self.eigenvalues):
            return self
        return Basis(self.elements, self.eigenvalues[:count], self.shapes[:, :count], float(self.eigenvalues[count]))

    @cached_property
    def slowest(self) -> float:
        """The least speed."""
        speed = self.elements.speed
        if speed is None or isinstance(speed, float):
            return speed or 1.0
        return float(evaluate(speed, "equation.speed", self.elements.points).min())

    @property
    def wave_number(self) -> float:
        """The largest wave number in the modes."""
        return math.sqrt(self.next_eigenvalue) / self.slowest

    def statically_corrected(self) -> Basis:
        """The same basis, with the omitted modes' static response to the Neumann data added to the lift.

        Every mode has ∂u/∂n = 0 on the Neumann boundary, so without this their sum would converge slowly there.
        """
        if (flux := self.elements.flux) is None:
            return self
        elements, shapes = copy(self.elements), self.shapes
        rest = flux - elements.mass @ (shapes @ (shapes.T @ flux))
        response = static_solver(elements.stiffness, elements.floating)(rest)
        response -= shapes @ (shapes.T @ (elements.mass @ response))
        nodal, energy = elements.nodal(response), float(np.vdot(response, rest)) / 2
        if elements.lift is not None:
            nodal, energy = nodal + elements.lift.nodal, energy + elements.lift.energy
        elements.lift = elements.lifted(nodal, energy)
        return replace(self, elements=elements)

    def excess(self, refined: LagrangeSpace) -> Array:
        """How far each eigenvalue lies above that of a refined mesh: rᵀK⁻¹r, for the mode's residual r there."""
        prolongation, solve = refined.prolongation(self.elements), static_solver(refined.stiffness, refined.floating)
        excess = np.empty(len(self.eigenvalues))
        for block in (slice(at, at + BLOCK) for at in range(0, len(excess), BLOCK)):
            modes = prolongation @ self.shapes[:, block]
            residuals = refined.stiffness @ modes - refined.mass @ modes * self.eigenvalues[block]
            excess[block] = pairing(solve(residuals), residuals)
        return np.minimum(excess, self.eigenvalues / 2)

    def top_error(self) -> float:
        """Roughly, the relative error of the highest eigenvalues.

        It grows like (kh)⁴. So does a mode's mean square *bulge*: its value at an edge's midpoint, less the ends' mean.
        """
        mesh, nodal = self.elements.mesh, self.elements.nodal(self.shapes[:, -4:])
        pairs, of_cell = mesh.edges
        bulges = nodal[len(mesh.points) :] - nodal[pairs].mean(axis=1)
        squares = mesh.volumes @ np.mean(bulges[of_cell] ** 2, axis=(1, 2))
        return _BULGE_TO_ERROR[mesh.dimension] * float(squares)
