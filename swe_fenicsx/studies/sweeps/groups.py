"""Ranks split the points of a sweep, and those of one group split a point's samples."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple


class Work(NamedTuple):
    """A point's, in the unit of `accuracy/work.py`."""

    serial: float
    stepping: float
    useful_ranks: int

    def time_on(self, ranks: int) -> float:
        return self.serial + self.stepping / min(ranks, self.useful_ranks)


class Group(NamedTuple):
    ranks: int
    points: list[int]


def groups_for(work: Sequence[Work], ranks: int) -> list[Group]:
    """Of all splits into nearly equal groups, the one that should end first."""
    counts = {ranks // size for size in range(1, ranks + 1)} | {len(work)}
    plans = (_dealt(work, ranks, count) for count in sorted(counts) if count <= min(ranks, len(work)))
    return min(plans, key=lambda plan: plan[0])[1]


def _dealt(work: Sequence[Work], ranks: int, count: int) -> tuple[float, list[Group]]:
    """The longest point goes first, to the group that is free first. Returns the time at which the last ends."""
    groups = [Group(ranks // count + (k < ranks % count), []) for k in range(count)]
    free = [(0.0, k) for k in range(count)]
    for point in sorted(range(len(work)), key=lambda point: -work[point].time_on(1)):
        time, k = free[0]
        groups[k].points.append(point)
        heapq.heapreplace(free, (time + work[point].time_on(groups[k].ranks), k))
    return max(free)[0], groups
