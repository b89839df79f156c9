"""An observer follows the paths at the steps that it asks for, and reduces each batch to an `Accumulator`."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.formats.charts import Chart
from swe_fenicsx.formats.dataset import Dataset, Layout
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.observers.quantity import Quantity
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.uncertainty import Interval
from swe_fenicsx.system.discovery import modules_of

if TYPE_CHECKING:
    from swe_fenicsx.dynamics.level import Level
    from swe_fenicsx.sampling.paths import Paths
    from swe_fenicsx.system.communicator import Communicator

NEVER = 2**62
"""The next step of an observer that needs no more."""
STATE = "state "
"""The start of the names of the rows that a later run goes on from."""


class Observer(ABC):
    """It keeps nothing of a batch itself. That goes in `paths.memory`, so that a checkpoint can stop anywhere."""

    def follows(self, samples: Sequence[int]) -> bool:
        """Whether it needs to see the steps of this batch."""
        return True

    def next_step(self, step: int) -> int:
        """The first step after this one at which it needs the paths, counted on the finest level."""
        return NEVER

    def next_state(self, step: int) -> int:
        """The first of those at which a `Trace` is not enough, as it needs the state itself."""
        return self.next_step(step)

    def update(self, paths: Paths) -> None:  # noqa: B027 (some need only the finished paths)
        """Called at the start, and after each step or stretch that reaches the one that `next_step` has named."""

    @abstractmethod
    def accumulate(self, paths: Paths) -> Accumulator:
        """The statistics of a finished batch, under names of its own. They are merged over batches and ranks."""


@dataclass(frozen=True)
class RunSetup:
    """What the observers of a run or a replay are built from."""

    level: Level
    samples: range
    frames: int
    """How many times after the start the fields are saved."""
    kept_paths: int
    """Samples with a lower index keep their fields."""
    in_blocks: bool
    """Whether time averages are also kept in blocks, because the samples are too few to give an error bar."""
    communicator: Communicator
    open_dataset: Callable[[Layout], Dataset | None]
    further_frames: tuple[int, ...] = ()
    """Steps that have a frame as well."""
    in_folder: bool = False
    keeps_state: bool = False
    """Whether a later run may go on from this one."""

    @cached_property
    def row_steps(self) -> Indices:
        """The steps at which the time series have a row."""
        return np.append(np.arange(0, self.level.steps, self.level.model.case.output.every), self.level.steps)

    def next_row(self, step: int) -> int:
        every = self.level.model.case.output.every
        return min(step - step % every + every, self.level.steps)

    @cached_property
    def frame_steps(self) -> list[int]:
        """Step 0, and the steps nearest to the ends of `frames` equal parts of the run, and the further ones."""
        steps, frames = self.level.steps, self.frames
        return sorted(
            {0, *((2 * k * steps + frames) // (2 * frames) for k in range(1, frames + 1)), *self.further_frames}
        )

    def next_frame(self, step: int) -> int:
        return self.frame_steps[bisect_right(self.frame_steps, step)] if step < self.frame_steps[-1] else NEVER

    @cached_property
    def node_weights(self) -> Array:
        """Each node's share of the domain's measure."""
        space = self.level.model.space
        corners = space.cells.shape[1]
        return np.bincount(space.cells.ravel(), np.repeat(space.mesh.volumes / corners, corners)).astype(float)

    def times(self, steps: Any) -> Array:
        return self.level.model.case.time.at(np.asarray(steps) / self.level.steps)


class Contribution(NamedTuple):
    parts: dict[str, Any]
    """Attributes of the result: arrays or `Series`, alone or in dicts."""
    summary: Summary
    """Entries of summary.json."""


class Recorded:
    """A run's result as its observers see it: the summary, and an attribute for each of their parts."""

    summary: Summary

    @property
    def _freedom(self) -> int | None:
        """With Sobol sampling, the degrees of freedom of the standard errors. None for independent samples."""
        return self.summary.get("sampling", {}).get("freedom")

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class RunObserver(Observer):
    """An observer that also owns a part of a run's result, with its files, its lines of text and its charts.

    Every subclass in this package takes part in every run. One that the case does not ask for records nothing.
    """

    order: ClassVar[int] = 100
    """Lower ones come first, in the loop and in the findings."""
    files: ClassVar[tuple[str, ...]] = ()
    """Regular expressions for the files that it writes and draws. A file that matches none is not kept."""
    defaults: ClassVar[tuple[str, ...]] = ()
    """Parts that are an empty dict where a result does not have them."""

    def __init__(self, run: RunSetup) -> None:
        """Collective."""
        self.run, self.level, self.case = run, run.level, run.level.model.case

    def take_up(self, paths: Paths, values: Mapping[str, Array]) -> None:
        """Before a continued run's first step: by name, what each observable that goes on has come to so far."""

    def hand_on(self, total: Accumulator, paths: Paths, name: str, values: Array) -> None:
        """For `accumulate`: keep such values of a finished batch, if a later run may need them."""
        if self.run.keeps_state:
            key = f"{STATE}observable{list(self.case.observables).index(name)}"
            total.rows[key] = [(paths.samples[0], np.moveaxis(values, -1, 0).copy())]

    def contribution(self, total: Accumulator) -> Contribution:
        """From the statistics of all samples. It warns of what cannot be trusted."""
        return Contribution({}, {})

    def quantities(self, result: Recorded) -> Iterable[Quantity]:
        """Its parts of the result that have an error of the step and the mesh."""
        return ()

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        return None

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        """Its parts again, from its files. `result` has the summary, and the parts of the observers before it."""
        return {}

    @staticmethod
    def interval(result: Recorded, name: str) -> Interval | None:
        """The 95 % interval of an observable, if that is one of its own."""
        return None

    @staticmethod
    def label(result: Recorded, arrays: Labelled) -> None:
        """Add its parts to those of `to_xarray`. The time series have the dimension t."""
        return None

    @staticmethod
    def lines(result: Recorded) -> Iterable[str]:
        return ()

    @staticmethod
    def charts(result: Recorded) -> Iterable[Chart]:
        """One without panels is not drawn."""
        return ()


@cache
def run_observers() -> list[type[RunObserver]]:
    members = [member for module in modules_of(__package__) for member in vars(module).values()]
    classes = dict.fromkeys(member for member in members if inspect.isclass(member))
    concrete = [one for one in classes if issubclass(one, RunObserver) and not inspect.isabstract(one)]
    return sorted(concrete, key=lambda one: one.order)
