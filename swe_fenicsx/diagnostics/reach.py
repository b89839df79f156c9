"""How large u gets, estimated from the data and the noise as if f were linear. It is no bound."""

import math

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.constant_mode import has_constant_mode
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.sections import Coefficient, is_random
from swe_fenicsx.problem.source import NAME, at_times
from swe_fenicsx.problem.walls import all_fixed

_DRAWS = 8
_DEVIATIONS = 4
_MARGIN = {1: 1.05, 2: 1.25}  # waves can focus in 2D


def lowest_eigenvalue(case: Case, mesh: Mesh) -> float:
    """With fixed walls a lower bound: that of the bounding box, or of the disc with the same area.

    With some of them free, it is that of a string across the box, held at one end.
    """
    sides, speed = np.ptp(mesh.points, axis=0), case.equation.speed or 1.0
    if not isinstance(speed, float):
        speed = float(_sizes(speed, "equation.speed", mesh.points).min())
    if not all_fixed(case.walls):
        return 0.0 if has_constant_mode(case, mesh) else (speed * math.pi / 2 / math.hypot(*sides)) ** 2
    of_box = float(np.sum((np.pi / sides) ** 2))
    return speed**2 * (of_box if mesh.dimension == 1 else max(of_box, math.pi * 2.4048**2 / mesh.measure))


def linear_reach(case: Case, mesh: Mesh) -> float:
    equation, end = case.equation, case.time.end
    lowest = lowest_eigenvalue(case, mesh) or end**-2
    centres = mesh.centres
    value, flux = _on_walls(case, mesh)
    displaced = max(value, _sizes(equation.u0, "equation.u0", np.vstack([mesh.points, centres])).max())
    speeds = _sizes(equation.v0, "equation.v0", centres)
    moved = float(speeds.max()) * min(end, math.pi / 2 / math.sqrt(lowest))
    if all_fixed(case.walls) and equation.speed is None:
        by_energy = math.hypot(*(speeds * np.sqrt(mesh.volumes)))
        moved = min(moved, by_energy * (math.sqrt(mesh.measure) / 2 if mesh.dimension == 1 else 1))
    push = abs(equation.f(u=0.0)) + flux / mesh.measure + _mean_source(case, mesh, centres)
    pushed = push * min(end**2 / 2, 3 / lowest)
    shaken = _DEVIATIONS * _deviation(case, mesh, centres, lowest)
    return float(_MARGIN[mesh.dimension] * (math.hypot(displaced, moved) + pushed) + shaken)


def _on_walls(case: Case, mesh: Mesh) -> tuple[float, float]:
    """The largest |value|, and ∫|flux|."""
    value = flux = 0.0
    for piece in Boundary(case.walls, mesh).pieces if case.walls else ():
        ends = mesh.points[piece.facets]
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) if mesh.dimension == 2 else 1.0
        value = max(value, np.abs(piece.given("value", ends.mean(axis=1))).max())
        flux += np.sum(lengths * np.abs(piece.given("flux", ends.mean(axis=1))))
    return value, flux


def _mean_source(case: Case, mesh: Mesh, centres: Array) -> float:
    """The largest mean of |g| over the domain, at a few times."""
    if (source := case.equation.source) is None:
        return 0.0
    at, times = at_times(source), case.time.end * np.random.default_rng(0).random(_DRAWS)
    profiles = [Profile(source, NAME)] if at is None else map(at, times)
    return max(float(mesh.volumes @ np.abs(profile.probe(centres))) for profile in profiles) / mesh.measure


def _sizes(coefficient: Coefficient, name: str, points: Array) -> Array:
    """|coefficient| at the points. For a random one, the largest of a few draws, with room for rarer ones."""
    rng = np.random.default_rng(0)
    if not is_random(coefficient):
        return np.abs(evaluate(coefficient, name, points, rng, nodes=True))
    draws = np.array([evaluate(coefficient, name, points, rng, nodes=True) for _ in range(_DRAWS)])
    return np.asarray(np.abs(draws).max(axis=0) + draws.std(axis=0))


def _spring(case: Case) -> float:
    """f′(0), if f pulls back there. It alone holds a mode that no wall does."""
    below, above = case.equation.nonlinearity(np.array([-1e-6, 1e-6]))
    slope = (above - below) / 2e-6
    return float(slope) if 0 < slope < math.inf else 0.0


def _deviation(case: Case, mesh: Mesh, centres: Array, lowest: float) -> float:
    """Of u at a point, from the noise and a thermal start, with Weyl's law for the eigenvalues."""
    noise, thermal, end = case.noise, case.equation.thermal, case.time.end
    j = np.arange(len(mesh.points))
    eigenvalues = lowest * (j + 1) ** 2 if mesh.dimension == 1 else lowest + 4 * np.pi * j / mesh.measure
    if mesh.dimension == 1 and not all_fixed(case.walls):
        eigenvalues = lowest + (np.pi * j / mesh.measure) ** 2
    variance = 0.0 if thermal is None else thermal.temperature * np.sum(1 / (eigenvalues + thermal.mass**2))
    if noise.active:
        eigenvalues = eigenvalues + _spring(case)
        forced = eigenvalues[j < (noise.modes or math.inf) ** (mesh.dimension if noise.kind == "sine" else 1)]
        memory = min(end, 1 / case.equation.damping) if case.equation.damping else end
        drift = min(end**3 / 3, end * memory**2)  # of a mode that nothing holds
        variances = (noise.shift + forced) ** -noise.s * np.minimum(memory / (2 * forced), drift)
        amplitude = noise.amplitude
        if not isinstance(amplitude, float):
            amplitude = float(_sizes(amplitude, "noise.amplitude", centres).max())
        variance += amplitude**2 * variances.sum()
    return math.sqrt(2 * variance / mesh.measure)
