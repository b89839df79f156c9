"""The time loop. It is the only one: a plain run is a study with one level.

Where the levels have a compiled form, it takes a stretch of steps at a time, up to where an observer needs the state.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import scipy.sparse as sp

from swe_fenicsx.arrays import Indices, NamedArrays
from swe_fenicsx.dynamics.level import Level, Model
from swe_fenicsx.errors import PathError, StepFailure
from swe_fenicsx.kernels.sparse import ALONE
from swe_fenicsx.noise.normals import Normals
from swe_fenicsx.sampling.coupling import SharedNoise
from swe_fenicsx.sampling.level_state import LevelState, may_run_away
from swe_fenicsx.sampling.paths import Paths, columns_for
from swe_fenicsx.sampling.refinement import RefinedNoise
from swe_fenicsx.sampling.stretches import Stretches


class UnderWay(Protocol):
    """A batch that can be saved between two steps, as `Paths` can."""

    @property
    def finished(self) -> bool: ...

    def saved(self) -> NamedArrays: ...


type AfterStep = Callable[[float, UnderWay], None]
"""Is told how much work was done, in whole samples. It may save the batch, and it raises to stop it."""


class Scheduled(Protocol):
    """What the loop needs of an `Observer`."""

    def next_step(self, step: int) -> int: ...

    def next_state(self, step: int) -> int: ...

    def update(self, paths: Paths) -> None: ...


class TimeLoop:
    """Advances some levels on the same noise. The first is the finest, in space and in time."""

    def __init__(self, levels: Sequence[Level], run: Level | None = None, alone: int = ALONE) -> None:
        """`run` is the level that has the samples of a plain run, by default the first. `columns_for` takes `alone`."""
        self.levels, self.finest, self._alone = levels, levels[0], alone
        coarser = dict.fromkeys(level.model for level in levels if level.model is not self.finest.model)
        self.prolongations = {model: self.finest.model.space.prolongation(model.space) for model in coarser}
        if run is None or run is self.finest:
            self._noise = SharedNoise(levels, self.prolongations)
        else:
            self._noise = RefinedNoise(levels, self.prolongations, run)

    @cached_property
    def observed_prolongations(self) -> dict[Model, sp.csr_array]:
        """For the u and v of a `LevelState`. Where a wall moves, they have its nodes too."""
        if not (space := self.finest.model.space).motion:
            return self.prolongations
        return {model: space.observed.prolongation(model.space.observed) for model in self.prolongations}

    @cached_property
    def _stretches(self) -> Stretches | None:
        return Stretches.of(self.levels, self._noise, with_rows=len(self.levels) == 1)

    def columns(self, samples: Sequence[int]) -> Indices:
        return columns_for(samples, self._alone)

    def start(self, samples: Sequence[int], normals: Normals) -> Paths:
        columns, thermal = self.columns(samples), self._noise.thermal(normals)
        states = [LevelState(one, columns, one.start(columns, normals, thermal.get(one.model))) for one in self.levels]
        return self.paths_at(samples, normals, states)

    def paths_at(self, samples: Sequence[int], normals: Normals, states: list[LevelState]) -> Paths:
        """Paths that start from these states."""
        paths = Paths(samples, normals, states)
        self._noise.start(normals, paths.memory)
        return paths

    def restored(self, samples: Sequence[int], normals: Normals, saved: NamedArrays) -> Paths:
        return Paths.restored(samples, self.columns(samples), normals, self.levels, saved)

    def run(self, paths: Paths, observers: Sequence[Scheduled] = (), after_step: AfterStep = lambda *_: None) -> None:
        """Take the paths to the end. Observers see the steps that they ask for, and step 0 if the paths start there."""
        steps = self.finest.steps
        work = len(paths.samples) / steps
        if paths.step:
            after_step(work * paths.step, paths)
        else:
            for observer in observers:
                observer.update(paths)
        due = [observer.next_step(paths.step) for observer in observers]
        while not paths.finished:
            taken = self._stretch(paths, observers) or self._step(paths)
            for k, observer in enumerate(observers):
                if due[k] <= paths.step:
                    observer.update(paths)
                    due[k] = observer.next_step(paths.step)
            after_step(work * taken, paths)

    def _stretch(self, paths: Paths, observers: Sequence[Scheduled]) -> int:
        """Returns the finest level's steps that it has taken. They are none where the compiled loop does not apply."""
        if (stretches := self._stretches) is None:
            return 0
        steps = self.finest.steps
        needed = min([steps, *(observer.next_state(paths.step) for observer in observers)])
        if length := stretches.length(paths, needed - paths.step):
            parts = zip(paths.states, stretches.levels, stretches.kicks(paths, length), strict=True)
            for state, compiled, kicks in parts:
                try:
                    defect = compiled.advance(state, length * state.level.steps // steps, kicks)
                except StepFailure as failure:
                    raise PathError(self._explain(failure, state)) from None
                paths.defect = max(paths.defect, defect)
        return length

    def _step(self, paths: Paths) -> int:
        """One step of the finest level, and of each level whose own step ends with it."""
        steps, done = self.finest.steps, paths.step + 1
        kicks = self._noise.kicks(paths.normals, paths.memory, paths.step)
        for state in paths.states:
            level = state.level
            if done * level.steps % steps == 0:
                try:
                    defect = state.advance(kicks.get((level.model, level.steps), [None] * len(level.stages)))
                except StepFailure as failure:
                    raise PathError(self._explain(failure, state)) from None
                paths.defect = max(paths.defect, defect)
        paths.increments = kicks.get((self.finest.model, steps), ())
        return 1

    def _explain(self, failure: StepFailure, state: LevelState) -> str:
        level, where = state.level, ""
        if len(self.levels) > 1:
            where = f" on the level with {level.model.space.dofs:,} unknowns and {level.steps} steps"
        advice = "Take more steps, and check that f is confining"
        if may_run_away(level.model.case):
            advice = "Take more steps, or a lower threshold for the stop: u may run away between the nodes before it"
        return (
            f"sample {state.samples[failure.column]}, in the step from t = {level.clock.start_of(state.step):.6g} "
            f"to t = {state.t:.6g}{where}: {failure}. {advice}"
        )
