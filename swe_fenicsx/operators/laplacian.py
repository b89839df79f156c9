"""Powers of −Δ_h where the speed varies, so that −Δ_h is no multiple of Λ_h."""

from collections.abc import Sequence

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.operators import choice
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.system.communicator import Communicator


class Laplacian:
    """The `Powers` of the same space at the speed 1, in the coordinates of `operators`. The constructor is collective.

    On elements they are sparse solves, whatever the back end of the step. `powers` are those that will be asked for.
    """

    def __init__(self, operators: Operators, communicator: Communicator, powers: Sequence[Power]) -> None:
        with communicator.together():
            space, self._change = operators.space.at_unit_speed()
        self._operators, self._own = operators, choice.build("chebyshev", space, communicator, powers)

    def power(self, shift: float, exponent: float, modes: int | None = None, scale: float = 1.0) -> Map:
        power, change = self._own.power(shift, exponent, modes, scale), self._change

        def apply(load: Array) -> Array:
            return self._operators.coordinates(power(load) if change is None else change @ power(change.T @ load))

        return apply

    def spectrum(self, modes: int | None = None) -> Array | None:
        return self._own.spectrum(modes)
