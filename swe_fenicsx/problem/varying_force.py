"""A force f(u, x, t), in terms of functions of u alone, for which the kernels and the diagnostics are written."""

from typing import NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import Argument, Parameter
from swe_fenicsx.problem.algebra.separation import separated
from swe_fenicsx.problem.algebra.tree import Tree, applied, unchanged, variables_of
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.nonlinearity import Nonlinearity, nonlinearity_of
from swe_fenicsx.problem.space_time import STEADY, SpaceTime

NAME = "equation.f"
PLACES, TIMES = 1024, 64
"""At about so many the coefficients are searched for their extremes."""
MOST_FROZEN = 8


class Part(NamedTuple):
    """One term of f. It is the only coefficient times `f`; or, if not `weighted`, `f` has them as its `Argument`s."""

    f: Nonlinearity
    coefficients: list[SpaceTime]
    weighted: bool = True


def parts_of(case: Case, mesh: Mesh) -> list[Part]:
    """With a given potential, f stays whole."""
    f, potential = case.equation.f, case.equation.potential
    if not case.equation.varying_force:
        return [] if f.is_zero else [Part(case.equation.nonlinearity, [SpaceTime(STEADY, NAME)])]
    products, rest = separated(f, "u") if potential is None else ([], f)
    parts = [Part(nonlinearity_of(of_u, None), [SpaceTime(weight, NAME)]) for weight, of_u in products]
    if rest is not None:
        general = _Freezer(rest, potential)
        values = general.extremes(case, mesh)[0]
        frozen = general.with_values([Argument(value, k) for k, value in enumerate(values)])
        parts.append(Part(Nonlinearity(*frozen), general.coefficients, weighted=False))
    return parts


def frozen_forces(case: Case, mesh: Mesh) -> list[Nonlinearity]:
    """f as it is where and when its coefficients have their extremes, the strongest first."""
    if not case.equation.varying_force:
        return [case.equation.nonlinearity]
    whole = _Freezer(case.equation.f, case.equation.potential)
    return [nonlinearity_of(*whole.with_values([*map(Parameter, row)])) for row in whole.extremes(case, mesh)]


def typical_force(case: Case, mesh: Mesh) -> Nonlinearity:
    """What forecasts take for f."""
    return frozen_forces(case, mesh)[0]


class _Freezer:
    """The `coefficients` of f and its potential are their largest parts that do not have u."""

    def __init__(self, f: Expression, potential: Expression | None) -> None:
        self._found: dict[Tree, str] = {}
        self._f, self._potential = self._named(f), potential and self._named(potential)
        self.coefficients = [SpaceTime(Expression(f.text, tree), NAME) for tree in self._found]

    def _named(self, formula: Expression) -> Expression:
        """With a variable in the place of each coefficient."""

        def named(tree: Tree) -> Tree:
            variables = variables_of(tree)
            is_coefficient = variables and "u" not in variables
            return self._found.setdefault(tree, f"c{len(self._found)}") if is_coefficient else tree

        def apply(name: str, *arguments: Tree) -> Tree:
            whole = applied(name, *arguments)
            return applied(name, *map(named, arguments)) if "u" in whole.variables else whole

        return Expression(formula.text, named(formula.fold(unchanged, unchanged, apply)))

    def with_values(self, values: list[float]) -> tuple[Expression, Expression | None]:
        leaves: dict[str, Tree] = dict(zip(self._found.values(), values, strict=True))

        def frozen(formula: Expression) -> Expression:
            return Expression(formula.text, formula.fold(unchanged, lambda name: leaves.get(name, name), applied))

        return frozen(self._f), self._potential and frozen(self._potential)

    def extremes(self, case: Case, mesh: Mesh) -> Array:
        """Rows of the coefficients' values: where f is strongest, and where each is least and largest."""
        points = mesh.centres[:: len(mesh.cells) // PLACES + 1]
        times = case.time.at(np.arange(TIMES + 1) / TIMES)
        tables = np.broadcast_arrays(*(one.table(points, times) for one in self.coefficients))
        values = np.array([table.ravel() for table in tables])
        named = dict(zip(self._found.values(), values, strict=True))
        sizes = sum(np.nan_to_num(np.abs(self._f(u=u, **named)), posinf=0) for u in (-2.0, -0.5, 0.5, 2.0))
        places = [np.argmax(sizes), *np.ravel([values.argmin(axis=1), values.argmax(axis=1)], order="F")]
        return values.T[list(dict.fromkeys(places))[:MOST_FROZEN]]
