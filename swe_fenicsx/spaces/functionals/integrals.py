"""Integrals of a formula in the fields, position and time. Its weights may be narrower than a cell, or jump."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import COORDINATES, SLOPES
from swe_fenicsx.problem.algebra.weights import spatial_features, weights_of_powers
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.spaces.integration.fitting import extended, fit
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.integration.subdivision import Effort
from swe_fenicsx.spaces.space import Functional, Snapshot

type Integrand = Callable[..., Array]
"""Takes the values of the fields at a rule's points, and the time, as keywords."""

EFFORT = Effort(cut_from=2**8)
"""Less subdivision than for data, because the subdivided cells of an observable are visited at every step."""


def integral(formula: Expression, key: str, rules: Callable[[float], Quadrature]) -> Functional:
    """`rules` gives the space's quadrature rule of a degree."""
    if not formula.in_position:
        rule, corrected = rules(formula.degree), None
    else:
        rule, corrected = _fitted(rules(math.inf), formula, key)
    integrand = corrected or at_points(formula, rule.points, key)
    return lambda snapshot: integrate(rule, integrand, fields_in(formula, snapshot), snapshot.t)


def integrate(rule: Quadrature, integrand: Integrand, fields: dict[str, Array], t: Any) -> Array:
    """`fields` are coefficients. A few samples go at a time, as a rule has far more points than there are unknowns."""
    width, share = next(iter(fields.values())).shape[1], max(4, 2**18 // len(rule.weights))
    parts = []
    for some in (slice(at, at + share) for at in range(0, width, share)):
        values = {name: values_on(rule, name, np.ascontiguousarray(x[:, some])) for name, x in fields.items()}
        terms = integrand(t=t[some] if np.ndim(t) else t, **values)
        parts.append(rule.weights @ np.broadcast_to(terms, next(iter(values.values())).shape))
    return np.concatenate(parts)


def values_on(rule: Quadrature, name: str, coefficients: Array) -> Array:
    """Of the field with this name, with the lift. A slope takes the coefficients of u."""
    if name in SLOPES:
        assert rule.slope is not None
        return rule.slope(coefficients, SLOPES.index(name))
    values = rule.values(coefficients)
    return values + rule.lift if name == "u" and isinstance(rule.lift, np.ndarray) else values


def fields_in(formula: Expression, snapshot: Snapshot) -> dict[str, Array]:
    """The coefficients of the fields that the formula uses. One that uses none gets u, for the number of samples."""
    return {
        name: snapshot.v if name == "v" else snapshot.u for name in formula.variables & {"u", "v", *SLOPES} or ["u"]
    }


def at_points(formula: Expression, points: Array, key: str) -> Integrand:
    def values(t: Any, **fields: Array) -> Array:
        shape = next(iter(fields.values())).shape
        return np.broadcast_to(formula.at(points[:, None], None, t=t, **fields), shape)

    if formula.variables <= set(COORDINATES) and not np.isfinite(values(0.0, u=points[:, :1])).all():
        raise InputError(f"{key} is not finite on the domain")
    return values


def _fitted(rule: Quadrature, formula: Expression, key: str) -> tuple[Quadrature, Integrand | None]:
    """A quadrature rule for the formula, and an integrand with fitted weights if the rule cannot resolve its own."""
    weights = weights_of_powers(formula)
    if weights is None:
        pieces = fit(rule, Profile(spatial_features(formula), key), EFFORT).pieces
        return extended(rule, pieces), None
    fits = {powers: fit(rule, Profile(weight, key)) for powers, weight in weights.items()}
    if all(one.smooth for one in fits.values()):
        return rule, None

    def integrand(t: Any, u: Any = 1.0, v: Any = 1.0) -> Any:
        return sum(one.values[:, None] * u**i * v**j for (i, j), one in fits.items())

    return rule, integrand
