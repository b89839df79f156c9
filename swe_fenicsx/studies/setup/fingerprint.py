"""A few sums of each of the user's functions. They show whether a callable differs between ranks, or between runs."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Data
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import Case, initial_walls
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.spaces.space import Space

type Fingerprint = dict[str, list[float]]
"""By key. The last sum gives the scale of the others."""


def fingerprint_of(data: Data) -> Fingerprint:
    columns = _speed_and_walls(data.case, data.space) | data.initial.first_loads
    for term in data.terms:
        columns |= term.fingerprint()
    return {key: _sums(column) for key, column in columns.items()}


def _sums(column: Array) -> list[float]:
    probes = np.cos(np.outer(np.arange(3), np.arange(len(column))))
    return np.append(probes @ column, np.abs(column).sum()).tolist()


def _speed_and_walls(case: Case, space: Space) -> dict[str, Array]:
    """Numbers that change if the speed does, or a wall's extent, value or flux."""
    mesh, speed, found = space.mesh, case.equation.speed, {}
    if callable(speed):
        points = np.vstack([space.points, mesh.centres])
        found["equation.speed"] = evaluate(speed, "equation.speed", points)
    return found | _walls(Boundary(initial_walls(case), mesh)) if case.walls else found


def _walls(boundary: Boundary) -> dict[str, Array]:
    mesh, found = boundary.mesh, {}
    for piece in boundary.pieces:
        found[f"walls.{piece.name}"] = piece.facets.ravel().astype(float) + 1
        ends = mesh.points[piece.facets]
        points = np.vstack([ends[:, 0] + share * (ends[:, -1] - ends[:, 0]) for share in (0.13, 0.5, 0.83)])
        for part in ("value", "flux"):
            if callable(getattr(piece.wall, part)):
                found[f"walls.{piece.name}.{part}"] = piece.given(part, points)
    for piece, segments in boundary.fluxes():
        found[f"the flux of walls.{piece.name}"] = segments.lengths * piece.given("flux", segments.middles)
    return found


def require_alike(fingerprints: list[Fingerprint]) -> None:
    """Refuse data whose fingerprints differ between the ranks."""
    for name, first in fingerprints[0].items():
        for rank, other in enumerate(fingerprints):
            if not np.allclose(first, other.get(name, np.nan), rtol=0, atol=1e-9 * first[-1]):
                raise InputError(
                    f"{name} differs between ranks 0 and {rank}. If it holds random numbers, draw them from a fixed "
                    "seed; or, for a new draw in each sample, from the rng of a callable g(x, rng)"
                )
