"""Survival curves and spectra, and their files."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.output.series import Series, write_series
from swe_fenicsx.output.tables import read_columns, write_csv


class Survival(NamedTuple):
    """The share of the samples that have not passed, with its 95 % band, at every row of the time series."""

    mean: Array
    low: Array
    high: Array


class Spectrum(NamedTuple):
    """Each mode's √λ, rising, with its mean square and that one's standard error."""

    frequency: Array
    mean: Array
    stderr: Array


def write_survival(path: Path, t: Array, curves: Mapping[str, Survival]) -> None:
    header = [f"{name}_{part}" for name in curves for part in Survival._fields]
    write_csv(path, ["t", *header], np.column_stack([t, *(column for curve in curves.values() for column in curve)]))


def write_spectra(path: Path, spectra: Mapping[str, Spectrum]) -> None:
    """One that has fewer modes than another ends in NaN."""
    frequency = max((one.frequency for one in spectra.values()), key=len)

    def padded(values: Array) -> Array:
        return np.pad(values, (0, len(frequency) - len(values)), constant_values=np.nan)

    series = {name: Series(padded(one.mean), padded(one.stderr)) for name, one in spectra.items()}
    write_series(path, {"frequency": frequency}, series)


def read_spectra(path: Path, modes: Mapping[str, int]) -> dict[str, Spectrum]:
    columns = read_columns(path)
    pairs = columns[1:].reshape(len(modes), 2, max(modes.values()))
    named = zip(modes.items(), pairs, strict=True)
    return {name: Spectrum(columns[0, :count], *pair[:, :count]) for (name, count), pair in named}
