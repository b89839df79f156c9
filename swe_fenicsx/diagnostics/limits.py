"""How fast a number converges as the mesh is refined, where rough noise slows it, and whether it has a limit at all.

Noise with Q = Λ^(−s) gives mode j the variance λ_j^(−s) in v, and λ_j^(−s−1) in u. In d dimensions, the waves shorter
than h then have an amplitude of h^γ, with γ = s − d/2 for v and one more for u. So a maximum converges as h^γ, and a
nonlinear integral as h^(2γ). A thermal start is as rough as s = 0.
"""

import math
from collections.abc import Collection, Iterator

from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.diagnostics.theory import has_few_modes
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import SLOPES
from swe_fenicsx.problem.case import Case, has_thermal_start
from swe_fenicsx.problem.observable import Observable
from swe_fenicsx.problem.traits import has_memory

FIELDS = ("u", "v", *SLOPES)
SLOWEST = 0.5
"""Below this order, halving the mesh removes so little of the error that the rest cannot be told from it."""


@check_of(Level)
def _observables_without_limit(level: Level) -> Iterator[Diagnostic]:
    """A solution that has no limit itself has had its own warning."""
    case = level.model.case
    for name, one in case.observables.items() if solution_has_limit(case) else ():
        field = min(FIELDS, key=lambda field: _order_in(case, one, field))
        if _order_in(case, one, field) >= SLOWEST:
            continue
        cause = f"converges too slowly to be measured as the mesh is refined, because the noise leaves {field} so rough"
        if (gamma := roughness(case, field)) <= 0:
            growth = "like log(1/h)" if gamma == 0 else "without bound"
            cause = f"has no limit as the mesh is refined, because the variance of {field} at a point grows {growth}"
        advice = "Take smoother noise, observe a linear integral instead, or treat the mesh as a part of the model"
        yield Diagnostic("no-limit", f"observables.{name} {cause}", advice)


def roughness(case: Case, field: str) -> float:
    """γ of one of the `FIELDS`. A slope is as rough as v. The field is a function only if it is positive."""
    s = case.noise.s if case.noise.active and not has_few_modes(case) else math.inf
    s += has_memory(case)  # it weakens a mode's noise by 1/(θ²λ)
    return (0.0 if has_thermal_start(case) else s) + (field == "u") - case.domain.dimension / 2


def solution_has_limit(case: Case) -> bool:
    """A u that is no function cannot be put into a nonlinear f, or be multiplied by the noise."""
    equation, factor = case.equation, case.noise.factor
    if equation.varying_force:
        linear = is_linear(equation.f, ["u"])
    else:
        linear = (f := equation.nonlinearity.polynomial) is not None and f.degree() <= 1
    multiplies = case.noise.active and factor is not None and "u" in factor.variables
    return roughness(case, "u") > 0 or (linear and not multiplies)


def order_of(case: Case, one: Observable) -> float:
    """The highest order in h that the noise allows an observable. It has a limit only if this is positive."""
    return min(_order_in(case, one, field) for field in FIELDS)


def _order_in(case: Case, one: Observable, field: str) -> float:
    """A mean that is linear in the field does not feel its short waves."""
    gamma = roughness(case, field)
    if (extreme := one.max or one.min) is not None and field in extreme.variables:
        return gamma
    if one.integral is not None and not is_linear(one.integral, [field]):
        return 2 * gamma
    if one.point is None or one.correlation or (one.of or "u") != field or one.running in ("integral", "mean"):
        return math.inf
    if one.running in ("max", "min", "first"):
        return gamma
    return math.inf if one.above is None else 2 * gamma


def is_linear(formula: Expression, fields: Collection[str] = FIELDS) -> bool:
    """Whether it is written as a linear function of these fields, but for a constant. Its numbers do not matter."""
    return formula.fold(lambda number: (0, number), lambda name: (name in fields, None), _with_degree)[0] <= 1


def _with_degree(name: str, *arguments: tuple[float, float | None]) -> tuple[float, float | None]:
    """An operation on pairs of a degree in the fields and, for a plain number, its value."""
    degrees = [degree for degree, _ in arguments]
    if name == "*":
        return 0 if (0, 0) in arguments else sum(degrees), None
    if name == "^" and arguments[1] == (0, 1):
        return arguments[0]
    if (
        name in ("+", "-", "negative", "positive")
        or (name, degrees[-1]) == ("/", 0)
        or (name, degrees[0]) == ("where", 0)
    ):
        return max(degrees), None
    return math.inf if any(degrees) else 0, None
