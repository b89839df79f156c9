"""An integrand in u, v and position, split into the powers of the fields u and v and their weights in position."""

from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import COORDINATES
from swe_fenicsx.problem.algebra.polynomial import Expansion
from swe_fenicsx.problem.algebra.tree import Leaf, Tree, applied, unchanged, variables_of

MAX_DEGREE = 4

type Powers = tuple[int, int]
"""Of u and of v."""

type _Weights = dict[Powers, Tree]

_FIELDS: dict[Leaf, Powers] = {"u": (1, 0), "v": (0, 1)}
_CONSTANT = (0, 0)
_SYMBOLIC = Expansion[Powers, Tree](applied, lambda p, q: (p[0] + q[0], p[1] + q[1]), lambda _: False)


def weights_of_powers(formula: Expression) -> dict[Powers, Expression] | None:
    """The a_ij of Σ a_ij(x) uⁱ vʲ. None unless the formula is such a polynomial, of a degree up to MAX_DEGREE."""
    if not formula.variables <= {*_FIELDS, *COORDINATES}:
        return None
    weights = formula.fold(_leaf, _leaf, _expanded)
    return None if weights is None else {powers: Expression(formula.text, tree) for powers, tree in weights.items()}


def _leaf(leaf: Leaf) -> _Weights | None:
    return {_FIELDS[leaf]: 1.0} if leaf in _FIELDS else {_CONSTANT: leaf}


def _expanded(name: str, *arguments: _Weights | None) -> _Weights | None:
    """An operation on polynomials in u and v. None if the result is not one of low degree."""
    parts = [part for part in arguments if part is not None]
    if len(parts) < len(arguments):
        return None
    constant = [part.keys() == {_CONSTANT} for part in parts]
    if all(constant):
        return {_CONSTANT: applied(name, *(part[_CONSTANT] for part in parts))}
    polynomial = (
        name in ("negative", "positive", "+", "-", "*")
        or (name == "/" and constant[1])
        or (name == "^" and constant[1] and parts[1][_CONSTANT] in range(2, MAX_DEGREE + 1))
    )
    if not polynomial:
        return None
    weights = _SYMBOLIC.combined(name, *parts)
    return weights if max(map(sum, weights)) <= MAX_DEGREE else None


def spatial_features(formula: Expression) -> Expression:
    """A function of position that has every jump, kink and peak of the formula.

    It is a sum of the largest parts that use a coordinate, but no field and not the time.
    """
    found: list[Tree] = []

    def apply(name: str, *arguments: Tree) -> Tree:
        whole = applied(name, *arguments)
        if not whole.variables <= set(COORDINATES):
            found.extend(part for part in arguments if _is_spatial(part))
        return whole

    formula.fold(unchanged, unchanged, apply)
    total: Tree = 0.0
    for part in found:
        total = applied("+", applied("*", total, 0.7), part)  # unequal factors, so that no two jumps cancel
    return Expression(formula.text, total)


def _is_spatial(tree: Tree) -> bool:
    return bool(variables_of(tree)) and variables_of(tree) <= set(COORDINATES)
