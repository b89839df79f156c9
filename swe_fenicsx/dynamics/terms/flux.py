"""The Neumann data of the walls, c² ∂u/∂n = flux, as a steady load."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import STEADY, Drive, Linearisation
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import Case
from swe_fenicsx.spaces.space import Space


class Flux(Drive):
    @staticmethod
    def present(case: Case) -> bool:
        return any(wall.flux for wall in case.walls.values())

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        fluxes = Boundary(case.walls, mesh).fluxes()
        sizes = (segments.lengths @ np.abs(piece.given("flux", segments.middles)) for piece, segments in fluxes)
        return Linearisation(boundary_force=float(sum(sizes)))

    def __init__(self, case: Case, space: Space) -> None:
        self._load = np.zeros((space.dofs, 1)) if space.flux is None else space.flux
        self.products = [(self._load, STEADY)]

    def load(self, t: float) -> Array:
        return self._load
