"""The user's f, written out as C and compiled into mean_force.c and elements.c.

The source is built from the parsed expression's numbers and known operations: none of the user's text enters it.
"""

import math
from ctypes import CDLL, c_size_t
from functools import reduce
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import eval_legendre, roots_jacobi

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.system.native import address, compiled, defines, literal

_HERE = Path(__file__).parent
_RULES = (4, 6, 10, 17, 33, 65, 129, 257)
_RENAMED = {"abs": "fabs", "min": "fmin", "max": "fmax", "^": "pow", "negative": "-", "positive": ""}


class PointForce:
    """f's mean between two arrays, and F of one, entry by entry."""

    def __init__(self, f: Nonlinearity) -> None:
        self._library = compiled(_mean_force(f))

    def means(self, a: Array, b: Array) -> Array:
        out = np.empty(a.shape)
        self._library.means(c_size_t(a.size), address(a), address(b), address(out))
        return out

    def potentials(self, u: Array) -> Array:
        out = np.empty(u.shape)
        self._library.potentials(c_size_t(u.size), address(u), address(out))
        return out


class ElementForce:
    """The AVF load and ∫F over Lagrange cells.

    `dofs` is (cells × nodes), −1 on the boundary. `table` is the basis at the points of a rule with `weights`.
    """

    def __init__(
        self, f: Nonlinearity, dofs: Indices, volumes: Array, degree: int, table: Array, weights: Array
    ) -> None:
        nodes = dofs.shape[1]
        if degree == 1 and f.polynomial is not None and f.degree <= 3:
            moments = [math.factorial(nodes - 1) * math.factorial(k) / math.factorial(nodes + k) for k in range(4)]
            macros = defines(CUBIC=literal(f.polynomial.coef), MOMENTS=literal(moments))
        else:
            macros = defines(POINTS=len(weights), WEIGHTS=literal(weights), TABLE=literal(table))
        source = defines(NODES=nodes) + macros + _mean_force(f) + (_HERE / "elements.c").read_text()
        self._wide, self._narrow = compiled(defines(PACK=4) + source), defines(PACK=1) + source
        self._arrays = np.ascontiguousarray(dofs, np.intc), np.ascontiguousarray(volumes)
        self._cells = c_size_t(len(dofs)), address(self._arrays[0]), address(self._arrays[1])

    def sample(self, coefficients: Array) -> Array:
        return coefficients

    def load(self, old: Array, new: Array) -> Array:
        out = np.zeros(old.shape)
        self._library(old).load(*self._cells, c_size_t(old.shape[1]), address(old), address(new), address(out))
        return out

    def potential(self, field: Array) -> Array:
        out = np.zeros(field.shape[1])
        self._library(field).potential(*self._cells, c_size_t(len(out)), address(field), address(out))
        return out

    def _library(self, batch: Array) -> CDLL:
        return compiled(self._narrow) if batch.shape[1] % 4 else self._wide


def _mean_force(f: Nonlinearity) -> str:
    if f.polynomial is not None:
        macros: dict[str, object] = {"MEAN(m, d)": _polynomial_mean(f.polynomial)}
    else:
        nodes, weights = np.hstack([_lobatto(count) for count in _RULES])
        macros = {
            "FORCE(u)": _c(f.f),
            "FORCE_SCALE": literal(np.abs(f(np.array([-1e-3, 1e-3]))).max()),
            "RULES": len(_RULES),
            "RULE_STARTS": literal(np.cumsum((0, *_RULES))),
            "RULE_NODES": literal(nodes),
            "RULE_WEIGHTS": literal(weights / 2),
        } | ({} if f.potential is None else {"POTENTIAL(u)": _c(f.potential)})
    return defines(**macros) + (_HERE / "mean_force.c").read_text()


def _lobatto(count: int) -> tuple[Array, Array]:
    """Gauss–Lobatto rules include the ends, so two of them cannot both miss a kink near one."""
    nodes = np.concatenate([[-1], roots_jacobi(count - 2, 1, 1)[0], [1]])
    weights = eval_legendre(count - 1, nodes) ** -2.0
    return nodes, 2 * weights / weights.sum()


def _polynomial_mean(f: Polynomial) -> str:
    """Σ_j f⁽²ʲ⁾(m) d²ʲ/(2j + 1)!, which for u³ is m³ + m d²."""
    terms = [f.deriv(2 * j).coef.astype(float) / math.factorial(2 * j + 1) for j in range(f.degree() // 2 + 1)]
    return _horner([_horner([literal(c) if c else "" for c in term], "(m)") for term in terms], "((d) * (d))") or "0.0"


def _horner(coefficients: list[str], x: str) -> str:
    """An empty string stands for zero."""

    def step(total: str, coefficient: str) -> str:
        parts = [part for part in (total and f"{total} * {x}", coefficient) if part]
        return f"({' + '.join(parts)})" if parts else ""

    return reduce(step, reversed(coefficients), "")


def _c(expression: Expression) -> str:
    def apply(name: str, *arguments: str) -> str:
        if name == "^" and (quick := {literal(2): "square", literal(3): "cube"}.get(arguments[1])):
            return f"{quick}({arguments[0]})"
        if name in ("+", "-", "*", "/", "<", "<=", ">", ">="):
            return f"(double)({arguments[0]} {name} {arguments[1]})"
        return f"({_RENAMED.get(name, name)}({', '.join(arguments)}))"

    return expression.fold(lambda leaf: "(u)" if leaf == "u" else literal(leaf), apply)
