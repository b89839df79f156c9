"""How large |u| gets in the linear model: the size of the data, plus four standard deviations. It is no bound."""

import math

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.linear_model.model import LinearModel, secant_stiffness
from swe_fenicsx.dynamics.terms.term import BodyForce
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import initial_walls
from swe_fenicsx.problem.constant_mode import has_constant_mode
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.sections import Coefficient, is_random
from swe_fenicsx.problem.space_time import ROUGHLY
from swe_fenicsx.problem.walls import all_fixed, timed

_DRAWS = 8
_DEVIATIONS = 4
_MARGIN = {1: 1.05, 2: 1.25}  # waves can focus in 2D


def lowest_eigenvalue(model: LinearModel) -> float:
    """With Dirichlet walls all round it is a lower bound: that of the bounding box, or of the disc of the same area.

    With some of them free, it is that of a string across the box, fixed at one end.
    """
    mesh, speed, sides = model.mesh, model.slowest_speed, np.ptp(model.mesh.points, axis=0)
    if not all_fixed(model.case.walls):
        return 0.0 if has_constant_mode(model.case, mesh) else (speed * math.pi / 2 / math.hypot(*sides)) ** 2
    of_box = float(np.sum((np.pi / sides) ** 2))
    return speed**2 * (of_box if mesh.dimension == 1 else max(of_box, math.pi * 2.4048**2 / mesh.measure))


def spectrum_of(model: LinearModel, lowest: float) -> Array:
    """An eigenvalue for each vertex, by Weyl's law from the `lowest` on."""
    return np.maximum(lowest, model.weyl(np.arange(len(model.mesh.points)) + all_fixed(model.case.walls)))


def linear_reach(model: LinearModel, lowest: float) -> float:
    """`lowest` is the lowest eigenvalue."""
    case, mesh, equation, end = model.case, model.mesh, model.case.equation, model.span
    centres, slowest = mesh.centres, lowest or end**-2
    displaced = max(_on_walls(model), _sizes(equation.u0, "equation.u0", np.vstack([mesh.points, centres])).max())
    speeds = _sizes(equation.v0, "equation.v0", centres)
    moved = float(speeds.max()) * min(end, math.pi / 2 / math.sqrt(slowest))
    if all_fixed(case.walls) and not callable(equation.speed):
        by_energy = math.hypot(*(speeds * np.sqrt(mesh.volumes))) / model.slowest_speed
        moved = min(moved, by_energy * (math.sqrt(mesh.measure) / 2 if mesh.dimension == 1 else 1))
    force = sum(term.boundary_force + _total(term.body_force, model) for term in model.terms)
    pushed = (abs(model.force.f(u=0.0)) + force / mesh.measure) * min(end**2 / 2, 3 / slowest)
    shaken = _DEVIATIONS * deviation(model, lowest)
    return float(_MARGIN[mesh.dimension] * (math.hypot(displaced, moved) + pushed) + shaken)


def _on_walls(model: LinearModel) -> float:
    """The largest size of the Dirichlet values and the jumps."""
    case, mesh = model.case, model.mesh
    sizes, moving = [abs(wall.jump or 0.0) for wall in case.walls.values()], timed(case.walls, "value")
    for piece in Boundary(initial_walls(case), mesh).pieces if case.walls else ():
        points, value = mesh.points[piece.facets].mean(axis=1), moving.get(piece.name)
        sizes.append(
            np.abs(value.survey(points, case.time, ROUGHLY)[1] if value else piece.given("value", points)).max()
        )
    return max(sizes, default=0.0)


def _total(force: BodyForce | None, model: LinearModel) -> float:
    """The largest ∫|g| at a few times."""
    if force is None:
        return 0.0
    centres, times = model.mesh.centres, model.case.time.at(np.random.default_rng(0).random(_DRAWS))
    profiles = [force] if isinstance(force, Profile) else map(force, times)
    return max(float(model.mesh.volumes @ np.abs(profile.probe(centres))) for profile in profiles)


def _sizes(coefficient: Coefficient, name: str, points: Array) -> Array:
    """|coefficient| at the points. For a random one, the largest of a few draws, with room for rarer ones."""
    rng = np.random.default_rng(0)
    if not is_random(coefficient):
        return np.abs(evaluate(coefficient, name, points, rng, nodes=True))
    draws = np.array([evaluate(coefficient, name, points, rng, nodes=True) for _ in range(_DRAWS)])
    return np.asarray(np.abs(draws).max(axis=0) + draws.std(axis=0))


def random_norm(model: LinearModel, coefficient: Coefficient, name: str) -> float:
    """A generous L² norm of a random coefficient, and 0 for any other."""
    if not is_random(coefficient):
        return 0.0
    return math.hypot(*(_sizes(coefficient, name, model.mesh.centres) * np.sqrt(model.mesh.volumes)))


def deviation(model: LinearModel, lowest: float) -> float:
    """The standard deviation of u at a point, from the noise and the thermal start.

    The stiffness is f′(0), where that is positive. On larger states, a pole of f would seem to keep u away from itself.
    """
    eigenvalues = spectrum_of(model, lowest)

    def under(stiffness: float) -> float:
        of_noise = model.oscillators(eigenvalues, stiffness).mean_squares(model.noise(eigenvalues))
        return math.sqrt(2 * np.sum(model.thermal(eigenvalues).u + of_noise) / model.mesh.measure)

    slope = float(secant_stiffness(model.force, under(0.0) * np.array([-1e-6, 1e-6])))
    return under(slope if 0 < slope < math.inf else 0.0)
