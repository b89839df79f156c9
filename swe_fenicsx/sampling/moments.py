"""Means and variances that are updated a batch at a time, and merge without loss of digits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array, NamedArrays

type Membership = Array | None
"""(samples × replicates): 1 where a sample belongs to a replicate, and otherwise 0. None for independent samples."""


class Replicates(NamedTuple):
    """Samples that are not independent fall into groups that are, as the points of one scrambling do."""

    sizes: Array
    sums: Array
    """Of each one's deviations from the mean of all, along a last axis."""

    def moved(self, shift: Array) -> Array:
        """The sums, about a mean that is higher by `shift`."""
        return self.sums - shift[..., None] * self.sizes


@dataclass
class Moments:
    """A mean, and the summed squares of deviations from it.

    *Joint* moments have one more axis in `squares`: the products between all entries along the mean's last axis.
    """

    count: int
    mean: Array
    squares: Array
    replicates: Replicates | None = None

    @classmethod
    def of(cls, values: Array, joint: bool = False, membership: Membership = None) -> "Moments":
        """Samples run along the last axis.

        Deviations are taken from the first sample. So equal samples have exactly no variance, and the subtraction
        below magnifies rounding by the number of samples at most, however large the mean is.
        """
        *shape, count = values.shape
        if count == 1 and not joint and membership is None:
            return cls(1, values[..., 0].copy(), 0 * values[..., 0])
        deviations = values - values[..., :1]
        offset = (deviations.reshape(-1, count) @ np.ones(count) / count).reshape(shape)
        if joint:
            squares = deviations @ deviations.swapaxes(-1, -2) - count * offset[..., None] * offset[..., None, :]
        else:
            squares = np.vecdot(deviations, deviations) - count * offset**2
        moments = cls(count, values[..., 0] + offset, squares)
        if membership is not None:
            sums = (deviations.reshape(-1, count) @ membership).reshape(*shape, membership.shape[1])
            sizes = np.ones(count) @ membership
            moments.replicates = Replicates(sizes, Replicates(sizes, sums).moved(offset))
        return moments

    @staticmethod
    def allocate(arrays: NamedArrays, shape: tuple[int, ...], membership: Membership, joint: bool = False) -> None:
        """Makes room among a batch's arrays for moments that are recorded part by part."""
        arrays["mean"], arrays["squares"] = np.zeros(shape), np.zeros(shape + shape[-1:] * joint)
        if membership is not None:
            arrays["sizes"], arrays["sums"] = membership.sum(axis=0), np.zeros((*shape, membership.shape[1]))

    @classmethod
    def kept_in(cls, arrays: NamedArrays, count: int) -> "Moments":
        """A view of what `allocate` has made."""
        replicates = Replicates(arrays["sizes"], arrays["sums"]) if "sums" in arrays else None
        return cls(count, arrays["mean"], arrays["squares"], replicates)

    def record(self, index: int | slice | tuple[int, ...], part: "Moments") -> None:
        self.mean[index], self.squares[index] = part.mean, part.squares
        if self.replicates and part.replicates:
            self.replicates.sums[index] = part.replicates.sums

    def merge(self, other: "Moments") -> None:
        """The pairwise update of Chan, Golub and LeVeque, which loses no digits to a large mean."""
        total, gap = self.count + other.count, other.mean - self.mean
        product, shift = gap[..., None] * gap[..., None, :] if self._joint else gap**2, gap * (other.count / total)
        self.squares = self.squares + other.squares + product * (self.count * other.count / total)
        if (own := self.replicates) and (theirs := other.replicates):
            self.replicates = Replicates(own.sizes + theirs.sizes, own.moved(shift) + theirs.moved(shift - gap))
        self.mean, self.count = self.mean + shift, total

    def along(self, weights: Array) -> "Moments":
        """From joint moments, those of this weighted sum of the entries along the last axis."""
        squares, replicates = np.einsum("...i,...ij,...j", weights, self.squares, weights), self.replicates
        if replicates:
            replicates = Replicates(replicates.sizes, np.einsum("...i,...ir", weights, replicates.sums))
        return Moments(self.count, np.vecdot(weights, self.mean), squares, replicates)

    @property
    def _joint(self) -> bool:
        return np.ndim(self.squares) > np.ndim(self.mean)

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the standard error."""
        return (self.count if self.replicates is None else int(np.count_nonzero(self.replicates.sizes))) - 1

    @property
    def variance(self) -> Array:
        """Of one sample's value. It is unbiased, and zero for one sample."""
        if self.replicates is None:
            return self.squares / max(1, self.count - 1)
        return (self.squares + self.effective_variance) / self.count

    @property
    def effective_variance(self) -> Array:
        """The mean's variance times the count: the variance of independent samples that would give as good a mean."""
        if self.replicates is None:
            return self.variance
        sums, freedom = self.replicates.sums, self.freedom
        squares = sums @ sums.swapaxes(-1, -2) if self._joint else np.vecdot(sums, sums)
        return np.asarray(squares * ((freedom + 1) / (freedom * self.count) if freedom else 0.0))

    def skewness(self) -> Array:
        """Of the mean, as its replicates show it."""
        assert self.replicates is not None
        sums = self.replicates.sums
        squares = np.vecdot(sums, sums)
        return np.asarray(np.vecdot(sums**2, sums) / np.where(squares > 0, squares, 1) ** 1.5)

    def stderr(self, random: bool) -> Array:
        """Of the mean. It is NaN for a single sample, unless nothing is `random`."""
        stderr = np.sqrt(np.maximum(self.effective_variance, 0) / self.count)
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
    def allocate(
        cls, arrays: NamedArrays, count: int, times: int, values: int, membership: Membership = None
    ) -> "SeriesMoments":
        waiting = min(times, max(1, cls.BUFFERED // (values * count)))
        Moments.allocate(arrays, (times, values), membership)
        if membership is not None:
            arrays["membership"] = membership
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
        moments = Moments.kept_in(self._arrays, self._buffer.shape[-1])
        part = Moments.of(self._buffer[:waiting], membership=self._arrays.get("membership"))
        moments.record(slice(int(self._rows) - waiting, int(self._rows)), part)
        return moments
