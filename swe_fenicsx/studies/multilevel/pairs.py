"""What an estimate records of a level and the one below it, on the same paths."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.observers.readings import Gauge
from swe_fenicsx.sampling.accumulator import Accumulator, Moments
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.loop import Coupled, Instant


def simulate(pair: Coupled, name: str, batch: Batch) -> Accumulator:
    """The moments of the observable `name`. Level 0 is alone, and has only the first two.

    values:      the correction, and the fine level's value
    hits:        whether the fine level's value is not 0
    fields:      ‖u_fine − u_coarse‖², ‖u_fine‖² and ‖v_fine‖², each summed over two times
    underlying:  for a probability, what is compared with the threshold: its correction, fine value and coarse value
    """
    observable = pair.finest.model.case.observables[name]
    threshold = observable.above
    gauges = [Gauge(level, k, batch, [name]) for k, level in enumerate(pair.levels)]
    compared, kept = _compared_steps(pair), batch.carry["pair"]
    for instant in pair.march(batch):
        for k in instant.snapshots:
            gauges[k].follow(instant)
        if instant.step in compared:
            kept["norms"] = kept.get("norms", 0.0) + batch.kept(_norms(pair, instant))
    values = [gauge.raw(name) for gauge in gauges]
    if values[0].ndim > 1:
        raise InputError(f"estimate.observable: {name} returns an array, and an estimate needs one number per sample")
    readings = np.vstack(values)
    fine, *coarse = readings if threshold is None else (readings > threshold).astype(float)
    rows = {"values": np.vstack([fine - sum(coarse), fine]), "hits": (fine[None] != 0).astype(float)}
    if coarse:
        rows["fields"] = kept["norms"]
    if coarse and threshold is not None:
        # How far a held sample overshot tells only where the steps fell, and would hide the corrections' fall.
        capped = np.minimum(readings, threshold) if observable.stop else readings
        rows["underlying"] = np.vstack([capped[0] - capped[1], readings])
    return Accumulator(moments={key: Moments.of(values) for key, values in rows.items()}, defect=instant.defect)


def _compared_steps(pair: Coupled) -> set[int]:
    """The end, and an earlier time in case a status wave passes through zero there."""
    if len(pair.levels) == 1:
        return set()
    return {pair.finest.steps, 2 * round(0.62 * pair.levels[1].steps)}


def _norms(pair: Coupled, instant: Instant) -> Array:
    fine, coarse, model = instant.snapshots[0], instant.snapshots[1], pair.finest.model
    gap = fine.u - pair.prolongations[pair.levels[1].model] @ coarse.u
    squared_gap = np.einsum("is,is->s", gap, model.space.mass @ gap)
    return np.array([squared_gap, *map(model.operators.norm_squared, (fine.state.u, fine.state.v))])
