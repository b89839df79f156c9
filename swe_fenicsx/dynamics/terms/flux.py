"""The Neumann data of the walls, c² ∂u/∂n = flux. The space has the load of those that do not depend on the time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import Linearisation
from swe_fenicsx.dynamics.terms.timed_load import TimedLoad, require_finite
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.boundary import Boundary, Piece
from swe_fenicsx.problem.case import Case, initial_walls
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.segments import Segments
from swe_fenicsx.problem.space_time import ROUGHLY, STEADY, SpaceTime, golden_sequence
from swe_fenicsx.problem.walls import timed
from swe_fenicsx.spaces.space import Space


class Flux(TimedLoad):
    noun = "a wall's flux"

    @staticmethod
    def present(case: Case) -> bool:
        return any(wall.flux for wall in case.walls.values())

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        changing = timed(case.walls, "flux")

        def sizes(piece: Piece, segments: Segments) -> Array:
            if piece.name not in changing:
                return np.abs(piece.given("flux", segments.middles))
            values = changing[piece.name].survey(segments.middles, case.time, ROUGHLY)[1]
            return np.broadcast_to(np.abs(values).max(axis=0), len(segments))

        fluxes = Boundary(initial_walls(case), mesh).fluxes()
        return Linearisation(boundary_force=float(sum(pair[1].lengths @ sizes(*pair) for pair in fluxes)))

    def __init__(self, case: Case, space: Space) -> None:
        changing = timed(case.walls, "flux")
        shapes, rests = [np.zeros((space.dofs, 1)) if space.flux is None else space.flux], []
        for name, flux in changing.items():
            require_finite(flux, case.time)
            load = space.flux_loads(name)
            shapes += map(load, flux.shapes)
            rests += [partial(_load_at, load, rest)] if (rest := flux.rest) else []
        self._assemble([SpaceTime(STEADY, "walls"), *changing.values()], np.hstack(shapes), rests)
        self._sampled = self.loads(case.time.at(golden_sequence(8))) if changing else None

    def fingerprint(self) -> dict[str, Array]:
        return {} if self._sampled is None else {self.noun: self._sampled.reshape(-1, 1)}


def _load_at(load: Callable[[Profile], Array], flux: SpaceTime, t: float) -> Array:
    return load(flux.at(t))
