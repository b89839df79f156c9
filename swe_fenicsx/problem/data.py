"""Evaluates coefficients: the user's functions of position, given as formulas or as callables."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.bounds import bounds, has_bounds
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.messages import place
from swe_fenicsx.problem.sections import Coefficient, is_random


class Origin(NamedTuple):
    """The attribute `origin` of a function that is the field of one path: its time, and its case as that is stored."""

    t: float
    case: dict[str, Any]


def in_three_dimensions(points: Array) -> Array:
    """(points × d) as (3 × points), the shape that DOLFINx hands to callables."""
    x = np.zeros((3, len(points)))
    x[: points.shape[1]] = points.T
    return x


def evaluate(
    coefficient: Coefficient, name: str, points: Array, rng: np.random.Generator | None = None, nodes: bool = False
) -> Array:
    """The coefficient at `points` (points × d). `name` is its key in the case.

    Values that are not finite are refused. But if the points are `nodes`, which no integral uses, then NaN counts as 0,
    so that a removable singularity as in sin(x)/x is accepted.
    """
    values = _unchecked(coefficient, name, points, rng)
    values = np.where(np.isnan(values), 0, values) if nodes else values
    if not np.isfinite(values).all():
        spot = place(points[np.isfinite(values).argmin()])
        raise InputError(f"{name} is not finite at {spot}")
    return values


def _unchecked(coefficient: Coefficient, name: str, points: Array, rng: np.random.Generator | None) -> Array:
    if isinstance(coefficient, Expression):
        return np.broadcast_to(coefficient.at(points, rng), len(points))
    x = in_three_dimensions(points)
    try:
        result = np.squeeze(coefficient(x, rng) if is_random(coefficient) else coefficient(x))
        return np.broadcast_to(result.astype(float, casting="same_kind"), len(points))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:
        second = ", and a second argument is a random generator" if is_random(coefficient) else ""
        raise InputError(
            f"{name}: the callable must map x of shape (3, n) to n real values. The coordinates are x[0] and x[1]"
            f"{second}. {type(error).__name__}: {error}"
        ) from error


@dataclass(frozen=True)
class Profile:
    """One realisation of a coefficient. The state of `rng` fixes its random draws, so each call sees the same function.

    `name` is the coefficient's key in the case, for messages. Points are (points × d).
    """

    coefficient: Coefficient
    name: str
    rng: np.random.Generator | None = None

    def _fresh_rng(self) -> np.random.Generator | None:
        return deepcopy(self.rng) if self.rng is not None and is_random(self.coefficient) else None

    def __call__(self, points: Array) -> Array:
        return evaluate(self.coefficient, self.name, points, self._fresh_rng())

    def probe(self, points: Array) -> Array:
        """The values at points that no integral uses. Those that are not finite count as 0."""
        values = _unchecked(self.coefficient, self.name, points, self._fresh_rng())
        return np.where(np.isfinite(values), values, 0)

    @cached_property
    def has_bounds(self) -> bool:
        """Whether interval arithmetic applies, as `unseen` requires. Otherwise the function can only be sampled."""
        return isinstance(self.coefficient, Expression) and has_bounds(self.coefficient)

    @property
    def smallest_cell(self) -> float:
        """For a finite element function, the volume of the smallest cell of its own mesh. Otherwise 0."""
        return float(getattr(self.coefficient, "smallest_cell", 0.0))

    def unseen(self, low: Array, high: Array) -> Array:
        """The variation that sample points could miss, in each box between the corners `low` and `high`."""
        assert isinstance(self.coefficient, Expression)
        return np.asarray(bounds(self.coefficient, low, high, self._fresh_rng()).unseen)

    def is_pointwise(self, points: Array) -> bool:
        """Whether a value depends on its own point alone. Not so for g/g.max(), or for one draw per point."""
        if isinstance(self.coefficient, Expression):
            return True
        try:
            whole = self(points)
            parts = np.concatenate([self(part) for part in np.array_split(points, min(3, len(points)))])
        except InputError:
            return False
        return bool(np.abs(whole - parts).max() <= 1e-10 * np.abs(whole).max())

    def require_repeatable(self, points: Array) -> None:
        """Refuse a callable that draws from a generator of its own, which neither the seed nor the sample governs."""
        if isinstance(self.coefficient, Expression) or self.smallest_cell:
            return
        first = self.probe(points)
        repeats = np.clip(2**16 // len(points), 2, 24)  # a discrete draw often repeats its value
        if all(np.abs(self.probe(points) - first).max() <= 1e-12 * np.abs(first).max() for _ in range(repeats)):
            return
        advice = "Draw it once, outside the callable and from a fixed seed"
        if is_random(self.coefficient):
            advice = "Draw from its second argument alone, as in rng.normal(), and not from np.random"
        elif self.name in ("equation.u0", "equation.v0"):
            advice = "For random data, take a second argument and draw from it: lambda x, rng: rng.normal() * ..."
        raise InputError(f"{self.name}: the callable is random, as it gives other values at each call. {advice}")
