"""Means with their errors, and their tables. An array-valued one has a column for each entry."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array, Shapes
from swe_fenicsx.formats.tables import read_columns, write_csv


class Series(NamedTuple):
    """The sample mean and its standard error: at every row of the time series, or for a correlation at every node."""

    mean: Array
    stderr: Array


class Bias(NamedTuple):
    """A mean less that of the exact equation, in two signed parts. `stderr` is the sampling error of their sum.

    What was not measured is NaN.
    """

    step: Array
    mesh: Array
    stderr: Array


class Survival(NamedTuple):
    """The share of the samples that have not passed, with its 95 % band, at every row of the time series."""

    mean: Array
    low: Array
    high: Array


class Exceedance(NamedTuple):
    """The probability of passing each of some rising levels, with its standard error and its 95 % band."""

    level: Array
    probability: Array
    stderr: Array
    low: Array
    high: Array


class Spectrum(NamedTuple):
    """Rising angular frequencies, with a mean square and its standard error at each: of a mode, or per frequency."""

    frequency: Array
    mean: Array
    stderr: Array


class Autocorrelation(NamedTuple):
    """The covariance of a value with itself at each time lag, and that one's standard error."""

    lag: Array
    mean: Array
    stderr: Array


def headings(name: str, shape: tuple[int, ...]) -> list[str]:
    """NAME, or NAME[0], NAME[1] and so on."""
    return [name + "".join(f"[{k}]" for k in index) for index in np.ndindex(shape)]


def unstacked(table: Array, shapes: Shapes) -> dict[str, Array]:
    """Each name's columns, as (rows × its shape)."""
    ends = np.cumsum([0, *map(math.prod, shapes.values())])
    if table.shape[1] != ends[-1]:
        raise ValueError(f"expected {ends[-1]} columns of values, not {table.shape[1]}")
    parts = zip(shapes.items(), ends[:-1], ends[1:], strict=True)
    return {name: table[:, start:end].reshape(len(table), *shape) for (name, shape), start, end in parts}


def write_series(path: Path, axes: Mapping[str, Array], series: Mapping[str, Series]) -> None:
    """`axes` are the first columns."""
    entries = [heading for name, one in series.items() for heading in headings(name, one.mean.shape[1:])]
    header = [f"{entry}_{part}" for entry in entries for part in Series._fields]
    pairs = [np.stack(one, axis=-1).reshape(len(one.mean), -1) for one in series.values()]
    write_csv(path, [*axes, *header], np.column_stack([*axes.values(), *pairs]))


def read_series(path: Path, shapes: Shapes, rows: int, axes: int = 1) -> dict[str, Series]:
    table = read_columns(path)[axes:].T
    if len(table) != rows:
        raise ValueError(f"{path.name} has {len(table)} rows, not {rows}")
    means, stderrs = unstacked(table[:, ::2], shapes), unstacked(table[:, 1::2], shapes)
    return {name: Series(means[name], stderrs[name]) for name in shapes}


def write_finals(path: Path, finals: Mapping[str, Array], first_sample: int) -> None:
    header = [heading for name, values in finals.items() for heading in headings(name, values.shape[1:])]
    table = np.column_stack([values.reshape(len(values), -1) for values in finals.values()])
    write_csv(path, ["sample", *header], ([k, *row.tolist()] for k, row in enumerate(table, first_sample)))
