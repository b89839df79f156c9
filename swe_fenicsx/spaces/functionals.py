"""Integrals of u and v under a weight in x, which may be narrower than a cell or have jumps."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.weights import spatial_features, weights_of_powers
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.spaces.integration.fitting import extended, fit
from swe_fenicsx.spaces.integration.pieces import sampled
from swe_fenicsx.spaces.integration.subdivision import Effort
from swe_fenicsx.spaces.space import Quadrature

BLOCK = 32
EFFORT = Effort(cut_from=2**8)
"""Less than for data, as these pieces are visited at every step."""


def fitted(rule: Quadrature, formula: Expression, name: str) -> tuple[Quadrature, Callable[..., Array] | None]:
    """A rule for the formula; and, where its own values would not do at those points, what stands for them."""
    terms = weights_of_powers(formula)
    if terms is None:
        pieces = fit(rule, Profile(spatial_features(formula), name), EFFORT).pieces
        return rule if pieces is None else extended(rule, pieces), None
    fits = {powers: fit(rule, Profile(a, name)) for powers, a in terms.items()}
    if all(one.smooth for one in fits.values()):
        return rule, None

    def integrand(u: Any = 1.0, v: Any = 1.0) -> Any:
        return sum(one.values[:, None] * u**i * v**j for (i, j), one in fits.items())

    return rule, integrand


def quadratic(rule: Quadrature, formula: Expression, name: str, dofs: int) -> Callable[[Array, Array], Array] | None:
    """The integral as a function of the coefficients of u and v, by dense matrices. None if its degree is above 2.

    That suits a space with far fewer unknowns than its rule has points.
    """
    terms = weights_of_powers(formula)
    if terms is None or max(map(sum, terms)) > 2:
        return None
    weights: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros((len(rule.weights), 1)))
    for (i, j), a in terms.items():
        weight = fit(rule, Profile(a, name)).values[:, None]
        for k in range(i + 1) if np.ndim(rule.lift) else [i]:  # (ℓ + U)ⁱ, by the binomial theorem
            weights[k, j] += math.comb(i, k) * rule.lift ** (i - k) * weight
    forms = {}
    for powers, weight in weights.items():
        if sum(powers) == 2:
            blocks = (np.eye(dofs, min(BLOCK, dofs - at), -at) for at in range(0, dofs, BLOCK))
            forms[powers] = np.hstack([rule.load(weight * rule.values(block)) for block in blocks])
        else:
            forms[powers] = rule.load(weight).T if any(powers) else rule.weights @ weight

    def integral(u: Array, v: Array) -> Array:
        total = np.zeros(u.shape[1])
        for (i, j), form in forms.items():
            match [u] * i + [v] * j:
                case [first, second]:
                    total += np.einsum("is,is->s", first, form @ second)
                case [only]:
                    total += (form @ only)[0]
                case _:
                    total += form
        return total

    return integral


def missed_by_nodes(rule: Quadrature, nodes: Array, formula: Expression, name: str) -> float:
    """The share of the range of the formula's weights in x that lies between the nodes, if they are not smooth."""
    weights = Profile(spatial_features(formula), name)
    if (pieces := fit(rule, weights, EFFORT).pieces) is None:
        return 0.0
    seen = weights.probe(nodes)
    return float(1 - np.ptp(seen) / np.ptp(np.append(seen, sampled(weights.probe, pieces.points))))


class Sensor:
    """The rule for one integral of a Python observable. It is fitted to the integrand's values at fixed u and v."""

    def __init__(self, rule: Quadrature, name: str) -> None:
        self._plain, self._rule, self._name = rule, rule, name
        self._smooth = False
        self._fitted_to = np.empty(0)

    def rule(self, integrand: Callable[[Array, Array, Array], Any]) -> Quadrature:
        """A weight that is smooth when it first shows is taken to stay so. Any other is fitted again as it moves."""
        if self._smooth:
            return self._plain
        profile = Profile(lambda x: _trial(integrand, x), self._name)
        try:
            if not (self._fitted_to.any() and np.array_equal(self._fitted_to, profile(self._rule.points))):
                pieces = fit(self._plain, profile, EFFORT).pieces
                never_rough = pieces is None and self._rule is self._plain
                self._rule = self._plain if pieces is None else extended(self._plain, pieces)
                self._fitted_to = profile(self._rule.points)
                self._smooth = never_rough and bool(self._fitted_to.any())
        except InputError:  # it takes no other shapes than the rule's, or fails by itself in a moment
            self._smooth, self._rule = True, self._plain
        return self._rule


def _trial(integrand: Callable[[Array, Array, Array], Any], x: Array) -> Array:
    """A sum of the integrand over a small and a large value of u and v, of either sign."""
    total = np.zeros(x.shape[1])
    for u, v in ((0.37, 0.61), (-2.9, -1.7), (4.3, 3.1)):
        values = integrand(np.full((len(total), 1), u), np.full((len(total), 1), v), x[..., None])
        total += np.nan_to_num(np.atleast_2d(values)[:, 0] / (1 + u**4), posinf=0, neginf=0)
    return total
