"""K = ∫ c² ∇u·∇w, for a speed c that varies in space and may jump inside a cell."""

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.messages import place
from swe_fenicsx.problem.sections import Coefficient, is_random
from swe_fenicsx.spaces import fenics
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.pieces import sampled
from swe_fenicsx.spaces.integration.quadrature import Quadrature

KEY = "equation.speed"


class Speed:
    """`rule` is the space's quadrature rule for data. The constructor checks that c is positive and not random."""

    def __init__(self, speed: Coefficient, mesh: Mesh, rule: Quadrature) -> None:
        if is_random(speed):
            raise InputError(f"{KEY}: a callable takes x alone")
        self._profile, self._mesh, self._rule = Profile(speed, KEY), mesh, rule
        self._profile.require_repeatable(mesh.points)
        self._positive_at(np.vstack([mesh.points, rule.points]))
        self._pieces = fit(rule, self._profile).pieces
        if self._pieces is not None:
            sampled(self._positive_at, self._pieces.points)
        self._terms = (rule.weights * fit(rule, Profile(_squared(speed), KEY)).values).reshape(len(mesh.cells), -1)

    def unseen(self, without_flux: Indices) -> float:
        """The share of ∫c⁻² that rough cells miss. A wave crosses a layer by the mean of c⁻², but K has that of c².

        Cells at the `without_flux` vertices do not count, as no wave crosses the boundary there.
        """
        if (pieces := self._pieces) is None:
            return 0.0
        mesh, cells = self._mesh, np.unique(pieces.cells)
        cells = cells[~np.isin(mesh.cells[cells], without_flux).any(axis=1)]
        true = np.bincount(pieces.cells, np.sum(pieces.weights / sampled(self._profile, pieces.points) ** 2, axis=1))
        seen = mesh.volumes**2 / self._terms.sum(axis=1)
        missed = np.sum(true[cells] - seen[cells])
        return float(missed / (seen.sum() + missed))

    def stiffness(self, degree: int, cell_nodes: Indices) -> sp.csr_array:
        """K, with a row and a column for each node."""
        mesh, rule, weights = self._mesh, self._rule, self._terms
        assert rule.tiling is not None
        slopes = fenics.gradients(degree, rule.tiling.local)
        moments = np.tensordot(weights, np.einsum("aqi,bqj->qabij", slopes, slopes), 1)
        metric = np.linalg.inv(mesh.jacobians @ mesh.jacobians.swapaxes(1, 2))
        blocks = np.einsum("cab,cabij->cij", metric, moments)
        rows, columns = np.broadcast_arrays(cell_nodes[:, :, None], cell_nodes[:, None, :])
        matrix = sp.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())))
        return sp.csr_array((matrix + matrix.T) / 2)

    def _positive_at(self, points: Array) -> Array:
        values = self._profile(points)
        if values.min() <= 0:
            spot = place(points[values.argmin()])
            raise InputError(f"{KEY} must be positive, and is {values.min():.4g} at {spot}")
        return values


def _squared(speed: Coefficient) -> Coefficient:
    if isinstance(speed, Expression):
        return speed.squared()

    def squared(x: Array) -> Array:
        return np.square(speed(x))

    vars(squared)["smallest_cell"] = Profile(speed, KEY).smallest_cell
    return squared
