"""The speed and the time that a domain sets. They stand where a formula needs a unit."""

import numpy as np

from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.problem.sections import Coefficient


def mean_speed(speed: float | Coefficient | None, mesh: Mesh) -> float:
    """The constant speed that gives as many modes: their number grows with ∫c^(−d)."""
    if speed is None or isinstance(speed, float):
        return speed or 1.0
    slowness = evaluate(speed, "equation.speed", mesh.centres) ** -mesh.dimension
    return float((mesh.volumes @ slowness / mesh.measure) ** (-1 / mesh.dimension))


def crossing_time(speed: float | Coefficient | None, mesh: Mesh) -> float:
    """The time in which a wave crosses the longest side of the domain's bounding box."""
    return float(np.ptp(mesh.points, axis=0).max()) / mean_speed(speed, mesh)
