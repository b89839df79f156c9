"""A batch of paths on one level: their state, their energy balance, and which of them have been stopped."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask, NamedArrays
from swe_fenicsx.dynamics.balance import NO_CHANGE, Balance
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import StepFailure
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.schemes.state import Displacement, State

_ENTRIES = [entry.name for entry in fields(Balance)]


class LevelState:
    """It is the `Snapshot` that functionals read. `samples` holds each column's index in the ensemble.

    `u` and `v` are coefficients in the space's basis, whereas those of `state` are in the back end's coordinates.
    """

    def __init__(self, level: Level, samples: Indices, state: State, step: int = 0) -> None:
        self.level, self.samples, self.state, self.step = level, samples, state, step
        self.balance = NO_CHANGE
        """Since t = 0."""
        self._stopped: Mask | None = None

    @property
    def t(self) -> float:
        return self.level.model.case.time.end * (self.step / self.level.steps)

    @property
    def u(self) -> Array:
        return self.state.displacement.coefficients

    @property
    def v(self) -> Array:
        return self.state.v_coefficients

    @property
    def energy(self) -> Array:
        return self.state.energy

    def stop(self, chosen: Mask) -> None:
        """From now on these samples keep their u and v, and cost no more work."""
        if chosen.any():
            columns = np.pad(chosen, (0, len(self.samples) - len(chosen)), "edge")
            self._stopped = columns if self._stopped is None else self._stopped | columns

    def advance(self, noises: Sequence[Array | None]) -> float:
        """One step, with the noise of each kick. Returns the worst energy defect."""
        self.step += 1
        start = max(0.0, self.t - self.level.tau)
        if self._stopped is not None:
            return self._advance_the_others(start, noises, self._stopped)
        self.state, balance, defects = self.level.step(self.state, start, noises)
        self.balance += balance
        return float(defects.max())

    def _advance_the_others(self, t: float, noises: Sequence[Array | None], stopped: Mask) -> float:
        self.balance += Balance(missed=np.where(stopped, self.level.step.exposure, 0.0))
        if stopped.all():
            return 0.0
        moving = np.flatnonzero(~stopped)
        if len(stopped) % LANES == 0:
            moving = np.pad(moving, (0, -len(moving) % LANES), "edge")
        their_noises = [None if noise is None else noise.take(moving, axis=1) for noise in noises]
        try:
            part, balance, defects = self.level.step(self.state.select(moving), t, their_noises)
        except StepFailure as error:
            raise StepFailure(int(moving[error.column]), str(error)) from None
        self.state = _merged(self.state, moving, part)
        self.balance += Balance(*(_placed(np.zeros(len(stopped)), moving, getattr(balance, name)) for name in _ENTRIES))
        return float(defects.max())

    def saved(self) -> NamedArrays:
        """Members of V_h are saved by their coefficients, which do not depend on an eigensolver's signs."""
        state, operators = self.state, self.level.model.operators
        members = enumerate((state.u, state.v, *state.history))
        arrays: NamedArrays = {f"state{k}": operators.coefficients(x) if x.ndim == 2 else x for k, x in members}
        arrays["potential"] = state.displacement.potential
        arrays |= {name: np.asarray(getattr(self.balance, name)) for name in _ENTRIES}
        return arrays if self._stopped is None else arrays | {"held": self._stopped}

    @classmethod
    def restored(cls, level: Level, samples: Indices, step: int, arrays: NamedArrays) -> "LevelState":
        model = level.model
        members = [arrays[name] for name in sorted(arrays) if name.startswith("state")]
        u, v, *history = (model.operators.project(model.space.mass @ x) if x.ndim == 2 else x for x in members)
        displacement = Displacement(model.operators, model.force, u, potential=arrays["potential"])
        restored = cls(level, samples, State(displacement, v, tuple(history)), step)
        restored.balance, restored._stopped = Balance(*(arrays[name] for name in _ENTRIES)), arrays.get("held")
        return restored


def _merged(whole: State, columns: Indices, part: State) -> State:
    """`whole`, with `part` in these columns."""

    def merged(old: Array, new: Array) -> Array:
        return _placed(old.copy(), columns, new)

    potential = merged(whole.displacement.potential, part.displacement.potential)
    displacement = whole.displacement.moved_to(merged(whole.u, part.u), potential=potential)
    history = [_placed(np.zeros((*x.shape[:-1], whole.v.shape[1])), columns, x) for x in part.history]
    return State(displacement, merged(whole.v, part.v), tuple(history))


def _placed(whole: Array, columns: Indices, part: Array | float) -> Array:
    whole[..., columns] = part
    return whole
