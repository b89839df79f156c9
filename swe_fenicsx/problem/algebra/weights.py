"""An integrand in u, v and position, split into its powers of the fields and their weights in position."""

from collections import defaultdict

from swe_fenicsx.problem.algebra.syntax import Instruction
from swe_fenicsx.problem.expression import Expression

type Program = tuple[Instruction, ...]
type Terms = dict[tuple[int, int], Program]

MAX_DEGREE = 4


def weights_of_powers(formula: Expression) -> dict[tuple[int, int], Expression] | None:
    """The a_ij of Σ a_ij(x) uⁱ vʲ. None unless the formula is such a polynomial, of a degree up to MAX_DEGREE."""
    terms = formula.fold(_leaf, _expanded)
    return None if terms is None else {powers: Expression(formula.text, program) for powers, program in terms.items()}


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


def spatial_features(formula: Expression) -> Expression:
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
