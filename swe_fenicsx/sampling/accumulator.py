"""Statistics that stream: any two accumulators of different samples merge into the accumulator of them all."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.sampling.carry import Table

type Shapes = dict[str, tuple[int, ...]]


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
        deviations = values - values[..., :1]
        offset = deviations @ np.ones(count) / count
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


class SeriesMoments:
    """The moments of a few values per sample at each of many times. They are reduced in blocks, which is quicker."""

    BUFFERED = 2**15
    """Numbers that wait to be reduced, at most."""

    def __init__(self, kept: Table, count: int, times: int, values: int) -> None:
        """All of its state is in `kept`, which is empty at first."""
        if not kept:
            held = min(times, max(1, self.BUFFERED // (values * count)))
            kept["mean"], kept["squares"] = np.zeros((2, times, values))
            kept["buffer"], kept["rows"] = np.zeros((held, values, count)), np.zeros((), int)
        self._moments, self._buffer, self._rows = (
            Moments(count, kept["mean"], kept["squares"]),
            kept["buffer"],
            kept["rows"],
        )

    def next_row(self) -> Array:
        """(values × samples), to be filled in for the next time."""
        place = int(self._rows) % len(self._buffer)
        if place == 0 and self._rows:
            self._reduce(len(self._buffer))
        self._rows += 1
        return self._buffer[place]

    def moments(self) -> Moments:
        """Call this after the last time."""
        self._reduce((int(self._rows) - 1) % len(self._buffer) + 1)
        return self._moments

    def _reduce(self, waiting: int) -> None:
        self._moments.record(slice(int(self._rows) - waiting, int(self._rows)), self._buffer[:waiting])


@dataclass
class Accumulator:
    done: list[range] = field(default_factory=list)
    moments: dict[str, Moments] = field(default_factory=dict)
    rows: dict[str, list[tuple[int, Array]]] = field(default_factory=dict)
    """Values kept per sample, in blocks of consecutive samples with the index of the first."""
    defect: float = 0.0
    seconds: float = 0.0
    """Summed over ranks."""
    unfinished: dict[range, Table] = field(default_factory=dict)
    """Batches that were saved on their way, by their samples. They count for nothing yet."""
    shapes: Shapes = field(default_factory=dict)
    """Of one sample's value, for each Python observable."""

    @property
    def count(self) -> int:
        return sum(map(len, self.done))

    def merge(self, other: "Accumulator") -> None:
        for name, shape in other.shapes.items():
            if self.shapes.setdefault(name, shape) != shape:
                raise changed_shape(name, self.shapes[name], shape)
        spans: list[range] = []
        for span in sorted(self.done + other.done, key=lambda span: span.start):
            spans.append(range(spans.pop().start, span.stop) if spans and spans[-1].stop == span.start else span)
        self.done, self.defect, self.seconds = (spans, max(self.defect, other.defect), self.seconds + other.seconds)
        begun = self.unfinished | other.unfinished
        self.unfinished = {
            batch: saved for batch, saved in begun.items() if not any(batch[0] in span for span in spans)
        }
        for name, moments in other.moments.items():
            if name in self.moments:
                self.moments[name].merge(moments)
            else:
                self.moments[name] = moments
        for name, blocks in other.rows.items():
            self.rows.setdefault(name, []).extend(blocks)

    def table(self, name: str) -> Array:
        """The kept rows, in the order of their samples."""
        return np.concatenate([block for _, block in sorted(self.rows[name], key=lambda item: item[0])])

    def missing(self, samples: int) -> Iterator[range]:
        """The samples that are not even begun."""
        start, begun = 0, sorted([*self.done, *self.unfinished], key=lambda span: span.start)
        for span in [*begun, range(samples, samples)]:
            if gap := range(start, min(span.start, samples)):
                yield gap
            start = span.stop


def changed_shape(name: str, old: tuple[int, ...], new: tuple[int, ...]) -> InputError:
    return InputError(
        f"observables.{name}: one sample's value had the shape {old}, and now has {new}. It must keep one"
    )
