"""What the observers see of the steps that a level has just taken. Arrays have the steps first and the samples last.

The general loop shows them one step at a time. The compiled loop shows a whole stretch, of which it has kept what the
case's observers need.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.dynamics.balance import Balance

if TYPE_CHECKING:  # reading a result must not start MPI
    from swe_fenicsx.dynamics.level import Level


class Traced(Protocol):
    """What a trace needs of a `LevelState`."""

    level: Level
    step: int
    balance: Balance
    samples: Indices

    @property
    def t(self) -> Any: ...

    @property
    def u(self) -> Array: ...

    @property
    def v(self) -> Array: ...

    @property
    def energy(self) -> Array: ...


class Trace[State: Traced]:
    """That of the present step alone. A *row* is a step at which a run's time series have one."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.steps = range(state.step, state.step + 1)

    @property
    def rows(self) -> Indices | slice:
        """Their places among the `steps`."""
        every, steps = self._state.level.model.case.output.every, self.steps
        if every == 1:
            return slice(None)
        places = np.arange(-steps.start % every, len(steps), every)
        return (
            np.append(places, len(steps) - 1) if self._state.level.steps == steps[-1] and steps[-1] % every else places
        )

    @property
    def row_count(self) -> int:
        return len(self.steps) if isinstance(rows := self.rows, slice) else len(rows)

    @property
    def energy(self) -> Array:
        """At the rows, if there are any."""
        return self._state.energy[None]

    @property
    def balance(self) -> Balance:
        """Since the start. Its entries broadcast to the `energy`."""
        return self._state.balance

    def values(self, name: str) -> Array | None:
        """An observable's functional: at each step if it is running, and otherwise at the rows."""
        values = self._state.level.model.data.functionals[name](self._state)
        return None if values is None else values[None]

    def of_states(self, function: Callable[[State], Array], places: Indices | slice) -> Array:
        """`function` of the state, at some of the `steps`. They must be those of a time average."""
        return function(self._state)[None]
