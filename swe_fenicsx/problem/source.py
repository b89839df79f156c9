"""The source g(x, t), as a function of position at each time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.data import Profile, in_three_dimensions
from swe_fenicsx.problem.sections import Coefficient, parameters_of

NAME = "equation.source"


def at_times(source: Coefficient) -> Callable[[float], Profile] | None:
    """t ↦ g(·, t), or None if the source is a function of position alone."""
    if isinstance(source, Expression):
        return (lambda t: Profile(source.substituted("t", t), name_at(t))) if "t" in source.variables else None
    if (call := _with_time(source)) is None:
        return None
    return lambda t: Profile(lambda x: call(x, t), name_at(t))


def golden_sequence(count: int) -> Array:
    """The golden-ratio sequence in (0, 1). Unlike equally spaced times, it cannot fall on a periodic source's zeros."""
    return np.asarray(np.arange(1, count + 1) * (math.sqrt(5) - 1) / 2 % 1, float)


def peak_time(source: Coefficient, points: Array, times: Array) -> float:
    """The time, among `times`, at which a time-dependent source is largest on these points."""
    if isinstance(source, Expression):
        values = source.at(points, t=times[:, None])
        return float(times[np.nansum(np.abs(values), axis=1).argmax()])
    call, x = _with_time(source), in_three_dimensions(points)
    assert call is not None

    def size(t: float) -> float:
        try:
            return float(np.abs(call(x.copy(), t)).sum())
        except Exception:  # the error is reported if a step evaluates the source at this time
            return 0.0

    return max(times.tolist(), key=size)


def name_at(t: float) -> str:
    return f"{NAME} at t = {t:.6g}"


def _with_time(function: Callable[..., Any]) -> Callable[[Any, float], Any] | None:
    """The callable as g(x, t), or None if it takes no time.

    Its time is the argument named t or time. Failing that it is the second argument, unless that has a default.
    """
    parameters = parameters_of(function)
    if any(parameter.name == "rng" for parameter in parameters):
        raise InputError(f"{NAME}: a source is the same for all samples, so it takes (x, t) and no rng")
    for parameter in parameters[1:]:
        if parameter.name in ("t", "time") and parameter.kind != parameter.POSITIONAL_ONLY:
            return lambda x, t: function(x, **{parameter.name: t})
    if any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters[:1]):
        return function
    required = [p for p in parameters[1:] if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    return function if required else None
