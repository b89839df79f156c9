"""The paths of one batch on one level."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.dynamics.balance import Balance
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.carry import Table
from swe_fenicsx.schemes.scheme import StepFailure
from swe_fenicsx.schemes.state import Displacement, State

_ENTRIES = [entry.name for entry in fields(Balance)]


class Walker:
    def __init__(self, level: Level, batch: Batch, state: State) -> None:
        self.level, self._batch, self.state = level, batch, state
        self.balance = Balance()
        """Since t = 0."""
        self._held: NDArray[np.bool_] | None = None

    def hold(self, samples: NDArray[np.bool_]) -> None:
        """From now on these samples keep their u and v, and cost no more work."""
        if samples.any():
            columns = np.pad(samples, (0, self._batch.width - len(samples)), "edge")
            self._held = columns if self._held is None else self._held | columns

    def advance(self, t: float, noises: Sequence[Array | None]) -> float:
        """One step from the time t. Returns its worst defect."""
        if self._held is not None:
            return self._advance_some(t, noises, self._held)
        self.state, balance, defects = self.level.step(self.state, t, noises)
        self.balance += balance
        return float(defects.max())

    def _advance_some(self, t: float, noises: Sequence[Array | None], held: NDArray[np.bool_]) -> float:
        self.balance += Balance(missed=np.where(held, self.level.step.exposure, 0.0))
        if held.all():
            return 0.0
        moving = np.flatnonzero(~held)
        if len(held) % LANES == 0:
            moving = np.pad(moving, (0, -len(moving) % LANES), "edge")
        their_noises = [None if noise is None else noise.take(moving, axis=1) for noise in noises]
        try:
            part, balance, defects = self.level.step(self.state.columns(moving), t, their_noises)
        except StepFailure as error:
            raise StepFailure(int(moving[error.column]), str(error)) from None
        self.state = _merged(self.state, moving, part)
        self.balance += Balance(*(_placed(np.zeros(len(held)), moving, getattr(balance, name)) for name in _ENTRIES))
        return float(defects.max())

    def save(self, table: Table) -> None:
        """Members of V_h are saved by their coefficients, which no eigensolver's signs change."""
        state, operators = self.state, self.level.model.operators
        table.clear()
        for k, x in enumerate((state.u, state.v, *state.memory)):
            table[f"state{k}"] = operators.coefficients(x) if x.ndim == 2 else x
        table["potential"] = state.displacement.potential
        table |= {name: np.asarray(getattr(self.balance, name)) for name in _ENTRIES}
        if self._held is not None:
            table["held"] = self._held

    @classmethod
    def restored(cls, level: Level, batch: Batch, table: Table) -> "Walker":
        model = level.model
        saved = [table[name] for name in sorted(table) if name.startswith("state")]
        u, v, *memory = (model.operators.project(model.space.mass @ x) if x.ndim == 2 else x for x in saved)
        shape = Displacement(model.operators, model.force, u, potential=table["potential"])
        walker = cls(level, batch, State(shape, v, tuple(memory)))
        walker.balance, walker._held = Balance(*(table[name] for name in _ENTRIES)), table.get("held")
        return walker


def _merged(whole: State, columns: Indices, part: State) -> State:
    def merged(old: Array, new: Array) -> Array:
        return _placed(old.copy(), columns, new)

    shape = whole.displacement.moved_to(
        merged(whole.u, part.u), potential=merged(whole.displacement.potential, part.displacement.potential)
    )
    memory = [_placed(np.zeros((*x.shape[:-1], whole.v.shape[1])), columns, x) for x in part.memory]
    return State(shape, merged(whole.v, part.v), tuple(memory))


def _placed(whole: Array, columns: Indices, part: Array | float) -> Array:
    whole[..., columns] = part
    return whole
