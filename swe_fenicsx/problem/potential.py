"""Checks that a given F is the potential of f, at every scale of u.

F's rise over an interval is compared with a quadrature of f. Where they differ, the quadrature may be at fault: f may
have a kink there, or oscillate. So those intervals are subdivided repeatedly. F is wrong if the difference persists
throughout an interval on which f is resolved, or in an interval that shrinks to a point.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.messages import quoted

NEAR_ZERO = np.array([0, -1e-30, 1e-30])
_TOLERANCE = 1e-9
_PARTS = 8
_DIVISIONS = 14
_FOLLOWED = 24  # so many resolved intervals, and as many unresolved ones, are subdivided in each round


class _Comparison(NamedTuple):
    """One entry for each interval."""

    start: Array
    end: Array
    rise: Array
    integral: Array
    size: Array
    """∫|f|."""
    excess: Array
    """|rise − integral|, divided by the difference that rounding can explain."""
    resolved: NDArray[np.bool_]


@lru_cache(maxsize=32)
def check_potential(f: Expression, potential: Expression) -> None:
    if not np.isfinite(potential(u=NEAR_ZERO)).all():
        raise InputError(f"equation.potential: {quoted(potential.text)} is not finite near u = 0")
    outward = np.geomspace(1e-30, 1e30, 181)
    edges = np.concatenate([-outward[::-1], [0], outward])
    found = _compare(f, potential, edges[:-1], edges[1:])
    for _ in range(_DIVISIONS):
        if not len(suspects := _suspects(found)):
            return
        edges = np.linspace(found.start[suspects], found.end[suspects], _PARTS + 1, axis=1)
        parts = _compare(f, potential, edges[:, :-1].ravel(), edges[:, 1:].ravel())
        wrong_parts = (parts.resolved & (parts.excess > 1)).reshape(-1, _PARTS).sum(axis=1)
        if len(wrong := suspects[found.resolved[suspects] & (wrong_parts > _PARTS / 2)]):
            at = wrong[0]
            raise InputError(
                f"equation.potential: its derivative is not f. From u = {found.start[at]:.6g} to {found.end[at]:.6g} "
                f"it rises by {found.rise[at]:.10g}, but the integral of f is {found.integral[at]:.10g}"
            )
        found = parts
    for at in np.flatnonzero((found.excess > 1) & (np.abs(found.rise) > 1000 * found.size)):
        raise InputError(
            f"equation.potential: its derivative is not f. It jumps by {found.rise[at]:.6g} "
            f"at u = {round(found.start[at], 35):.6g}: add a constant to one of its pieces"
        )


def _suspects(found: _Comparison) -> NDArray[np.intp]:
    """The intervals to subdivide. Where f is resolved they differ the most, and elsewhere they are nearest to 0."""
    differs = found.excess > 1
    clear, unclear = np.flatnonzero(differs & found.resolved), np.flatnonzero(differs & ~found.resolved)
    from_one = np.abs(np.log(np.abs(found.start[clear]) + np.abs(found.end[clear])))
    clear = clear[np.lexsort((from_one, -np.minimum(found.excess[clear], 1e6)))]
    unclear = unclear[np.argsort(np.abs(found.start[unclear]))]
    return np.concatenate([clear[:_FOLLOWED], unclear[:_FOLLOWED]])


def _compare(f: Expression, potential: Expression, start: Array, end: Array) -> _Comparison:
    ends, width = np.array([start, end]), end - start
    with np.errstate(all="ignore"):
        rough, _ = _integrals(f, start, width, 8)
        integral, size = _integrals(f, start, width, 13)
        rise = np.diff(np.broadcast_to(potential(u=ends), ends.shape), axis=0)[0]
        slack = _TOLERANCE * size + width * f.rounding(ends).sum(axis=0)
        excess = np.abs(rise - integral) / (slack + potential.rounding(ends).sum(axis=0) + 1e-300)
        resolved = np.abs(integral - rough) <= slack / 10
    return _Comparison(start, end, rise, integral, size, np.where(np.isfinite(rise), excess, 0), resolved)


def _integrals(f: Expression, start: Array, width: Array, count: int) -> tuple[Array, Array]:
    """∫f and ∫|f| by a rule of `count` points."""
    nodes, weights = lobatto(count)
    u = start[:, None] + width[:, None] * (nodes + 1) / 2
    values = np.broadcast_to(f(u=u), u.shape)
    return values @ weights * width / 2, np.abs(values) @ weights * width / 2


@lru_cache
def lobatto(count: int) -> tuple[Array, Array]:
    """The nodes and weights of a Gauss–Lobatto rule. It includes the ends, so it does not miss a kink near an end."""
    from scipy.special import eval_legendre, roots_jacobi  # slow to import

    nodes = np.concatenate([[-1], roots_jacobi(count - 2, 1, 1)[0], [1]])
    weights = eval_legendre(count - 1, nodes) ** -2.0
    return nodes, 2 * weights / weights.sum()
