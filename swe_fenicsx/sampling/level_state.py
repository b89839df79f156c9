"""A batch of paths on one level: their state, their energy balance, and which of them have been stopped."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask, NamedArrays
from swe_fenicsx.dynamics.balance import NO_CHANGE, Balance
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import StepFailure
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.traits import has_stop
from swe_fenicsx.sampling.trace import Trace
from swe_fenicsx.schemes.state import Displacement, State

_ENTRIES = [entry.name for entry in fields(Balance)]
FINER = 8
"""A sample that blows up is followed in steps that are this many times shorter."""
FOLLOWED = 4
"""For so many of its own steps. An implicit step fails up to about three steps before the solution blows up."""
MOST_STEPS = 2**60
PLUNGE = 10
"""A step is not resolved if it ends with a potential of under −PLUNGE times the energy's size at its start."""


def may_run_away(case: Case) -> bool:
    """Whether samples may blow up on their way through a `stop`."""
    return has_stop(case) and (case.equation.varying_force or not case.equation.nonlinearity.confining)


class LevelState:
    """It is the `Snapshot` that functionals read. `samples` holds each column's index in the ensemble.

    `u` and `v` are coefficients on the `observed` space, whereas those of `state` are in the back end's coordinates.
    """

    def __init__(self, level: Level, samples: Indices, state: State, step: int = 0, times: Array | None = None) -> None:
        """`times` are those of the columns, where the states of several steps lie side by side."""
        self._times = times
        self.level, self.samples, self.state, self.step = level, samples, state, step
        self.balance = NO_CHANGE
        """Since the start."""
        self.stopped: Mask | None = None
        self.stretch: Trace[LevelState] | None = None
        """Of the compiled loop, if that has taken the last step."""
        self._guarded = may_run_away(level.model.case)

    @property
    def t(self) -> Any:
        return self.level.clock.time(self.step) if self._times is None else self._times

    @property
    def u(self) -> Array:
        coefficients, motion = self.state.displacement.coefficients, self.level.model.space.motion
        return coefficients if motion is None else motion.u(coefficients, self.t)

    @property
    def v(self) -> Array:
        coefficients, motion = self.state.v_coefficients, self.level.model.space.motion
        return coefficients if motion is None else motion.v(coefficients, self.t)

    @property
    def energy(self) -> Array:
        return self.state.energy

    @property
    def trace(self) -> "Trace[LevelState]":
        """The steps since the observers last had a chance to look."""
        return self.stretch or Trace(self)

    def stop(self, chosen: Mask) -> None:
        """From now on these samples keep their u and v, and cost no more work."""
        if chosen.any():
            columns = np.pad(chosen, (0, len(self.samples) - len(chosen)), "edge")
            self.stopped = columns if self.stopped is None else self.stopped | columns

    def advance(self, noises: Sequence[Array | None]) -> float:
        """One step, with the noise of each kick. Returns the worst energy defect."""
        self.step, self.stretch = self.step + 1, None
        return self._advance_or_stop(noises) if self._guarded else self._advance(noises)

    def _advance_or_stop(self, noises: Sequence[Array | None]) -> float:
        """The step is taken again without the samples that blow up in it, on their way through a `stop`.

        Such a sample makes the step fail, or its potential plunges: the step overshoots, or finds a spurious root.
        """
        worst = 0.0
        while True:
            before, balance = self.state, self.balance
            try:
                defect = self._advance(noises)
            except StepFailure as failure:
                if not (followed := self._follow_to_stop(failure.column)):
                    raise
            else:
                plunged = (-self.state.displacement.potential > PLUNGE * before.scale) & (before.scale > 0)
                after, (self.state, self.balance) = (self.state, self.balance), (before, balance)
                if not (
                    followed := [x for column in np.flatnonzero(plunged).tolist() for x in self._follow_to_stop(column)]
                ):
                    self.state, self.balance = after
                    return max(worst, defect)
            worst = max(worst, *followed)

    def _advance(self, noises: Sequence[Array | None]) -> float:
        if self.stopped is not None:
            return self._advance_the_others(noises, self.stopped)
        self.state, balance, defects = self.level.step(self.state, self.step, noises)
        self.balance += balance
        return float(defects.max())

    def _advance_the_others(self, noises: Sequence[Array | None], stopped: Mask) -> float:
        missed = Balance(missed=np.where(stopped, self.level.step.exposure, 0.0))
        if stopped.all():
            self.balance += missed
            return 0.0
        moving = np.flatnonzero(~stopped)
        if len(stopped) % LANES == 0:
            moving = np.pad(moving, (0, -len(moving) % LANES), "edge")
        their_noises = [None if noise is None else noise.take(moving, axis=1) for noise in noises]
        try:
            part, balance, defects = self.level.step(self.state.select(moving), self.step, their_noises)
        except StepFailure as error:
            raise StepFailure(int(moving[error.column]), str(error)) from None
        history = [_placed(np.zeros((*x.shape[:-1], len(stopped))), moving, x) for x in part.history]
        self._take(moving, part, balance, history)
        self.balance += missed
        return float(defects.max())

    def _take(self, columns: Indices, part: State, balance: Balance, history: Sequence[Array]) -> None:
        """Put `part` in these columns, and book its balance."""
        whole = self.state

        def merged(old: Array, new: Array) -> Array:
            return _placed(old.copy(), columns, new)

        potential = merged(whole.displacement.potential, part.displacement.potential)
        displacement = whole.displacement.moved_to(merged(whole.u, part.u), potential=potential)
        self.state = State(displacement, merged(whole.v, part.v), tuple(history))
        entries = (_placed(np.zeros(len(self.samples)), columns, getattr(balance, name)) for name in _ENTRIES)
        self.balance += Balance(*entries)

    def _follow_to_stop(self, column: int) -> list[float]:
        """Stop a sample if it is running away through a `stop`. Returns the energy defects on the way there, or none.

        It is followed from the step's start in shorter steps of `exp-avf`, without noise, and keeps its first state
        past the threshold.
        """
        if self.level.steps > MOST_STEPS:
            return []
        finer, columns, defects = _refined(self.level), np.array([column]), []
        part = self.state.select(columns)
        done = FINER * (self.step - 1)
        alone = LevelState(finer, self.samples[columns], finer.step.start(part.u, part.v, step=done), done)
        with suppress(StepFailure):
            for _ in range(FINER * FOLLOWED):
                defects.append(alone.advance([None] * len(finer.stages)))
                if alone.past_a_stop().all():
                    self._take(columns, alone.state, replace(alone.balance, missed=0.0), self.state.history)
                    self.stop(np.arange(len(self.samples)) == column)
                    return defects
        return []

    def past_a_stop(self) -> Mask:
        model, passed = self.level.model, np.zeros(len(self.samples), bool)
        for name, one in model.case.observables.items():
            values = model.data.functionals[name](self) if one.stop else None
            if values is not None and one.above is not None:
                passed |= values > one.above
        return passed

    def saved(self) -> NamedArrays:
        """Members of V_h are saved by their coefficients, which do not depend on an eigensolver's signs."""
        state, operators = self.state, self.level.model.operators
        members = enumerate((state.u, state.v, *state.history))
        arrays: NamedArrays = {f"state{k}": operators.coefficients(x) if x.ndim == 2 else x for k, x in members}
        arrays["potential"] = state.displacement.potential
        arrays |= {name: np.asarray(getattr(self.balance, name)) for name in _ENTRIES}
        return arrays if self.stopped is None else arrays | {"held": self.stopped}

    @classmethod
    def restored(cls, level: Level, samples: Indices, step: int, arrays: NamedArrays) -> "LevelState":
        model = level.model
        members = [arrays[name] for name in sorted(arrays) if name.startswith("state")]
        u, v, *history = (model.operators.coordinates(x) if x.ndim == 2 else x for x in members)
        displacement = Displacement(model.operators, model.force, u, potential=arrays["potential"])
        restored = cls(level, samples, State(displacement, v, tuple(history)), step)
        restored.balance, restored.stopped = Balance(*(arrays[name] for name in _ENTRIES)), arrays.get("held")
        return restored


_REFINED: WeakKeyDictionary[Level, Level] = WeakKeyDictionary()


def _refined(level: Level) -> Level:
    if level not in _REFINED:
        _REFINED[level] = Level(level.model, FINER * level.steps, "exp-avf")
    return _REFINED[level]


def _placed(whole: Array, columns: Indices, part: Array | float) -> Array:
    whole[..., columns] = part
    return whole
