"""Takes a batch on one level through a *stretch* of steps, in the compiled time loop.

The kernel stops short of a step that a sample cannot take: its solve stalls, or it blows up. That one step is then
taken for that sample by the general loop, which has SNES and follows a runaway to its `stop`.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.dynamics.balance import Balance
from swe_fenicsx.dynamics.compiled_step import CompiledStep
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import StepFailure
from swe_fenicsx.kernels.loop import structures
from swe_fenicsx.kernels.philox import Counter
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.sampling.level_state import PLUNGE, LevelState, may_run_away
from swe_fenicsx.sampling.trace import Trace
from swe_fenicsx.schemes.state import Displacement, State
from swe_fenicsx.spaces.functionals.pointwise import pointwise

WORK = 2e7
"""The most unknowns × samples × kicks in a stretch. A signal waits for its end."""
RECORDED = 2**16
STORED = 2**18
"""The most numbers that a stretch holds: of each quantity that it records, and of its states, noise or loads."""
_BOOKED = "work", "kicks", "heat", "expected"
_SUMS = *_BOOKED, "elastic", "kinetic", "potential", "defect"
_POTENTIAL = _SUMS.index("potential")
"""A stopped sample keeps it, though the force may change."""


@dataclass(frozen=True)
class Kicks:
    """The noise of a stretch: `numbers`, as (kicks × unknowns × samples), times the `deviations` of each stage."""

    numbers: Array | Counter | None
    deviations: Sequence[Array]

    def of_step(self, place: int, columns: Indices) -> list[Array | None]:
        stages, numbers = len(self.deviations), self.numbers
        if numbers is None:
            return [None] * stages
        if isinstance(numbers, Counter):
            drawn = numbers.part(place * stages, columns).normals(stages, len(self.deviations[0]))
        else:
            drawn = numbers[place * stages : (place + 1) * stages].take(columns, axis=-1)
        return [deviations[:, None] * z for deviations, z in zip(self.deviations, drawn, strict=True)]


class CompiledLevel:
    @classmethod
    def of(cls, level: Level, with_rows: bool) -> CompiledLevel | None:
        """None if the step, or an observable, needs Python at every step. `with_rows` records a run's time series."""
        observables = level.model.case.observables
        if any(one.function for one in observables.values()) or (step := CompiledStep.of(level)) is None:
            return None
        compiled = cls(level, step, with_rows)
        return compiled if all(name in compiled.recorded for name, one in observables.items() if one.stop) else None

    def __init__(self, level: Level, step: CompiledStep, with_rows: bool) -> None:
        case, space = level.model.case, level.model.space
        self.level, self._step = level, step
        self.row_period = case.output.every if with_rows else level.steps
        periods = {
            name: 1 if case.observables[name].running else self.row_period for name in per_sample(case.observables)
        }
        periods = {
            name: period for name, period in periods.items() if period < level.steps or case.observables[name].running
        }
        forms = {name: form for name in periods if (form := pointwise(case.observables[name], space)) is not None}
        self.recorded = {name: periods[name] for name in forms}
        """The observables that the kernel evaluates, with their periods. The others are taken from recorded states."""
        averaged = any(
            one.ensemble_statistic and (one.running or one.after is not None) for one in case.observables.values()
        )
        self.state_period = 1 if averaged else min((periods[name] for name in periods if name not in forms), default=0)
        stops = {name: one.above for name, one in case.observables.items() if one.stop}
        own = [form.structure(periods[name], stops.get(name)) for name, form in forms.items()]
        self._observables = structures.array_of(structures.Observable, own)
        self._job = structures.Job(
            p=step.numbers, space=step.space.structure(level.model.operators.highest), unknowns=space.dofs,
            offset=step.space.offset, stage_count=len(level.stages), observable_count=len(own),
            observables=self._observables,
            guarded=may_run_away(case), plunge=PLUNGE, row_period=self.row_period, state_period=self.state_period,
        )  # fmt: skip
        self._deviations: Sequence[Array] = ()

    def longest(self, width: int, stores_noise: bool) -> int:
        """The most steps that a stretch should have, for so many samples."""
        entries, stages = self.level.model.space.dofs * width, len(self.level.stages)
        limits = [WORK / (entries * stages), RECORDED / width * min([self.row_period, *self.recorded.values()])]
        limits += [STORED / entries * self.state_period] if self.state_period else []
        limits += [STORED / (entries * stages)] if stores_noise else []
        limits += [STORED / (self._step.entries * stages)] if self._step.entries else []
        return max(1, int(min(limits)))

    def advance(self, state: LevelState, count: int, kicks: Kicks) -> float:
        """`count` steps. Returns the worst energy defect."""
        stretch = Stretch(self, state, count)
        self._begin(stretch, kicks)
        batch, done, length = _Batch.of(state), state.step, count
        columns = np.arange(np.argmax(state.samples == state.samples[-1]) + 1)  # the others repeat the last
        while done < stretch.steps[-1]:
            tried, end = batch.copy(), min(stretch.steps[-1], done + length)
            if (reached := self._march(tried, columns, done, end)) < end:
                length = max(1, reached - done)
                continue
            if len(troubled := np.flatnonzero(tried.trouble)):
                self._step_in_python(state, batch, tried, troubled, end, kicks.of_step(done - state.step, troubled))
            batch, done, length = tried, end, 1 if len(troubled) else 2 * length
        stretch.end(batch, len(columns))
        return float(batch.sums[-1].max())

    def _begin(self, stretch: Stretch, kicks: Kicks) -> None:
        job, numbers = self._job, kicks.numbers
        if kicks.deviations is not self._deviations:
            self._deviations = kicks.deviations
            job.set(stages=self._step.stages(kicks.deviations))
        job.set(first=stretch.steps.start - 1, last=stretch.steps[-1], width=stretch.entries.shape[-1])
        job.set(rows=stretch.entries, row_slots=stretch.entries.shape[1], **self._step.members(stretch.steps))
        job.set(states=stretch.states, state_slots=stretch.states.shape[2])
        if isinstance(numbers, Counter):
            job.set(given=None, counted=numbers.generator, draw=numbers.draw, samples=numbers.samples)
        else:
            job.set(given=numbers, counted=None, samples=None)
        if isinstance(numbers, Counter) and numbers.steering:
            job.set(**numbers.steering.members())
        elif job.amplitudes:
            job.set(amplitudes=None)
        for observable, values in zip(self._observables, stretch.recorded.values(), strict=True):
            observable.values = values.ctypes.data

    def _march(self, batch: _Batch, columns: Indices, start: int, end: int) -> int:
        """The last step that all samples can take. Those that have stopped go last, so as to fill no register."""
        stopped = batch.stopped_at[columns] >= 0
        columns = np.concatenate([columns[~stopped], columns[stopped]])
        worst = batch.sums[-1].copy()
        self._job.set(start=start, end=end, columns=columns, column_count=len(columns), **vars(batch))
        if (reached := self._step.library(len(columns) - int(stopped.sum())).march(ctypes.byref(self._job))) < 0:
            raise MemoryError("no room for the fields of a batch")
        batch.sums[-1] = np.maximum(worst, batch.sums[-1])
        return int(reached)

    def _step_in_python(
        self, state: LevelState, before: _Batch, after: _Batch, columns: Indices, step: int, noises: list[Array | None]
    ) -> None:
        """Puts the step of these columns into `after`. The kernel then records their slots, as if they had stopped."""
        u, v = (x.take(columns, axis=1) for x in (before.u, before.v))
        part = LevelState(self.level, state.samples[columns], self.level.step.start(u, v, step=step - 1), step - 1)
        try:
            defect = part.advance(noises)
        except StepFailure as failure:
            state.step = step
            raise StepFailure(int(columns[failure.column]), str(failure)) from None
        after.u[:, columns], after.v[:, columns], after.stopped_at[columns] = part.state.u, part.state.v, step
        for k, name in enumerate(_BOOKED):
            after.sums[k, columns] = before.sums[k, columns] + getattr(part.balance, name)
        after.sums[_POTENTIAL, columns] = part.state.displacement.potential
        after.sums[-1, columns] = np.maximum(before.sums[-1, columns], defect)
        self._march(after, columns, step - 1, step)
        after.stopped_at[columns] = np.where(part.past_a_stop(), step, -1)


@dataclass
class _Batch:
    """The members of a job that the kernel changes."""

    u: Array
    v: Array
    sums: Array
    stopped_at: Indices
    trouble: Indices

    @classmethod
    def of(cls, state: LevelState) -> _Batch:
        width = len(state.samples)
        sums, stopped_at = np.zeros((len(_SUMS), width)), np.full(width, -1)
        for k, name in enumerate(_BOOKED):
            sums[k] = getattr(state.balance, name)
        if state.stopped is not None:
            stopped_at[state.stopped], sums[_POTENTIAL] = state.step, state.state.displacement.potential
        return cls(state.state.u, state.state.v, sums, stopped_at, np.zeros(width, np.int64))

    def copy(self) -> _Batch:
        return _Batch(self.u.copy(), self.v.copy(), self.sums.copy(), self.stopped_at.copy(), 0 * self.trouble)


class Stretch(Trace[LevelState]):
    """What the kernel records of a stretch. Each array has a slot for each multiple of its period, and for the end."""

    def __init__(self, compiled: CompiledLevel, state: LevelState, count: int) -> None:
        super().__init__(state)
        self.steps, self._missed = range(state.step + 1, state.step + count + 1), state.balance.missed
        self._compiled, width = compiled, len(state.samples)
        self.entries = np.empty((1 + len(_BOOKED), self._slots(compiled.row_period), width))
        self.recorded = {name: np.empty((self._slots(period), width)) for name, period in compiled.recorded.items()}
        self.states = np.empty((2, state.level.model.space.dofs, self._slots(compiled.state_period), width))

    def _slots(self, period: int) -> int:
        return period and (self.steps[-1] - 1) // period - (self.steps.start - 1) // period + 1

    def end(self, batch: _Batch, distinct: int) -> None:
        """Brings the level's state to the end of the stretch. Only the first `distinct` columns have been advanced."""
        state, model = self._state, self._state.level.model
        if distinct < len(state.samples):
            for array in (*vars(batch).values(), self.entries, self.states, *self.recorded.values()):
                array[..., distinct:] = array[..., distinct - 1 : distinct]
        *booked, elastic, kinetic, potential, _ = batch.sums
        displacement = Displacement(model.operators, model.force, batch.u, elastic=elastic, potential=potential)
        state.state, state.step = State(displacement, batch.v).with_velocity(batch.v, kinetic=kinetic), self.steps[-1]
        self._stopped_at = np.where(batch.stopped_at < 0, state.step, batch.stopped_at)
        state.balance = replace(Balance(*booked), missed=self._missed_until(np.array(state.step)))
        state.stop(batch.stopped_at >= 0)
        state.stretch = self

    def _missed_until(self, steps: Indices) -> Array | float:
        if self._stopped_at.min() >= self.steps[-1]:
            return self._missed
        return self._missed + self._state.level.step.exposure * np.maximum(steps[..., None] - self._stopped_at, 0)

    @property
    def energy(self) -> Array:
        return self.entries[0, : self.row_count]

    @property
    def balance(self) -> Balance:
        rows = (
            np.arange(self.steps.start, self.steps.stop)[self.rows] if self._state.stopped is not None else np.array(0)
        )
        return replace(Balance(*self.entries[1:, : self.row_count]), missed=self._missed_until(rows))

    def values(self, name: str) -> Array | None:
        running = self._state.level.model.case.observables[name].running
        if name in self.recorded:
            return self.recorded[name] if running else self.recorded[name][: self.row_count]
        functional = self._state.level.model.data.functionals[name]
        if not running and self._compiled.row_period >= self._state.level.steps:  # its only row is the last
            return super().values(name)
        places = slice(None) if running else self.rows if self._compiled.state_period == 1 else slice(self.row_count)
        return self.of_states(functional, places)  # type: ignore[arg-type]

    def of_states(self, function: Callable[[LevelState], Array], places: Indices | slice) -> Array:
        """The states go side by side, as one wide batch."""
        state, model = self._state, self._state.level.model
        u, v = (np.ascontiguousarray(x[:, places]).reshape(len(x), -1) for x in self.states)
        samples = np.resize(state.samples, u.shape[1])
        wide, period = State(Displacement(model.operators, model.force, u), v), self._compiled.state_period
        steps = np.minimum(
            period * (np.arange(self.states.shape[2]) + 1 + (self.steps.start - 1) // period), self.steps[-1]
        )
        times = np.repeat(model.case.time.at(steps[places] / state.level.steps), len(state.samples))
        values = function(LevelState(state.level, samples, wide, state.step, times))
        return np.moveaxis(values.reshape(*values.shape[:-1], -1, len(state.samples)), -2, 0)
