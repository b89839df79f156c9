"""One Gauss rule along each whole axis of a box. For products of modes it needs fewer points than a rule by cells."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import roots_legendre

from swe_fenicsx.arrays import Array
from swe_fenicsx.spaces.box.axes import Axis
from swe_fenicsx.spaces.box.grids import tensor, tensor_points
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.integration.reference import gauss_rule
from swe_fenicsx.spaces.transforms import along_each


def global_gauss_rule(axes: Sequence[Axis], degree: float) -> tuple[Quadrature, Sequence[Array]]:
    """For products of `degree` factors, each of which is a mode or a coordinate. It comes with each axis's table."""
    lines, weights, tables = zip(*(_gauss(axis, degree) for axis in axes), strict=True)
    modes = [axis.modes for axis in axes]
    to_points = [partial(np.matmul, table) for table in tables]
    to_loads = [partial(np.matmul, table.T * weight) for table, weight in zip(tables, weights, strict=True)]
    rule = Quadrature(
        tensor_points(lines),
        tensor(weights),
        lambda coefficients: along_each(to_points, coefficients.reshape(*modes, -1)),
        lambda values: along_each(to_loads, values.reshape(*map(len, lines), -1)),
    )
    return rule, tables


def _gauss(axis: Axis, degree: float) -> tuple[Array, Array, Array]:
    """The points, the weights and the modes' values of one Gauss rule along the whole axis.

    It resolves a wave with π/4 points per half wave. The margin takes the error to about 1e-11.
    """
    needed = np.pi / 4 * degree * axis.half_waves[-1]
    nodes, weights = gauss_rule(math.ceil(needed + 3.5 * needed ** (1 / 3) + degree / 2), roots_legendre)
    points = axis.length * nodes
    return points, axis.length * weights, np.array([axis.at(point) for point in points])
