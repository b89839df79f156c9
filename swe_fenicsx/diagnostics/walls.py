"""Walls that do not fit the mesh, and walls and initial data that do not fit together."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.diagnostics.checks import MeshedCase, check_of
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import Case, initial_walls, past_of
from swe_fenicsx.problem.coverage import Coverage
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.problem.messages import place
from swe_fenicsx.problem.sections import is_zero
from swe_fenicsx.problem.space_time import golden_sequence
from swe_fenicsx.problem.traits import has_moving_walls
from swe_fenicsx.problem.varying_force import typical_force
from swe_fenicsx.problem.walls import REST, SIDES, fixed_at_zero, has_jump, walls_at

NEGLIGIBLE = 1e-3
"""A jump below this share of the largest value gets no warning."""
WRONG_LENGTH = 0.01
"""There is a warning if a stretch of a wall loses or gains over this share of its length."""
_GROWS = "energy grows without bound as the mesh is refined"


@check_of(MeshedCase)
def _lengths(subject: MeshedCase) -> Iterator[Diagnostic]:
    """The rest of the boundary is named only if no `where` is, since it gains what they lose."""
    walls = initial_walls(subject.case)
    if fixed_at_zero(walls) or not (names := [name for name, wall in walls.items() if wall.where is not None]):
        return
    boundary = Boundary(walls, subject.mesh)
    for name in boundary.left_to_rounding():
        yield Diagnostic(
            "wall-length",
            f"walls.{name} takes only some facets of a slanted side, as rounding decides its `where` there",
            "Leave a margin, as in x + y > 0.999 for x + y >= 1",
        )
    found = [diagnostic for name in names for diagnostic in _wrong_length(boundary.coverage, name)]
    yield from found or _wrong_length(boundary.coverage, REST)


def _wrong_length(coverage: Coverage, name: str) -> Iterator[Diagnostic]:
    """Of the wall's first stretch that is too far off."""
    misfits = (one for one in coverage.misfits(name) if one.lost + one.gained > WRONG_LENGTH * one.asked > 0)
    for asked, lost, gained, spot in islice(misfits, 1):
        moved = f", with {gained:.4g} of that outside it" if lost and gained else ""
        yield Diagnostic(
            "wall-length",
            f"walls.{name} asks for a stretch of length {asked:.4g} and gets {asked - lost + gained:.4g}{moved}: "
            f"the facet at {place(spot)} cannot hold two conditions",
            "Let each `where` end at a vertex of the mesh and overlap no other wall, or refine the mesh",
        )


@check_of(MeshedCase)
def _boundary_conditions(subject: MeshedCase) -> Iterator[Diagnostic]:
    """With these misfits the energy has no limit under refinement. Only the first is reported."""
    case, mesh = subject.case, subject.mesh
    if past_of(case):  # it takes no u0
        return
    constant = isinstance(case.equation.u0, Expression) and not (case.equation.u0.variables or has_jump(case.walls))
    if constant and REST in case.walls and all(wall.condition != "fixed" for wall in case.walls.values()):
        return
    points = np.vstack([mesh.points, mesh.centres])
    rim = np.unique(mesh.boundary)
    wanted = np.append(rim, np.arange(len(mesh.points), len(points)))
    u0 = np.zeros(len(points))
    u0[wanted] = evaluate(case.equation.u0, "equation.u0", points[wanted], np.random.default_rng(0), nodes=True)
    if not fixed_at_zero(case.walls):
        boundary = Boundary(initial_walls(case), mesh)
        yield from islice(chain(_dirichlet(case, boundary, u0), _periodic(boundary, u0)), 1)
    elif np.abs(u0[rim]).max() > NEGLIGIBLE * np.abs(u0).max():
        yield Diagnostic("u0-off-boundary", f"u0 is not zero on the boundary, so its {_GROWS}")


@check_of(MeshedCase)
def _later_corners(subject: MeshedCase) -> Iterator[Diagnostic]:
    """Walls that move may meet with the same value at the start, and part later."""
    case, mesh = subject.case, subject.mesh
    if mesh.dimension == 1 or not has_moving_walls(case):
        return
    times = case.time.at(golden_sequence(4))
    boundaries = [Boundary(walls_at(case.walls, t), mesh) for t in (case.time.start, *times.tolist())]
    allowed = NEGLIGIBLE * max(_largest_value(one) for one in boundaries)
    at_the_start, *later = (list(islice(_corners(one, allowed), 1)) for one in boundaries)
    yield from islice(chain(*later), 0 if at_the_start and not past_of(case) else 1)


def _values(boundary: Boundary) -> list[tuple[str, Indices, Array]]:
    """Each fixed wall's name, vertices and values."""
    pieces = [(piece, np.unique(piece.facets)) for piece in boundary.having("fixed")]
    return [(piece.name, own, piece.given("value", boundary.mesh.points[own])) for piece, own in pieces]


def _largest_value(boundary: Boundary) -> float:
    return max((np.abs(values).max() for _, _, values in _values(boundary)), default=0.0)


def _corners(boundary: Boundary, allowed: float) -> Iterator[Diagnostic]:
    points = boundary.mesh.points
    imposed = np.full(len(points), np.nan)
    for name, own, value in _values(boundary):
        if (jumps := np.abs(imposed[own] - value) > allowed).any():
            yield Diagnostic(
                "boundary-values-jump",
                f"walls.{name} meets a wall of another value at {place(points[own[jumps.argmax()]])}, so the {_GROWS}",
                "Make the values agree there, or leave a free piece between the walls",
            )
        imposed[own] = value


def _dirichlet(case: Case, boundary: Boundary, u0: Array) -> Iterator[Diagnostic]:
    points, allowed = boundary.mesh.points, NEGLIGIBLE * max(np.abs(u0).max(), _largest_value(boundary))
    yield from _corners(boundary, allowed)
    for name, own, value in _values(boundary):
        if (gaps := np.abs(u0[own] - value)).max() > allowed:
            worst = gaps.argmax()
            found = "0 unless it is given" if is_zero(case.equation.u0) else f"{u0[own[worst]]:.4g}"
            yield Diagnostic(
                "u0-off-boundary",
                f"u0 is {found}, but walls.{name} holds u = {value[worst]:.4g} at "
                f"{place(points[own[worst]])}. So the run starts with a jump, whose {_GROWS}",
                "Give a u0 that takes the walls' values",
            )


def _periodic(boundary: Boundary, u0: Array) -> Iterator[Diagnostic]:
    for axis in boundary.periodic_axes:
        first, second = (u0[np.unique(boundary.mesh.parts[side])] for side in SIDES[axis])
        if np.abs(second - first - (jump := boundary.jumps[axis])).max() > NEGLIGIBLE * np.abs(u0).max():
            misfit = f"does not rise by the jump of {jump:.4g}" if jump else "differs"
            walls = " and ".join(SIDES[axis])
            yield Diagnostic("u0-not-periodic", f"u0 {misfit} between the periodic walls {walls}, so its {_GROWS}")


@check_of(MeshedCase)
def _jumps(subject: MeshedCase) -> Iterator[Diagnostic]:
    """Where f is not the same on both sides of the cut, the solution depends on where that is."""
    for name, wall in subject.case.walls.items():
        if wall.jump and subject.case.equation.f.variables <= {"u", "t"}:
            f, u = typical_force(subject.case, subject.mesh), wall.jump * np.linspace(-1, 1, 41)
            if np.abs(f(u + wall.jump) - f(u)).max() > NEGLIGIBLE * np.abs(f(u)).max():
                yield Diagnostic(
                    "jump-not-a-period",
                    f"walls.{name}.jump is no period of f, so the force jumps where the ring is cut",
                    "Make the jump a multiple of the period, as 2*pi is for sin(u)",
                )
