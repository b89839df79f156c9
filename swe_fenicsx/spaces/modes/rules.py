"""Quadrature rules of a few points per mode. The mesh's own rule has about a hundred."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.modes.basis import Basis
from swe_fenicsx.spaces.modes.lattice import fills_its_box, lattice

FEWEST_MODES = 64
"""Observables of a smaller basis get the lattice of one with so many modes."""


@dataclass(frozen=True)
class TabulatedRule:
    """Positive weights, and the basis at their points as (points × modes)."""

    table: Array
    weights: Array
    lift: Array | float = 0.0
    """The lift at the points, in one column."""


def lattice_rule(basis: Basis, reach: float) -> TabulatedRule | None:
    """A lattice for `reach` times the modes' wave number. None if the modes are nearly dependent on its points.

    The table is made orthonormal under the rule, from the lowest mode up, so the linear part of f is exact.
    """
    points, volume = lattice(basis.elements.mesh, reach * basis.wave_number)
    if len(points) < len(basis.eigenvalues):
        return None
    if not _homogeneous_dirichlet(basis):
        volume = basis.elements.mesh.measure / len(points)
    table = basis.elements.at(points) @ basis.shapes
    try:
        factor = scipy.linalg.cholesky(volume * table.T @ table, lower=True)
    except np.linalg.LinAlgError:
        return None
    if factor.diagonal().min() < 0.3:
        return None
    table = scipy.linalg.solve_triangular(factor, table.T, lower=True).T
    return TabulatedRule(table, np.full(len(points), volume), _lift_at(basis, points, table, volume))


def _lift_at(basis: Basis, points: Array, table: Array, volume: float) -> Array | float:
    """The lift at the points, corrected so that the rule gives its L² products with the modes exactly.

    That of a jump stays as it is: f has the jump as its period, and so does not see the cut.
    """
    if basis.elements.lift is None:
        return 0.0
    fine, values = basis.elements.quadrature(2), basis.elements.lift.at(points)
    if any(basis.elements.boundary.jumps):
        return values
    products = basis.shapes.T @ fine.load(np.asarray(fine.lift))
    return values + table @ (products - volume * table.T @ values)


def _homogeneous_dirichlet(basis: Basis) -> bool:
    boundary = basis.elements.boundary
    return basis.elements.lift is None and len(boundary.having("fixed")) == len(boundary.pieces)


def suits_a_lattice(basis: Basis) -> bool:
    """Whether a lattice is accurate without a test.

    The speed must be constant, or the modes may have kinks. Except on a box, they must also vanish on the boundary.
    """
    speed, mesh = basis.elements.speed, basis.elements.mesh
    uniform = speed is None or isinstance(speed, float)
    return uniform and (_homogeneous_dirichlet(basis) or fills_its_box(mesh))


def mesh_rule(basis: Basis) -> TabulatedRule:
    rule = basis.elements.quadrature(2)
    return TabulatedRule(rule.values(basis.shapes), rule.weights, rule.lift)


def polynomial_quadrature(basis: Basis, degree: float) -> Quadrature:
    """A rule for polynomials in u and v, exact up to degree 2.

    The coordinates are dummies, so integrands must not use x.
    An orthonormal table gets the quadratic terms right. Three more points correct the linear and the constant term.
    """
    mesh, count = basis.elements.mesh, len(basis.eigenvalues)
    values, sums, weights = _orthonormal(basis, degree)
    fine = basis.elements.quadrature(1)
    integrals = basis.shapes.T @ fine.load(np.ones((len(fine.weights), 1)))
    missing = (integrals - sums(weights[:, None])).T / mesh.measure
    extra = np.vstack([missing, -missing, np.zeros(count)])
    all_weights = np.append(weights, [mesh.measure / 2, -mesh.measure / 2, mesh.measure - weights.sum()])

    def load(integrand: Array) -> Array:
        terms = all_weights[:, None] * integrand
        return sums(terms[:-3]) + extra.T @ terms[-3:]

    points = np.broadcast_to(mesh.points[0], (len(all_weights), mesh.dimension))
    return Quadrature(points, all_weights, lambda x: np.vstack([values(x), extra @ x]), load)


def _orthonormal(basis: Basis, degree: float) -> tuple[Map, Map, Array]:
    """The products with a table and with its transpose, and the weights under which it is orthonormal."""
    mesh, count = basis.elements.mesh, len(basis.eigenvalues)
    if degree <= 2:  # Parseval's identity

        def scaled(x: Array) -> Array:
            return math.sqrt(count / mesh.measure) * x

        return scaled, scaled, np.full(count, mesh.measure / count)
    reach = min(degree + 1, 7) * max(1, FEWEST_MODES / count) ** (1 / mesh.dimension)
    rule = lattice_rule(basis, reach) or mesh_rule(basis)
    return rule.table.__matmul__, rule.table.T.__matmul__, rule.weights
