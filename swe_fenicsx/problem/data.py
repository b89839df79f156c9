"""Values of the user's functions of position."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.problem.sections import Datum, is_random


def in_three_dimensions(points: Array) -> Array:
    """(points × d) as (3 × points), the shape that DOLFINx hands to callables."""
    x = np.zeros((3, len(points)))
    x[: points.shape[1]] = points.T
    return x


def evaluate(
    datum: Datum, name: str, points: Array, rng: np.random.Generator | None = None, finite: bool = True
) -> Array:
    """The datum at `points` (points × d). `name` is its key in the case."""
    if isinstance(datum, Expression):
        values = np.broadcast_to(datum(rng, x=points[:, 0], y=points[:, -1]), len(points))
    else:
        x = in_three_dimensions(points)
        try:
            result = np.squeeze(datum(x, rng) if is_random(datum) else datum(x))
            values = np.broadcast_to(result.astype(float, casting="same_kind"), len(points))
        except Exception as error:
            raise InputError(
                f"{name}: the callable must map x of shape (3, n) to n real values. {type(error).__name__}: {error}"
            ) from error
    if finite and not np.isfinite(values).all():
        place = ", ".join(f"{c:.4g}" for c in points[np.isfinite(values).argmin()])
        raise InputError(f"{name} is not finite at ({place})")
    return values
