"""Without a Dirichlet wall, a constant is a mode with λ = 0. Negative powers of Λ are infinite on it."""

from itertools import chain

from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import Case, initial_walls
from swe_fenicsx.problem.walls import SIDES, all_fixed, on_side


def has_constant_mode(case: Case, mesh: Mesh) -> bool:
    if case.domain.box and all(wall.where is None for wall in case.walls.values()):
        sides = chain.from_iterable(SIDES[: mesh.dimension])
        return all(on_side(case.walls, side).condition != "fixed" for side in sides)
    return not all_fixed(case.walls) and Boundary(initial_walls(case), mesh).has_constant_mode


def require_finite_draws(case: Case, mesh: Mesh) -> None:
    """Refuses noise, or a thermal start, whose variance is infinite on the constant mode."""
    noise, thermal = case.noise, case.equation.thermal
    coloured = noise.active and noise.kind == "laplacian" and noise.s > 0 and not noise.shift
    massless = thermal is not None and thermal.temperature > 0 and not thermal.mass
    if not ((coloured or massless) and has_constant_mode(case, mesh)):
        return
    fixed_elsewhere = Boundary(initial_walls(case), mesh).floating.min() < 0
    cause = f"no wall is fixed{' on one separate part of the mesh' if fixed_elsewhere else ''}, so Λ has λ = 0"
    if coloured:
        raise InputError(
            f"noise: with s = {noise.s:g} it is infinite on the constant mode: {cause}. "
            "Set noise.correlation_length, take s = 0, or fix a wall"
        )
    raise InputError(
        f"equation.thermal: with mass = 0 the draw is infinite on the constant mode: {cause}. "
        "Give it a positive mass, or fix a wall"
    )
