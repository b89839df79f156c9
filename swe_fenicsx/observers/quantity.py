"""A part of a run's result, described so that the errors of its step and its mesh can be measured."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.problem.observable import Observable

if TYPE_CHECKING:
    from swe_fenicsx.observers.view import View
    from swe_fenicsx.sampling.paths import Paths

ENERGY, MEAN, SPREAD = "energy", "u_mean", "u_deviation"
"""The keys of the energy, and of the mean and the standard deviation of u."""
ALLOWANCE = "allowance"
"""The key of the most by which a stable scheme can raise the energy."""


class Reader(NamedTuple):
    """Reads a quantity on one level."""

    read: Callable[[Paths], Array]
    """Each sample's present values, as (entries × samples). For a `statistic`, (entries × components × samples)."""
    follow: Callable[[Paths], None] | None = None
    """Is called at each of the level's time points, ahead of `read`."""


class Events(NamedTuple):
    """What a quantity that counts events adds. A few repeated samples may have none on which the levels disagree."""

    share: Array | float
    """Of the run's samples that have one."""
    jump: float = 1.0
    """What one event adds to a sample's value."""
    cause: str | None = None
    """The key of an earlier aid, whose value over a threshold is the event."""


type Statistic = Callable[[Mapping[str, Array], Indices], tuple[Array, Array]]
"""Gives a value, and its gradient in its own components. It takes a level's means of all quantities by their keys, each
as (times × entries × components), and the places of those times among its `steps`.
"""


@dataclass(frozen=True)
class Quantity:
    key: str
    """Its name in bias.csv and in messages, such as "energy" or "observables.mass"."""
    steps: Indices
    """The run's steps at which it has a value."""
    mean: Array | None
    """The run's own result, as (steps × ...). None if only the repeated samples give it."""
    stderr: Array | None
    reader: Callable[[View], Reader]
    statistic: Statistic | None = None
    """For a quantity that is no plain mean."""
    weights: Array | float = 1.0
    """Of the entries, in its norm."""
    role: Literal["number", "field", "detail", "aid"] = "number"
    """The errors of numbers and fields are judged, and those of numbers are measured as precisely as the run's own.

    Those of a detail are only reported. An aid serves the judgement, and is not reported.
    """
    entry: tuple[str, ...] = ()
    """The entry of the summary that gets its `bias` at the end, if there is one."""
    observable: Observable | None = None
    events: Events | None = None
