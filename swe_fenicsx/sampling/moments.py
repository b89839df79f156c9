"""Means and variances that are updated a batch at a time, and merge without loss of digits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, NamedArrays


@dataclass
class Moments:
    """A mean, and the summed squares of deviations from it.

    *Joint* moments have one more axis in `squares`: the products between all entries along the mean's last axis.
    """

    count: int
    mean: Array
    squares: Array

    @classmethod
    def of(cls, values: Array, joint: bool = False) -> "Moments":
        """Samples run along the last axis.

        Deviations are taken from the first sample. So equal samples have exactly no variance, and the subtraction
        below magnifies rounding by the number of samples at most, however large the mean is.
        """
        count = values.shape[-1]
        if count == 1 and not joint:
            return cls(1, values[..., 0].copy(), 0 * values[..., 0])
        deviations = values - values[..., :1]
        offset = (deviations.reshape(-1, count) @ np.ones(count) / count).reshape(values.shape[:-1])
        if joint:
            squares = deviations @ deviations.swapaxes(-1, -2) - count * offset[..., None] * offset[..., None, :]
        else:
            squares = np.vecdot(deviations, deviations) - count * offset**2
        return cls(count, values[..., 0] + offset, squares)

    def record(self, index: slice | tuple[int, ...], values: Array) -> None:
        part = Moments.of(values)
        self.mean[index], self.squares[index] = part.mean, part.squares

    def merge(self, other: "Moments") -> None:
        """The pairwise update of Chan, Golub and LeVeque, which loses no digits to a large mean."""
        total, gap = self.count + other.count, other.mean - self.mean
        product = gap**2 if self.squares.ndim == gap.ndim else gap[..., None] * gap[..., None, :]
        self.squares = self.squares + other.squares + product * (self.count * other.count / total)
        self.mean, self.count = self.mean + gap * (other.count / total), total

    @property
    def variance(self) -> Array:
        """Unbiased; zero for one sample."""
        return self.squares / max(1, self.count - 1)

    def stderr(self, random: bool) -> Array:
        """Of the mean. It is NaN for a single sample, unless nothing is `random`."""
        stderr = np.sqrt(np.maximum(self.variance, 0) / self.count)
        return np.full_like(stderr, np.nan) if self.count == 1 and random else stderr


class SeriesMoments:
    """The moments of a few values per sample at each of many times. They are reduced in blocks, which is quicker.

    This is a view: all of its state is in `arrays`, which the paths keep.
    """

    BUFFERED = 2**15
    """The most numbers that wait to be reduced."""

    def __init__(self, arrays: NamedArrays) -> None:
        self._arrays, self._buffer, self._rows = arrays, arrays["buffer"], arrays["rows"]

    @classmethod
    def allocate(cls, arrays: NamedArrays, count: int, times: int, values: int) -> "SeriesMoments":
        waiting = min(times, max(1, cls.BUFFERED // (values * count)))
        arrays["mean"], arrays["squares"] = np.zeros((2, times, values))
        arrays["buffer"], arrays["rows"] = np.zeros((waiting, values, count)), np.zeros((), int)
        return cls(arrays)

    def extend(self, times: int, columns: Sequence[Array | float]) -> None:
        """The next times. A column is (times × samples) or (times × values × samples), or the same at all times."""
        done = 0
        while done < times:
            if (place := int(self._rows) % len(self._buffer)) == 0 and self._rows:
                self._reduce(len(self._buffer))
            rows, at = self._buffer[place : place + times - done], 0
            for column in columns:
                part = column[done : done + len(rows)] if isinstance(column, np.ndarray) and column.ndim > 1 else column
                size = np.shape(part)[1] if np.ndim(part) == 3 else 1
                rows[:, slice(at, at + size) if np.ndim(part) == 3 else at] = part
                at += size
            self._rows += len(rows)
            done += len(rows)

    def moments(self) -> Moments:
        """Call this after the last time."""
        return self._reduce((int(self._rows) - 1) % len(self._buffer) + 1)

    def _reduce(self, waiting: int) -> Moments:
        moments = Moments(self._buffer.shape[-1], self._arrays["mean"], self._arrays["squares"])
        moments.record(slice(int(self._rows) - waiting, int(self._rows)), self._buffer[:waiting])
        return moments
