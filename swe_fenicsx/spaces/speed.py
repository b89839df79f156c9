"""K = ∫ c² ∇u·∇w, for a speed c that varies in space and may jump inside a cell."""

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.problem.sections import Datum, is_random
from swe_fenicsx.spaces import fenics
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.space import Quadrature

KEY = "equation.speed"


def stiffness(speed: Datum, mesh: Mesh, degree: int, cell_nodes: Indices, rule: Quadrature) -> sp.csr_array:
    """With a row and a column for each node. `rule` is the space's for smooth data."""
    assert rule.tiling is not None
    weights = (rule.weights * _squares(speed, mesh, rule)).reshape(len(mesh.cells), -1)
    slopes = fenics.gradients(degree, rule.tiling.local)
    moments = np.tensordot(weights, np.einsum("aqi,bqj->qabij", slopes, slopes), 1)
    metric = np.linalg.inv(mesh.jacobians @ mesh.jacobians.swapaxes(1, 2))
    blocks = np.einsum("cab,cabij->cij", metric, moments)
    rows, columns = np.broadcast_arrays(cell_nodes[:, :, None], cell_nodes[:, None, :])
    matrix = sp.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())))
    return sp.csr_array((matrix + matrix.T) / 2)


def _squares(speed: Datum, mesh: Mesh, rule: Quadrature) -> Array:
    """What stands for c² at the rule's points."""
    if is_random(speed):
        raise InputError(f"{KEY}: a callable takes x alone")
    Profile(speed, KEY).require_repeatable(mesh.points)
    _require_positive(speed, np.vstack([mesh.points, rule.points]))
    fitted = fit(rule, Profile(_squared(speed), KEY))
    if fitted.pieces is not None:
        _require_positive(speed, fitted.pieces.points.reshape(-1, mesh.dimension))
    return fitted.values


def _squared(speed: Datum) -> Datum:
    if isinstance(speed, Expression):
        return Expression(speed.text, (*speed.program, 2.0, ("^", 2)))

    def squared(x: Array) -> Array:
        return np.square(speed(x))

    vars(squared)["smallest_cell"] = Profile(speed, KEY).grain
    return squared


def _require_positive(speed: Datum, points: Array) -> None:
    values = evaluate(speed, KEY, points)
    if values.min() <= 0:
        place = ", ".join(f"{c:.4g}" for c in points[values.argmin()])
        raise InputError(f"{KEY} must be positive, and is {values.min():.4g} at ({place})")
