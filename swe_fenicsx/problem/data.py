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
    datum: Datum, name: str, points: Array, rng: np.random.Generator | None = None, nodes: bool = False
) -> Array:
    """The datum at `points` (points × d). `name` is its key in the case.

    At `nodes`, which no integral uses, 0/0 as in sin(x)/x counts as 0. A pole is refused there too.
    """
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
    values = np.where(np.isnan(values), 0, values) if nodes else values
    if not np.isfinite(values).all():
        place = ", ".join(f"{c:.4g}" for c in points[np.isfinite(values).argmin()])
        raise InputError(f"{name} is not finite at ({place})")
    return values
