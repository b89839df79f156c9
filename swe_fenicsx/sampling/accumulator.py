"""What is kept of finished samples. Two accumulators of different samples merge into that of them all."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from swe_fenicsx.arrays import Array, NamedArrays, Shapes
from swe_fenicsx.errors import InputError
from swe_fenicsx.sampling.extremes import Extremes
from swe_fenicsx.sampling.moments import Moments


@dataclass
class Accumulator:
    done: list[range] = field(default_factory=list)
    """The samples that are in the statistics."""
    moments: dict[str, Moments] = field(default_factory=dict)
    rows: dict[str, list[tuple[int, Array]]] = field(default_factory=dict)
    """Values kept per sample, in blocks of consecutive samples with the index of the first."""
    defect: float = 0.0
    seconds: float = 0.0
    """Summed over ranks."""
    unfinished: dict[range, NamedArrays] = field(default_factory=dict)
    """The saved paths of batches that are under way, by their samples. They are in no statistic yet."""
    shapes: Shapes = field(default_factory=dict)
    """Of one sample's value, for each Python observable."""
    extremes: dict[str, Extremes] = field(default_factory=dict)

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
        _merge_each(self.moments, other.moments)
        _merge_each(self.extremes, other.extremes)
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


def _merge_each[S: (Moments, Extremes)](own: dict[str, S], other: dict[str, S]) -> None:
    for name, statistic in other.items():
        if name in own:
            own[name].merge(statistic)
        else:
            own[name] = statistic


def changed_shape(name: str, old: tuple[int, ...], new: tuple[int, ...]) -> InputError:
    return InputError(
        f"observables.{name}: one sample's value had the shape {old}, and now has {new}. It must keep one"
    )
