"""The measured errors of the step and the mesh as a part of a run's result: their file, their lines and their bands.

`studies/accuracy/` measures them after the run, on the quantities that the other observers name.
"""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.formats.series import Bias
from swe_fenicsx.formats.tables import Summary, write_csv
from swe_fenicsx.formats.text import counted, other_levels, percent
from swe_fenicsx.observers.observer import Recorded, RunObserver
from swe_fenicsx.observers.quantity import MEAN
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.uncertainty import Interval

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths


class MeasuredErrors(RunObserver):
    """Its part `_biases` has a `Bias` for each quantity, by its key."""

    order = 1000
    files = (r"bias\.csv",)
    defaults = ("_biases",)

    def accumulate(self, paths: Paths) -> Accumulator:
        return Accumulator()

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        def rows() -> Iterator[list[Any]]:
            for key, bias in result._biases.items():
                table = np.reshape(bias, (len(bias), -1)).T
                measured = np.flatnonzero(np.isfinite(table).any(axis=1))
                yield from ([key, k, *row] for k, row in zip(measured.tolist(), table[measured].tolist(), strict=True))

        if result._biases:
            write_csv(folder / "bias.csv", ["quantity", "index", *Bias._fields], rows())

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        entries = result.summary.get("accuracy", {}).get("quantities", {})
        shapes = {key: (len(Bias._fields), *one["shape"]) for key, one in entries.items() if "shape" in one}
        tables = {key: np.full(shape, np.nan) for key, shape in shapes.items()}
        if not tables:
            return {}
        with (folder / "bias.csv").open(newline="", encoding="utf-8") as file:
            for key, index, *parts in list(csv.reader(file))[1:]:
                tables[key].reshape(len(parts), -1)[:, int(index)] = [float(part) for part in parts]
        return {"_biases": {key: Bias(*table) for key, table in tables.items()}}

    @staticmethod
    def lines(result: Recorded) -> Iterator[str]:
        if (accuracy := result.summary.get("accuracy")) is None:
            return
        if accuracy["samples"]:
            yield from _measured(accuracy, result.summary["seconds"]["accuracy"])
        if accuracy["not_measured"]:
            yield f"Not measured: {accuracy['not_measured']}."


def _measured(accuracy: Summary, seconds: float) -> Iterator[str]:
    basis = f"{counted(accuracy['samples'], 'sample')} repeated with {other_levels(accuracy)}, in {seconds:.1f} s"
    shares = {"the mean of u": accuracy["mean"], "a path": accuracy["path"]}
    if accuracy["mean"] == accuracy["path"]:
        shares = {"u": accuracy["mean"]}
    words = [f"{percent(x) if x < 1 else 'over 100 %'} in {name}" for name, x in shares.items() if x is not None]
    subject = (
        "Errors" if accuracy["step"] and accuracy["mesh"] else f"The {'step' if accuracy['step'] else 'mesh'}'s error"
    )
    yield f"{subject} from {basis}{': ' * bool(words)}{', and '.join(words)}."
    if accuracy["raise_first"]:
        yield f"For more accuracy, raise {accuracy['raise_first']} first."


def relative_errors(result: Recorded, key: str) -> str:
    """For the line of a quantity that has many entries: the norms of its errors, over its own."""
    found = result.summary.get("accuracy", {}).get("quantities", {}).get(key, {})
    parts = [f"{part} {percent(found[part])}" for part in ("step", "mesh") if found.get(part) is not None]
    return f". Errors: {', '.join(parts)}" if parts else ""


def whole_interval(result: Recorded, key: str, mean: Array, sampling: Interval) -> Interval:
    """The whole error bar of a quantity. Between the rows at which they were measured, the errors are interpolated."""
    if (bias := result._biases.get(key)) is None:
        return sampling
    return uncertainty.whole(mean, sampling, *(_without_gaps(np.abs(part)) for part in bias))


def field_stderr(result: Recorded) -> Array:
    """Of the mean of u. Like that of the energy, it is NaN for a single random sample."""
    stderr = result.fields.get("u_stderr", np.sqrt(result.fields["u_variance"] / result.summary["samples"]))
    return np.where(np.isnan(result.energy.stderr[-1]), np.nan, stderr)


def field_bands(result: Recorded) -> tuple[Interval, Interval]:
    """The 95 % band and the whole error bar of the mean of u, in the last frame."""
    mean = result.fields["u_mean"][-1]
    sampling = uncertainty.of_mean(mean, field_stderr(result)[-1], result._freedom)
    return sampling, whole_interval(result, MEAN, mean, sampling)


def _without_gaps(values: Array) -> Array:
    columns, rows = values.reshape(len(values), -1).T.copy(), np.arange(len(values))
    for column in columns:
        if (known := np.isfinite(column)).any():
            column[:] = np.interp(rows, rows[known], column[known], right=np.nan)
    return columns.T.reshape(values.shape)
