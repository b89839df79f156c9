"""Powers of −Δ_h where the speed varies, so that −Δ_h is no multiple of Λ_h."""

from collections.abc import Sequence

import numpy as np

from swe_fenicsx.arrays import Array, Map, identity_blocks
from swe_fenicsx.operators import choice
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.system.communicator import Communicator

BLOCK = 64


class Laplacian:
    """The `Powers` of the space at the speed 1, in the coordinates of `operators`. The constructor is collective.

    They are sparse solves, whatever the back end of the step. `powers` are those that will be asked for.
    """

    def __init__(self, operators: Operators, communicator: Communicator, powers: Sequence[Power]) -> None:
        with communicator.together():
            space, self._basis = operators.space.at_unit_speed()
        self._operators, self._own = operators, choice.build("chebyshev", space, communicator, powers)

    def power(self, shift: float, exponent: float, modes: int | None = None, scale: float = 1.0) -> Map:
        power = self._own.power(shift, exponent, modes, scale)
        if self._basis is not None:
            power = self._projected(power, self._basis).__matmul__
        return lambda load: self._operators.coordinates(power(load))

    def spectrum(self, modes: int | None = None) -> Array | None:
        return self._own.spectrum(modes)

    def _projected(self, power: Map, basis: Array) -> Array:
        """The root of P power² P on a subspace. It gives white noise there the law of the projected coloured noise."""
        space = self._own.space
        images = (power(space.mass @ (basis @ block)) for block in identity_blocks(basis.shape[1], BLOCK))
        triangle = np.linalg.qr(np.hstack([space.mass_root.T @ image for image in images]), mode="r")
        _, sizes, directions = np.linalg.svd(triangle)
        return np.asarray(directions.T * sizes @ directions)
