"""Coefficients c(x, t): formulas, or callables that may take the time as a second argument."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.separation import separated
from swe_fenicsx.problem.data import Profile, in_three_dimensions
from swe_fenicsx.problem.messages import place
from swe_fenicsx.problem.sections import Coefficient, Time, parameters_of

SOURCE = "equation.source"
STEADY = Expression.parse("1", ())
"""The signal of what does not change."""
SURVEYED = 2**21, 2**7
"""The most values of a formula, and the most calls of a function, in a survey."""
ROUGHLY = 2**15
"""The values of a survey that serves a forecast."""


class SpaceTime:
    """c = Σ shape(x) signal(t) + rest(x, t). `name` is its key in the case.

    Its tables are (times × points), with the length 1 along an axis on which c does not depend.
    """

    def __init__(self, coefficient: Coefficient, name: str) -> None:
        self.coefficient, self.name = coefficient, name
        self._call = None if isinstance(coefficient, Expression) else _with_time(coefficient, name)
        pairs: list[tuple[Coefficient, Expression]] = [] if self._call else [(coefficient, STEADY)]
        rest = coefficient if self._call else None
        if isinstance(coefficient, Expression):
            found = separated(coefficient, "t")
            pairs, rest = [*found.products], found.rest
        self.shapes, self.signals = [Profile(shape, name) for shape, _ in pairs], [signal for _, signal in pairs]
        self._rest = rest

    @property
    def steady(self) -> bool:
        return not varies_in_time(self.coefficient, self.name)

    @property
    def uniform(self) -> bool:
        return isinstance(self.coefficient, Expression) and self.coefficient.variables <= {"t"}

    @property
    def rest(self) -> "SpaceTime | None":
        return None if self._rest is None else SpaceTime(self._rest, self.name)

    def at(self, t: float) -> Profile:
        """c(·, t)"""
        if self.steady:
            return Profile(self.coefficient, self.name)
        if isinstance(self.coefficient, Expression):
            return Profile(self.coefficient.substituted("t", t), self.name_at(t))
        return Profile(lambda x: self._call(x, t), self.name_at(t))  # type: ignore[misc]

    def name_at(self, t: float) -> str:
        return f"{self.name} at t = {t:.6g}"

    def strengths(self, times: Array) -> Array:
        """The signals, as (times × signals)."""
        values = np.empty((len(times), len(self.signals)))
        for column, signal in zip(values.T, self.signals, strict=True):
            column[:] = signal(t=times)
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"{self.name_at(times[finite.all(axis=1).argmin()])} is not finite")
        return values

    def table(self, points: Array, times: Array) -> Array:
        """It refuses values that are not finite."""
        if not isinstance(self.coefficient, Expression):
            return np.array([self.at(t)(points) for t in times[: 1 if self.steady else None].tolist()])
        values = np.atleast_2d(self.coefficient.at(points, t=times[:, None]))
        if not (finite := np.isfinite(values)).all():
            raise InputError(self.where(~finite, points, times, "is not finite"))
        return values

    def where(self, chosen: Any, points: Array, times: Array, claim: str) -> str:
        """A claim about the first entry of a table that is `chosen`, with its time and its place."""
        row, column = np.unravel_index(np.argmax(chosen), chosen.shape)
        name = self.name if self.steady else self.name_at(times[row])
        return f"{name} {claim}" + ("" if self.uniform else f" at {place(points[column])}")

    def survey(self, points: Array, time: Time, most: int = SURVEYED[0]) -> tuple[Array, Array]:
        """The middles and ends of the steps, or as many as `most` values allow, and a `probe` there."""
        formula = self.coefficient if isinstance(self.coefficient, Expression) else None
        affordable = most // (1 if self.uniform else len(points)) if formula else min(SURVEYED[1], most // 2048)
        count = 1 if self.steady else max(8, min(2 * time.steps, affordable))
        times = time.at(np.arange(count + (not self.steady)) / count)
        inside = np.clip(times, time.at(1e-9), time.at(1 - 1e-9))  # a callable's table of values may end there
        return times, self.probe(points, times if formula else inside)

    def probe(self, points: Array, times: Array) -> Array:
        """A table at points and times that a run need not take, so what is not finite counts as 0."""
        if not isinstance(self.coefficient, Expression):
            return np.array([self.at(t).probe(points) for t in times.tolist()])
        values = np.atleast_2d(self.coefficient.at(points, t=times[:, None]))
        return np.where(np.isfinite(values), values, 0)

    def peak_time(self, points: Array, times: Array) -> float:
        """The time, among `times`, at which it is largest on these points."""
        if isinstance(self.coefficient, Expression):
            values = self.coefficient.at(points, t=times[:, None])
            return float(times[np.nansum(np.abs(values), axis=1).argmax()])
        call, x = self._call, in_three_dimensions(points)
        assert call is not None

        def size(t: float) -> float:
            try:
                return float(np.abs(call(x.copy(), t)).sum())
            except Exception:  # the error is reported if a step evaluates it at this time
                return 0.0

        return max(times.tolist(), key=size)


def varies_in_time(coefficient: float | Coefficient | None, name: str) -> bool:
    if isinstance(coefficient, Expression):
        return "t" in coefficient.variables
    return callable(coefficient) and _with_time(coefficient, name) is not None


def golden_sequence(count: int) -> Array:
    """The golden-ratio sequence in (0, 1). Unlike equally spaced times, it cannot fall on a periodic signal's zeros."""
    return np.asarray(np.arange(1, count + 1) * (math.sqrt(5) - 1) / 2 % 1, float)


def _with_time(function: Callable[..., Any], name: str) -> Callable[[Any, float], Any] | None:
    """The callable as c(x, t), or None if it takes no time.

    Its time is the argument named t or time. Failing that it is the second argument, unless that has a default.
    For a wall and for the amplitude, no argument with a default is the time.
    """
    parameters, strict = parameters_of(function), name.startswith(("walls.", "noise.amplitude"))
    if any(parameter.name == "rng" for parameter in parameters[: 2 if strict else None]):
        raise InputError(f"{name}: it is the same for all samples, so a callable takes x alone, or (x, t), and no rng")
    required = [p for p in parameters[1:] if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    for parameter in required if strict else parameters[1:]:
        if parameter.name in ("t", "time") and parameter.kind != parameter.POSITIONAL_ONLY:
            return lambda x, t: function(x, **{parameter.name: t})
    variadic = name == SOURCE and any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters)
    return function if required or variadic else None
