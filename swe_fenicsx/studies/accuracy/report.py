"""Writes a run's measured errors into its result. docs/results.md describes the entries."""

from functools import reduce
from operator import getitem

import numpy as np

from swe_fenicsx.diagnostics.limits import SLOWEST
from swe_fenicsx.formats.series import Bias
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.observers.quantity import MEAN, SPREAD
from swe_fenicsx.output.results import RunResult
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.uncertainty import Interval
from swe_fenicsx.studies.accuracy.errors import Errors
from swe_fenicsx.studies.accuracy.verdict import Verdict


def nothing_measured() -> Summary:
    return {"samples": 0} | dict.fromkeys(("step", "mesh", "mean", "path", "raise_first")) | {"quantities": {}}


def add(result: RunResult, verdict: Verdict) -> None:
    accuracy, errors, plan, samples = result.summary["accuracy"], verdict.errors, verdict.plan, verdict.count
    accuracy |= {"samples": samples, "step": plan.step.word, "mesh": plan.mesh.word}
    accuracy["raise_first"] = verdict.raise_first()
    for key, one in errors.items():
        if one.quantity.role != "aid":
            accuracy["quantities"][key] = _relative(one, verdict.scales.size(one))
            if (bias := _as_arrays(one)) is not None:
                result._biases[key], accuracy["quantities"][key]["shape"] = bias, bias.step.shape
    for one in errors.values():
        if one.quantity.entry:
            _add_to_entry(result, one)
    if (mean := errors.get(MEAN)) is not None and (size := verdict.scales.size(mean)):
        error, noise = map(mean.norm, mean.combined())
        if np.isfinite(mean.covariance).any():
            accuracy["mean"] = np.sqrt(np.maximum(error**2 - noise**2, 0)).max() / size
        if SPREAD not in errors or errors[SPREAD].order_in_h > 0:
            scatter = mean.norm(mean.as_if_independent().combined()[1])
            accuracy["path"] = np.sqrt(error**2 + samples * scatter**2 - noise**2).max() / size


def _relative(errors: Errors, size: float) -> Summary:
    """The largest norm of each part in the run, over the quantity's size."""
    parts = {name: part.reshape(errors.own.shape) for name, part in errors.bias()._asdict().items()}
    return {name: errors.norm(x).max() / (size or 1) if np.isfinite(x).any() else None for name, x in parts.items()}


def _as_arrays(errors: Errors) -> Bias | None:
    """A time series has a row for each of the run's, and other quantities are given at the end. None for one number."""
    quantity, bias = errors.quantity, errors.bias()
    if quantity.mean is None or quantity.mean.shape == (1,):
        return None
    if quantity.role == "field" or len(quantity.steps) == 1:
        return Bias(*(part[-1] for part in bias))
    rows = np.full((len(bias), *quantity.mean.shape), np.nan)
    rows[:, errors.places] = bias
    return Bias(*rows)


def _add_to_entry(result: RunResult, errors: Errors) -> None:
    path = errors.quantity.entry
    entry, bias = reduce(getitem, path, result.summary), Bias(*(part[-1] for part in errors.bias()))
    entry["bias"] = bias._asdict()
    if errors.order_in_h < SLOWEST:
        entry["limit"] = "slow" if errors.order_in_h > 0 else "none"
    if "rate" in entry:
        ends = Interval(*np.array([entry["low"], entry["high"] or np.inf]))
        low, high = uncertainty.whole(entry["rate"], ends, *bias)
        entry["whole"] = {"low": np.maximum(low, 0), "high": high}
    elif errors.quantity.observable is not None:
        low, high = result.interval(path[-1], whole=True)
        entry["whole"] = {"low": low[-1], "high": high[-1]}
