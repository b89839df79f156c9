"""Statistics that stream: any two tallies of different samples merge into the tally of them all."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from swe_fenicsx.arrays import Array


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
        """Samples run along the last axis."""
        deviations = values - values[..., :1]  # equal samples then give exactly no variance
        offset = deviations.mean(axis=-1, keepdims=True)
        deviations -= offset
        squares = np.einsum("...is,...js->...ij" if joint else "...s,...s->...", deviations, deviations)
        return cls(values.shape[-1], values[..., 0] + offset[..., 0], squares)

    @classmethod
    def empty(cls, count: int, shape: tuple[int, ...]) -> "Moments":
        return cls(count, np.empty(shape), np.empty(shape))

    def record(self, index: int | tuple[int, ...], values: Array) -> None:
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


@dataclass
class Tally:
    done: list[range] = field(default_factory=list)
    moments: dict[str, Moments] = field(default_factory=dict)
    rows: dict[str, list[tuple[int, Array]]] = field(default_factory=dict)
    """Values kept per sample, in blocks of consecutive samples with the index of the first."""
    defect: float = 0.0
    seconds: float = 0.0
    """Summed over ranks."""

    @property
    def count(self) -> int:
        return sum(map(len, self.done))

    def merge(self, other: "Tally") -> None:
        spans: list[range] = []
        for span in sorted(self.done + other.done, key=lambda span: span.start):
            spans.append(range(spans.pop().start, span.stop) if spans and spans[-1].stop == span.start else span)
        self.done, self.defect, self.seconds = (spans, max(self.defect, other.defect), self.seconds + other.seconds)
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
        start = 0
        for span in [*self.done, range(samples, samples)]:
            if gap := range(start, min(span.start, samples)):
                yield gap
            start = span.stop
