"""The observables that are a sum or a maximum over a few points, which the compiled time loop can take itself."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.kernels.loop.functional import Pointwise
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import COORDINATES, SLOPES
from swe_fenicsx.problem.algebra.polynomial import expanded
from swe_fenicsx.problem.algebra.tree import applied
from swe_fenicsx.problem.observable import Observable
from swe_fenicsx.spaces.space import NodalValues, Space

LARGEST_TABLE = 2**17
"""Entries. Beyond that, a matrix product over many steps' states is quicker."""


def pointwise(one: Observable, space: Space) -> Pointwise | None:
    """It has the value of the observable's functional, up to rounding. None if there is no such form."""
    if space.motion or one.of in SLOPES or (one.formula and not one.formula.variables <= {"u", "v", *COORDINATES}):
        return None
    if one.min is not None:  # as −max(−formula)
        opposite = pointwise(
            replace(one, min=None, max=Expression(one.min.text, applied("negative", one.min.tree))), space
        )
        return opposite and replace(opposite, sign=-1.0)
    if one.point is not None:
        point, field = np.array([one.point]), one.of or "u"
        lift = float(space.lift.at(point)[0, 0]) if field == "u" and space.lift is not None else 0.0
        return Pointwise(_parsed(field), space.at(point).toarray()[0], constant=lift)
    if (formula := one.integral or one.max) is None:
        return None
    if space.nodal_values is not None:
        return _at_unknowns(formula, one.max is not None, space, space.nodal_values)
    if one.max is not None:
        lift_at_nodes = None if space.lift is None else space.lift.nodal
        return _tabulated(formula, space, space.nodal, space.points, None, lift_at_nodes)
    if not formula.variables <= {"u", "v"}:  # its weights in position are fitted
        return None
    if (squares := _by_parseval(formula, space)) is not None:
        return squares
    rule = space.quadrature(formula.degree)
    return _tabulated(formula, space, rule.values, rule.points, rule.weights, rule.lift if np.ndim(rule.lift) else None)


@cache
def _parsed(text: str) -> Expression:
    return Expression.parse(text, ("u", "v"))


def _by_parseval(formula: Expression, space: Space) -> Pointwise | None:
    """∫(a u² + b), or the same of v, in an orthonormal basis."""
    if (
        len(formula.variables) != 1
        or formula.degree != 2
        or space.lift is not None
        or 1 in (terms := expanded(formula))
    ):
        return None
    (name,), constant = formula.variables, terms.get(0, 0.0) * space.mesh.measure if 0 in terms else 0.0
    return Pointwise(_parsed(f"{name}^2"), np.full(space.dofs, terms.get(2, 0.0)), constant=constant)


def _tabulated(
    formula: Expression, space: Space, values: Map, points: Array, weights: Array | None, lift: Array | float | None
) -> Pointwise | None:
    """Without `weights` it is the maximum."""
    if len(points) * space.dofs > LARGEST_TABLE:
        return None
    table, column = values(np.eye(space.dofs)), None if lift is None else np.ravel(lift).copy()
    if weights is None:
        return Pointwise(formula, np.ones(len(points)), True, -math.inf, table, points, column)
    return Pointwise(formula, weights, False, 0.0, table, points, column)


def _at_unknowns(formula: Expression, maximum: bool, space: Space, nodes: NodalValues) -> Pointwise | None:
    """The nodes of Dirichlet walls give a constant. Two periodic images must have one value of the formula."""
    free = nodes.unknown >= 0
    lift = np.zeros(len(free)) if space.lift is None else space.lift.nodal[:, 0]
    jumps = "u" in formula.variables and (space.nodal(space.interpolated(lift[:, None]))[:, 0] != lift)[free].any()
    if free.sum() > space.dofs and (formula.in_position or jumps):
        return None
    fixed = np.broadcast_to(formula.at(space.points[~free], u=lift[~free], v=0.0), int(np.sum(~free)))
    constant = float(fixed.max(initial=-math.inf) if maximum else nodes.weights[~free] @ fixed)
    node_of = np.empty(space.dofs, np.intp)
    node_of[nodes.unknown[free]] = np.flatnonzero(free)
    weights = np.bincount(nodes.unknown[free], nodes.weights[free]).astype(float)
    own_lift = None if space.lift is None else lift[node_of]
    return (
        None
        if math.isnan(constant)
        else Pointwise(formula, weights, maximum, constant, None, space.points[node_of], own_lift)
    )
