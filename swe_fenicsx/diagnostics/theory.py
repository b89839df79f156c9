"""What the theorem of Qi and Wang says of a case: whether it applies, and its rates."""

import math

from swe_fenicsx.diagnostics.checks import MeshedCase, diagnose
from swe_fenicsx.dynamics.terms import has_balance
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case, has_thermal_start
from swe_fenicsx.problem.varying_force import typical_force
from swe_fenicsx.problem.walls import fixed_at_zero
from swe_fenicsx.spaces.kinds import family_of

NORMS = ("u_L2", "v_Hm1", "v_L2")


def is_the_papers(case: Case) -> bool:
    """Whether the equation has only the theorem's terms and walls. A constant speed is a change of units."""
    equation = case.equation
    uniform = not (callable(equation.speed) or equation.varying_force)
    return uniform and fixed_at_zero(case.walls) and not (has_balance(case) or has_thermal_start(case))


def proven_rates(case: Case, mesh: Mesh, steps: int, scheme: str) -> dict[str, dict[str, float | None]]:
    """Strong orders in "time" and in "space" for each norm, given data as smooth as the noise.

    The theorem is for Galerkin spaces, and the lattice is none.
    """
    rates: dict[str, dict[str, float | None]] = {"time": dict.fromkeys(NORMS), "space": dict.fromkeys(NORMS)}
    f = typical_force(case, mesh)
    cubic = f.polynomial is not None and f.polynomial.degree() <= 3 and f.confining
    covered = scheme == "exp-avf" and is_the_papers(case) and cubic and case.space.element != "lattice"
    if not covered or diagnose(MeshedCase(case, mesh, steps)):
        return rates
    gamma, r = _smoothness(case), case.space.degree
    for norm in NORMS if mesh.dimension == 1 else NORMS[:2]:
        g = gamma - (norm == "v_L2")
        space = g if family_of(case).spectral else (r + 1) / (r + 2) * min(g, r + 2)
        if g > 0:
            rates["time"][norm] = min(g, 1.0) if case.time.stages == 1 else None  # the paper has one stage
            rates["space"][norm] = space if space < math.inf else None
    return rates


def _smoothness(case: Case) -> float:
    """The supremum of the theorem's γ."""
    noise, dimension = case.noise, case.domain.dimension
    if noise.active and not isinstance(noise.amplitude, float):
        return 1.0  # nothing is known of the amplitude but that it is bounded
    gamma = noise.s + 1 - dimension / 2 if noise.active and not has_few_modes(case) else math.inf
    return gamma if dimension == 1 else min(gamma, 3.0)


def has_few_modes(case: Case) -> bool:
    """Whether the noise has so few modes that it is smooth on the scale of the coarsest mesh."""
    modes = case.noise.modes
    if modes is None or case.noise.kind == "laplacian":
        return modes is not None
    if case.space.modes:
        return bool(modes**case.domain.dimension <= case.space.modes)
    return modes <= min(case.domain.cells)
