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
        total = 0.0
        for piece in Boundary(case.walls, mesh).pieces:
            ends = mesh.points[piece.facets]
            lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) if mesh.dimension == 2 else 1.0
            total += np.sum(lengths * np.abs(piece.given("flux", ends.mean(axis=1))))
        return Linearisation(boundary_force=total)

    def __init__(self, case: Case, space: Space) -> None:
        self._load = np.zeros((space.dofs, 1)) if space.flux is None else space.flux
        self.products = [(self._load, STEADY)]

    def load(self, t: float) -> Array:
        return self._load
