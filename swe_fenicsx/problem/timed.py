"""The coefficients of a case that depend on the time, each with a few points at which to watch it."""

from collections.abc import Iterator

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import Case, initial_walls
from swe_fenicsx.problem.space_time import SpaceTime, golden_sequence, varies_in_time
from swe_fenicsx.problem.traits import table_values
from swe_fenicsx.problem.varying_force import parts_of
from swe_fenicsx.problem.walls import timed

POINTS = 8
STEADY_WITHIN = 1e-3


def timed_coefficients(case: Case, mesh: Mesh, with_drives: bool = True) -> Iterator[tuple[SpaceTime, Array]]:
    """The drives are the source and the fluxes."""
    names = ["damping", "amplitude", "temperature", *["source"] * with_drives]
    given = [(value, ".".join(keys)) for keys, value in table_values(case) if keys[-1] in names]
    inside = [SpaceTime(*pair) for pair in given if varies_in_time(*pair)]
    if "t" in case.equation.f.variables:
        inside += [one for part in parts_of(case, mesh) for one in part.coefficients if not one.steady]
    for one in inside:
        yield one, _watched(one, mesh.centres)
    for part in ["value", *["flux"] * with_drives]:
        if on_walls := timed(case.walls, part):
            for piece in Boundary(initial_walls(case), mesh).pieces:
                if piece.name in on_walls and len(piece.facets):
                    yield on_walls[piece.name], _watched(on_walls[piece.name], mesh.points[piece.facets].mean(axis=1))


def varies_after(case: Case, mesh: Mesh, t: float) -> bool:
    """Whether a coefficient still changes between this time and the end."""
    times = t + (case.time.end - t) * golden_sequence(64)
    tables = (one.probe(points, times) for one, points in timed_coefficients(case, mesh))
    return any(np.ptp(table, axis=0).max() > STEADY_WITHIN * np.abs(table).max() for table in tables)


def _watched(coefficient: SpaceTime, points: Array) -> Array:
    """Some that are spread out, and the peak of each shape."""
    peaks = [np.abs(shape.probe(points)).argmax() for shape in coefficient.shapes]
    return points[np.unique([*(golden_sequence(POINTS) * len(points)).astype(int), *peaks])]
