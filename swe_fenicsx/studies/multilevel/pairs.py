"""The observer of `estimate`: what it records of a level and the one below it, on the same paths."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.observers.observer import NEVER, Observer
from swe_fenicsx.observers.readings import Readings
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.extremes import Extremes
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.sampling.paths import Paths
from swe_fenicsx.spaces.space import pairing


class Corrections(Observer):
    """The moments of the observable `name`. Level 0 has no coarser partner, and so only the first two.

    values:      the correction, and the fine level's value
    hits:        whether the fine level's value is not 0
    fields:      ‖u_fine − u_coarse‖², ‖u_fine‖² and ‖v_fine‖², each summed over two times
    underlying:  for a probability, what is compared with the threshold: its correction, fine value and coarse value

    It also keeps the extremes of the fine level's values, unless they are a probability's.
    """

    def __init__(self, pair: TimeLoop, name: str) -> None:
        self._pair, self._name = pair, name
        self._readings = [Readings(level, k, [name]) for k, level in enumerate(pair.levels)]
        # The fields are compared at the end, and at an earlier time in case a standing wave passes through zero there.
        self._compared = {
            step for coarse in pair.levels[1:] for step in (2 * round(0.62 * coarse.steps), pair.finest.steps)
        }

    def next_step(self, step: int) -> int:
        return step + 1 if self._readings[0].needs_every_step else self.next_state(step)

    def next_state(self, step: int) -> int:
        return min((later for later in self._compared if later > step), default=NEVER)

    def update(self, paths: Paths) -> None:
        for k, _ in paths.at_time_point():
            self._readings[k].update(paths)
        if paths.step in self._compared:
            arrays = paths.memory["pair"]
            arrays["norms"] = arrays.get("norms", 0.0) + paths.unpadded(self._norms(paths))

    def _norms(self, paths: Paths) -> Array:
        (fine, coarse), model = paths.states, self._pair.finest.model
        gap = fine.u - self._pair.observed_prolongations[coarse.level.model] @ coarse.u
        squared_gap = pairing(gap, model.space.observed.mass @ gap)
        return np.array([squared_gap, *map(model.operators.norm_squared, (fine.state.u, fine.state.v))])

    def accumulate(self, paths: Paths) -> Accumulator:
        name, observable = self._name, self._pair.finest.model.case.observables[self._name]
        by_level = [readings.raw(paths, name) for readings in self._readings]
        if by_level[0].ndim > 1:
            raise InputError(
                f"estimate.observable: {name} returns an array, and an estimate needs one number per sample"
            )
        raw, threshold = np.vstack(by_level), observable.threshold
        fine, *coarse = raw if threshold is None else (raw > threshold).astype(float)
        rows = {"values": np.vstack([fine - sum(coarse), fine]), "hits": (fine[None] != 0).astype(float)}
        if coarse:
            rows["fields"] = paths.memory["pair"]["norms"]
        if coarse and threshold is not None:
            # A stopped sample's overshoot depends only on where the steps fell. It would hide the corrections' fall.
            capped = np.minimum(raw, threshold) if observable.stop else raw
            rows["underlying"] = np.vstack([capped[0] - capped[1], raw])
        extremes = {"values": Extremes.of(fine[None])} if threshold is None else {}
        return Accumulator(moments={key: paths.moments(values) for key, values in rows.items()}, extremes=extremes)
