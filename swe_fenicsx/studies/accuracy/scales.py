"""The sizes against which errors are judged. A number may be 0 by symmetry, and u may be 0 in every frame."""

from collections.abc import Mapping

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.observers.quantity import MEAN, Quantity, Reader
from swe_fenicsx.observers.view import View
from swe_fenicsx.problem.space_time import golden_sequence
from swe_fenicsx.sampling.paths import Paths
from swe_fenicsx.sampling.uncertainty import ROUNDING
from swe_fenicsx.studies.accuracy.errors import Errors

SQUARES = "squares"
TIMES = 24
SLIGHT = 0.05
"""A number that tends to 0 is not judged if it stays below this share of what fields of the run's size would give."""
_PLACES = 4096


def squared_norms(steps: int) -> Quantity:
    """‖u‖² and ‖v‖², at times that no period of the solution can follow."""

    def reader(view: View) -> Reader:
        def read(paths: Paths) -> Array:
            state, operators = view.state(paths).state, view.level.model.operators
            return paths.unpadded(np.array([operators.norm_squared(state.u), operators.norm_squared(state.v)]))

        return Reader(read)

    times = np.unique([0, steps, *(steps * golden_sequence(TIMES)).round().astype(int)])
    return Quantity(SQUARES, times, None, None, reader, role="aid")


class Scales:
    def __init__(self, errors: Mapping[str, Errors], run: Level) -> None:
        self._mesh, self._time = run.model.space.mesh, run.model.case.time
        u, v = np.sqrt(errors[SQUARES].levels.max(axis=(0, 2)))
        if (mean := errors.get(MEAN)) is not None:  # this one has the lift
            u = max(u, mean.norm(mean.own).max())
        self._norms = {"u": float(u), "v": float(v)}
        """The largest root mean square of each field's norm."""

    def size(self, errors: Errors) -> float:
        """The largest in the run, with or without its error. The mean of u has the size of u itself."""
        if errors.quantity.key == MEAN:
            return self._norms["u"]
        return float(max(errors.norm(x).max() for x in (errors.own, errors.own - errors.combined()[0])))

    def vanishes(self, errors: Errors, quantile: float) -> bool:
        """Whether the quantity is slight, and 0 is within its error. Its relative error then has no meaning."""
        (error, stderr), size, usual = errors.combined(), self.size(errors), self._usual(errors.quantity)
        reach = (errors.norm(error) + quantile * errors.norm(stderr)).max()
        return bool(
            size <= ROUNDING * usual or (size < SLIGHT * usual and errors.norm(errors.own - error).max() <= reach)
        )

    def _usual(self, quantity: Quantity) -> float:
        """Its size for uniform fields with the run's norms, without any cancellation. 0 if that is not known."""
        one, measure = quantity.observable, self._mesh.measure
        if one is None:
            return self._norms["u"] if quantity.role == "field" else 0.0
        if field := one.spectrum or one.correlation:
            return float(self._norms[field] ** 2 * (1 if one.spectrum else measure**-0.5))
        if one.above is not None or one.function is not None:
            return 0.0
        heights = {name: norm / np.sqrt(measure) for name, norm in self._norms.items()}
        duration = self._time.span if one.running == "integral" else 1.0
        if one.formula is None:
            return float(duration * heights.get(one.of or "u", 0.0))
        centres = self._mesh.centres[:: len(self._mesh.cells) // _PLACES + 1]
        values = np.nan_to_num(np.abs(one.on_flat(centres, self._time.end, **heights)), posinf=0)
        return float(duration * (measure * np.mean(values) if one.integral else np.max(values)))
