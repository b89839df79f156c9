"""What the theorem of Qi and Wang says of a case: where it does not apply, and the rates where it does."""

import math

import numpy as np

from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import evaluate

NORMS = ("u_L2", "v_Hm1", "v_L2")


def objections(case: Case, mesh: Mesh, steps: int) -> list[str]:
    """The ways in which the case, run with `steps` steps, lies outside the theory."""
    f, noise, half = case.equation.nonlinearity, case.noise, mesh.dimension / 2
    found = []
    if not mesh.convex:
        found.append("the domain is not convex, so the proven rates do not apply")
    if noise.active and noise.s <= half and not _few_modes(case):
        found.append(
            f"the noise is too rough: s = {noise.s:g} is not above {half:g}, so its trace and the energy "
            "grow without bound as the mesh is refined"
        )
    if not f.confining:
        found.append("f is not confining: its potential is unbounded below, and paths may blow up")
    elif (measure := (case.time.end / steps) ** 2 * f.softening) >= 4:
        found.append(
            f"the step is too long for uniqueness: τ²·max(−f′) = {measure:.3g} is not below 4. "
            f"Take more than {math.floor(case.time.end * math.sqrt(f.softening) / 2):,} steps"
        )
    if not _vanishes_on_boundary(case, mesh):
        found.append("u0 is not zero on the boundary, so its energy grows without bound as the mesh is refined")
    return found


def proven_rates(case: Case, mesh: Mesh, steps: int, scheme: str) -> dict[str, dict[str, float | None]]:
    """Strong orders in "time" and in "space" for each norm, given data as smooth as the noise."""
    rates: dict[str, dict[str, float | None]] = {"time": dict.fromkeys(NORMS), "space": dict.fromkeys(NORMS)}
    f = case.equation.nonlinearity.polynomial
    if scheme != "exp-avf" or f is None or f.degree() > 3 or objections(case, mesh, steps):
        return rates
    gamma, r = _smoothness(case), case.space.degree
    for norm in NORMS if mesh.dimension == 1 else NORMS[:2]:
        g = gamma - (norm == "v_L2")
        space = g if case.space.element == "spectral" else (r + 1) / (r + 2) * min(g, r + 2)
        if g > 0:
            rates["time"][norm], rates["space"][norm] = min(g, 1.0), space if space < math.inf else None
    return rates


def _smoothness(case: Case) -> float:
    """The supremum of the theorem's γ."""
    noise, dimension = case.noise, case.domain.dimension
    if noise.active and not isinstance(noise.amplitude, float):
        return 1.0  # nothing is known of the amplitude but that it is bounded
    gamma = noise.s + 1 - dimension / 2 if noise.active and not _few_modes(case) else math.inf
    return gamma if dimension == 1 else min(gamma, 3.0)


def _few_modes(case: Case) -> bool:
    """Whether the noise has so few modes that it is smooth on the scale of the coarsest mesh."""
    modes = case.noise.modes
    return modes is not None and (case.noise.kind == "laplacian" or modes <= min(case.domain.cells))


def _vanishes_on_boundary(case: Case, mesh: Mesh) -> bool:
    rim = mesh.points[np.unique(mesh.boundary)]
    points = np.vstack([rim, mesh.points[mesh.cells].mean(axis=1)])
    values = np.abs(evaluate(case.equation.u0, "equation.u0", points, np.random.default_rng(0), nodes=True))
    return bool(values[: len(rim)].max() <= 1e-3 * values.max())
