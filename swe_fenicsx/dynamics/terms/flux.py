"""The Neumann data of the walls, c² ∂u/∂n = flux, as a steady load."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import Drive
from swe_fenicsx.problem.case import Case
from swe_fenicsx.spaces.space import Space


class Flux(Drive):
    @staticmethod
    def present(case: Case) -> bool:
        return any(wall.flux for wall in case.walls.values())

    def __init__(self, case: Case, space: Space) -> None:
        self._load = np.zeros((space.dofs, 1)) if space.flux is None else space.flux

    def load(self, t: float) -> Array:
        return self._load
