"""How far u can go if nothing feeds energy in, and the data lie inside a well of the potential.

Let w be u less the well's centre, and F(u) ≥ μw²/2 − K for |w| ≤ M. While |w| ≤ M everywhere, the energy J gives

    ‖∇w‖² + μ‖w‖² ≤ 2(J + K|D|),    and so    w(x)² ≤ 2(J + K|D|) G,

where G bounds the diagonal of the Green's function of Λ + μ. If that is below M², then |w| never reaches M.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.reach import lowest_eigenvalue, spectrum_of
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.problem.sections import Coefficient
from swe_fenicsx.problem.walls import all_fixed

_HEIGHTS = np.geomspace(1e-3, 1e3, 1200)
"""The values of |w| that are tried, in units of the data's size."""
_MARGIN = 1.2
"""On the energy, which is only sampled."""


def trapped_height(model: LinearModel) -> float:
    """A bound on |u| for all time, or infinity if the energy gives none."""
    case, mesh = model.case, model.mesh
    if has_randomness(case) or _is_fed(model):
        return math.inf
    u0, energy = _initial(case.equation.u0, "equation.u0", model)
    v0, _ = _initial(case.equation.v0, "equation.v0", model)
    lowest, count = lowest_eigenvalue(model), len(u0) // len(mesh.cells)
    weights = np.tile(mesh.volumes, count) / count
    centre = 0.0 if lowest else float(weights @ u0) / mesh.measure
    energy += float(weights @ v0**2) / 2
    span = np.ptp(mesh.points, axis=0).max() / model.slowest_speed
    size = max(np.abs(u0 - centre).max(), span * math.sqrt(energy / mesh.measure), 1e-2 * abs(centre))
    if not size:
        return 0.0 if case.equation.nonlinearity(np.zeros(1))[0] == 0 else math.inf
    w = size * np.append(0, _HEIGHTS)
    below, above = (cumulative_trapezoid(case.equation.nonlinearity(centre + x), x, initial=0) for x in (-w, w))
    potential = np.where(u0 < centre, np.interp(centre - u0, w, below), np.interp(u0 - centre, w, above))
    energy = _MARGIN * energy + float(weights @ (potential + (_MARGIN - 1) * np.abs(potential)))
    # A small fixed part of a membrane's boundary holds it as weakly as one likes.
    whole_walls = case.domain.box and not any(wall.where for wall in case.walls.values())
    eigenvalues = spectrum_of(model, lowest if whole_walls or all_fixed(case.walls) else 0.0)
    floor = np.minimum(below, above)
    for k in np.flatnonzero(w > np.abs(u0 - centre).max())[::10]:
        if _holds(w[: k + 1], floor[: k + 1], energy, eigenvalues, model):
            return abs(centre) + float(w[k])
    return math.inf


def _holds(w: Array, floor: Array, energy: float, eigenvalues: Array, model: LinearModel) -> bool:
    """Whether |w| stays below M = w[-1], with μ from the secant out to M. `floor` is the lower side of F."""
    mesh, mu = model.mesh, 2 * floor[-1] / w[-1] ** 2
    if not eigenvalues[0] + mu > 0:
        return False
    green = 2**mesh.dimension * np.sum(1 / (eigenvalues + mu)) / mesh.measure
    return bool(2 * (energy + np.max(mu * w**2 / 2 - floor) * mesh.measure) * green < w[-1] ** 2)


def _is_fed(model: LinearModel) -> bool:
    """By a drive, or by a wall that pulls u to a value."""
    pulled = any(wall.value is not None or wall.jump for wall in model.case.walls.values())
    return pulled or any(term.body_force or term.boundary_force for term in model.terms)


def _initial(function: Coefficient, key: str, model: LinearModel) -> tuple[Array, float]:
    """The function at some points in each cell, and ½∫c²|∇·|² from difference quotients there."""
    mesh, rng = model.mesh, np.random.default_rng(0)
    count = max(1, 4096 // len(mesh.cells))
    corners = np.tile(mesh.points[mesh.cells], (count, 1, 1))
    points = np.einsum("nk,nkd->nd", rng.dirichlet(np.full(mesh.dimension + 1, 1.0), len(corners)), corners)
    edges = 1e-3 * (corners[:, 1:] - points[:, None])
    values, *near = (evaluate(function, key, x, nodes=True) for x in (points, *(points + edges.swapaxes(0, 1))))
    gradients = np.linalg.solve(edges, (np.transpose(near) - values[:, None])[..., None])
    speed = model.case.equation.speed or 1.0
    speeds = speed if isinstance(speed, float) else evaluate(speed, "equation.speed", points, nodes=True)
    return values, float(np.tile(mesh.volumes, count) @ (speeds**2 * np.sum(gradients**2, axis=(1, 2))) / (2 * count))
