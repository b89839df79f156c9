"""Whether f is finite, confining and gentle enough for the step, on the range that the solution can reach.

That range is the linear model's `reach`, and goes further for as long as f pushes outward. A polynomial is confining
or not on all of ℝ: it is not if its potential falls faster than a quadratic on a side that no `stop` guards,
and the energy does not trap the solution in a well.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.checks import MeshedCase, check_of
from swe_fenicsx.diagnostics.guards import guarded_height
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.reach import linear_reach, lowest_eigenvalue
from swe_fenicsx.diagnostics.well import trapped_height
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.problem.varying_force import frozen_forces

_OUTWARD = np.geomspace(1e-6, 1e3, 1000)
"""The values of |u| that are tried, in units of the linear reach."""
_ESCAPE = 30
"""f is not confining if it overcomes the lowest mode's restoring force for good within so many linear reaches."""
_NOT_CONFINING = Diagnostic(
    "f-not-confining", "f is not confining: its potential is unbounded below, and paths may blow up"
)


@dataclass(frozen=True)
class _Side:
    """f on one side of u = 0."""

    reached: Array
    """Values of u, outward from 0."""
    singular: float | None
    """Where among them f stops being finite."""
    escapes: bool


@check_of(MeshedCase)
def check_force(subject: MeshedCase) -> Iterator[Diagnostic]:
    """At most one finding. A force that varies is judged where and when its coefficients have their extremes."""
    forces = frozen_forces(subject.case, subject.mesh)
    return islice((found for f in forces for found in _findings(f, subject)), 1)


def _findings(f: Nonlinearity, subject: MeshedCase) -> Iterator[Diagnostic]:
    """An implicit step has a unique solution if τ²·max(−f′) < 4."""
    case, mesh, steps, end = subject.case, subject.mesh, subject.steps, subject.case.time.span
    trapped = math.inf if f.confining or case.equation.varying_force else _trapped(f, LinearModel(case, mesh))
    guards = {sign: min(trapped, guarded_height(case, mesh, sign)) for sign in (1, -1)}
    if f.polynomial is not None:  # known for every u, which mostly settles it at no cost
        if not f.confining and any(_falls(f.polynomial, sign) and guards[sign] == math.inf for sign in guards):
            yield _NOT_CONFINING
            return
        if f.confining and (end / steps) ** 2 * f.softening < 4:
            return
    with np.errstate(all="ignore"):
        model = LinearModel(case, mesh)
        lowest = lowest_eigenvalue(model)
        reach = linear_reach(model, lowest)
        sides = [_side(f, sign * (reach or 1.0), lowest, guards[sign]) for sign in guards]
        if any(side.escapes for side in sides):
            found: Diagnostic | None = _NOT_CONFINING
        elif reach and (found := _not_finite(f, sides)):
            found = None if _overflows_at_once(f, case, mesh) else found
        else:
            found = _not_unique(max(_softening(f, side.reached) for side in sides), end, steps)
    if found:
        yield found


def _trapped(f: Nonlinearity, model: LinearModel) -> float:
    """The height that the energy allows. It means nothing beyond a pole."""
    with np.errstate(all="ignore"):
        if (height := trapped_height(model)) == math.inf:
            return height
        sides = np.outer([-1, 1], np.linspace(0, 1.01 * height, 1000))
        return height if all(_regular(f, u, f(u))[1] is None for u in sides) else math.inf


def _not_unique(softening: float, end: float, steps: int) -> Diagnostic | None:
    if (measure := (end / steps) ** 2 * softening) < 4:
        return None
    return Diagnostic(
        "step-not-unique",
        f"the step is too long for uniqueness: τ²·max(−f′) = {measure:.3g} is not below 4",
        f"Take more than {math.floor(end * math.sqrt(softening) / 2):,} steps",
    )


def _falls(f: np.polynomial.Polynomial, sign: int) -> bool:
    """Whether f pushes outward far out on this side."""
    return bool(f.coef[-1] * sign ** (f.degree() + 1) < 0)


def _side(f: Nonlinearity, reach: float, lowest: float, guard: float) -> _Side:
    """The range goes on past the linear reach for as long as λ₁u²/2 + F(u) stays below its height up to there.

    It ends at the `guard`, the |u| at which samples are stopped. A path that escapes runs all the way to the guard.
    """
    u = np.append(0, reach * _OUTWARD)
    values = f(u)
    count, singular = _regular(f, u, values)
    u, values = u[:count], values[:count]
    restoring = lowest * u + values
    height = np.append(0, np.cumsum((restoring[1:] + restoring[:-1]) / 2 * np.diff(u)))
    within = np.abs(u) <= abs(reach)
    turns = np.flatnonzero(~within & (height > height[within].max()))
    escapes = _escapes(np.abs(u[1:] / reach), -values[1:] / u[1:], lowest)
    if guard < math.inf and (escapes or guard < abs(u[turns[0] if len(turns) else -1])):
        return _Side(u[np.abs(u) <= max(guard, abs(u[1]))], None, False)
    if len(turns):
        return _Side(u[: turns[0]], None, escapes)
    return _Side(u, singular, escapes)


def _escapes(distance: Array, push: Array, lowest: float) -> bool:
    """Whether `push`, which is −f/u, stays above λ₁ from the distance _ESCAPE on, and keeps growing."""
    if not len(push) or not (push[distance >= min(_ESCAPE, distance[-1])] > lowest).all():
        return False
    return bool(push[-1] > 1.5 * np.abs(push[distance >= distance[-1] / 100][:100]).max())


def _regular(f: Nonlinearity, u: Array, values: Array) -> tuple[int, float | None]:
    """How many of the u come before f stops being finite, and where it does."""
    finite = np.isfinite(values)
    count = len(u) if finite.all() else int(finite.argmin())
    sizes = np.abs(values[:count])
    peaks = 1 + np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))[:8]
    if len(peaks):
        places, poles = _magnified(f, u[peaks - 1], u[peaks + 1])
        for pole in places[poles][:1]:
            return int(np.sum(np.abs(u) < abs(pole))), float(pole)
    return count, None if finite.all() else float(u[count])


def _magnified(f: Nonlinearity, start: Array, end: Array) -> tuple[Array, Array]:
    """Where |f| peaks in each interval, and whether the peak still grows under the strongest magnification."""
    rows, fractions, heights = np.arange(len(start)), np.linspace(0, 1, 201), []
    for _ in range(5):
        u = start[:, None] + (end - start)[:, None] * fractions
        sizes = np.abs(f(u))
        top = sizes.argmax(axis=1).clip(1, len(fractions) - 2)
        start, end = u[rows, top - 1], u[rows, top + 1]
        heights.append(np.fmin(sizes[rows, top - 1], sizes[rows, top + 1]))
    return start, heights[-1] > 30 * heights[-3]


def _not_finite(f: Nonlinearity, sides: list[_Side]) -> Diagnostic | None:
    for side in sides:
        if side.singular is not None:
            return Diagnostic(
                "f-not-finite",
                f"f is not finite near u = {side.singular:.3g}, which the solution may reach",
                "Make the data or the noise smaller, or continue f past that value",
            )
        potential = 0.0 if f.potential is None else f.potential(u=side.reached)
        if len(lost := side.reached[~np.isfinite(potential + side.reached)]):
            return Diagnostic(
                "potential-not-finite",
                f"equation.potential is not finite near u = {lost[0]:.3g}, which the solution may reach",
                "Write it in a form that is, or leave it out",
            )
    return None


def _overflows_at_once(f: Nonlinearity, case: Case, mesh: Mesh) -> bool:
    """Whether f(u0) is infinite. A run refuses such data, which needs no warning before it."""
    u0 = evaluate(case.equation.u0, "equation.u0", mesh.centres, np.random.default_rng(0), nodes=True)
    return bool(np.isinf(f(u0)).any())


def _softening(f: Nonlinearity, u: Array) -> float:
    """max(−f′) between neighbours, leaving out what rounding may have made."""
    if f.polynomial is not None:
        return float(-f.polynomial.deriv()(u).min())
    falls = -np.diff(f(u)) * np.sign(np.diff(u))
    if not (falls > 0).any():
        return 0.0
    errors = f.f.rounding(u)
    slopes = (falls - errors[1:] - errors[:-1]) / np.abs(np.diff(u))
    return float(np.max(slopes, initial=0, where=np.isfinite(slopes)))
