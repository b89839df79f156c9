"""Integrals of u and v under a weight in x, which may be narrower than a cell or have jumps."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.expression import Expression, Instruction
from swe_fenicsx.spaces.integration.fitting import extended, fit
from swe_fenicsx.spaces.integration.pieces import sampled
from swe_fenicsx.spaces.integration.subdivision import Effort
from swe_fenicsx.spaces.space import Quadrature

type Program = tuple[Instruction, ...]
type Terms = dict[tuple[int, int], Program]
"""Σ a_ij(x) uⁱ vʲ, as the program of each a_ij."""

MAX_DEGREE = 4
BLOCK = 32
EFFORT = Effort(cut_from=2**8)
"""Less than for data, as these pieces are visited at every step."""


def fitted(rule: Quadrature, formula: Expression, name: str) -> tuple[Quadrature, Callable[..., Array] | None]:
    """A rule for the formula; and, where its own values would not do at those points, what stands for them."""
    terms = formula.fold(_leaf, _expanded)
    if terms is None:
        pieces = fit(rule, Profile(_features(formula), name), EFFORT).pieces
        return rule if pieces is None else extended(rule, pieces), None
    fits = {powers: fit(rule, Profile(Expression(formula.text, a), name)) for powers, a in terms.items()}
    if all(one.smooth for one in fits.values()):
        return rule, None

    def integrand(u: Any = 1.0, v: Any = 1.0) -> Any:
        return sum(one.values[:, None] * u**i * v**j for (i, j), one in fits.items())

    return rule, integrand


def quadratic(rule: Quadrature, formula: Expression, name: str, dofs: int) -> Callable[[Array, Array], Array] | None:
    """The integral as a function of the coefficients of u and v, by dense matrices. None if its degree is above 2.

    That suits a space with far fewer unknowns than its rule has points.
    """
    terms = formula.fold(_leaf, _expanded)
    if terms is None or max(map(sum, terms)) > 2:
        return None
    weights: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros((len(rule.weights), 1)))
    for (i, j), program in terms.items():
        weight = fit(rule, Profile(Expression(formula.text, program), name)).values[:, None]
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
    weights = Profile(_features(formula), name)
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


def _leaf(item: str | float) -> Terms | None:
    powers = (int(item == "u"), int(item == "v"))
    return {powers: (1.0 if any(powers) else item,)}


def _expanded(name: str, *arguments: Terms | None) -> Terms | None:
    """An operation on polynomials in u and v, or None if the result is not one of low degree."""
    parts = [terms for terms in arguments if terms is not None]
    if len(parts) < len(arguments):
        return None
    free = [terms.keys() == {(0, 0)} for terms in parts]
    if all(free):
        return {(0, 0): (*(step for terms in parts for step in terms[0, 0]), (name, len(parts)))}
    match name, parts:
        case "negative" | "positive", [a]:
            return {powers: (*program, (name, 1)) for powers, program in a.items()}
        case "+" | "-", [a, b]:
            return a | {powers: (*a.get(powers, (0.0,)), *program, (name, 2)) for powers, program in b.items()}
        case "*", [a, b]:
            return _product(a, b)
        case "/", [a, b] if free[1]:
            return {powers: (*program, *b[0, 0], (name, 2)) for powers, program in a.items()}
        case "^", [a, b] if free[1] and b[0, 0] in ((2.0,), (3.0,), (4.0,)):
            lower = a if b[0, 0] == (2.0,) else _expanded("^", a, {(0, 0): (b[0, 0][0] - 1,)})
            return _expanded("*", a, lower)
    return None


def _product(a: Terms, b: Terms) -> Terms | None:
    terms: Terms = defaultdict(lambda: (0.0,))
    for (i, j), first in a.items():
        for (k, m), second in b.items():
            terms[i + k, j + m] += (*first, *second, ("*", 2), ("+", 2))
    return dict(terms) if max(map(sum, terms)) <= MAX_DEGREE else None


def _features(formula: Expression) -> Expression:
    """A function of position with every feature of the formula: a sum of its parts that hold neither u nor v."""
    found: list[Program] = []

    def apply(name: str, *parts: Program | None) -> Program | None:
        free = [part for part in parts if part is not None]
        if len(free) == len(parts):
            return (*(step for part in free for step in part), (name, len(parts)))
        found.extend(part for part in free if "x" in part or "y" in part)
        return None

    formula.fold(lambda item: None if item in ("u", "v") else (item,), apply)
    total: Program = (0.0,)
    for part in found:
        total += (0.7, ("*", 2), *part, ("+", 2))  # unequal factors, so that no two jumps cancel
    return Expression(formula.text, total)
