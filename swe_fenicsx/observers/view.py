"""One level of the paths, as the observers of a run see it: at the run's own nodes, and along its own modes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices, Map
from swe_fenicsx.observers.readings import Readings

if TYPE_CHECKING:
    from swe_fenicsx.dynamics.level import Level
    from swe_fenicsx.sampling.level_state import LevelState
    from swe_fenicsx.sampling.paths import Paths


class View:
    """`index` is the level's place in the paths, and `names` are the observables that are read on it.

    `prolongation` embeds the coarser of its space and the run's in the other. It is None if they are the same.
    """

    def __init__(
        self,
        run: Level,
        level: Level,
        index: int = 0,
        prolongation: sp.csr_array | None = None,
        names: Sequence[str] = (),
    ) -> None:
        self.level, self.index, self._prolongation, self._names = level, index, prolongation, names
        self._run, self._space = run.model, level.model.space
        self.coarser, self.finer = self._space.dofs < run.model.space.dofs, self._space.dofs > run.model.space.dofs
        """How its space compares with the run's."""

    @cached_property
    def readings(self) -> Readings:
        """Whoever owns the view updates them."""
        return Readings(self.level, self.index, self._names)

    def state(self, paths: Paths) -> LevelState:
        return paths.states[self.index]

    def nodal(self, coefficients: Array) -> Array:
        """A member of the level's observed space, at the run's nodes."""
        if self.coarser and self._to_run is not None:
            return self._run.space.observed.nodal(self._to_run @ coefficients)
        return self._space.observed.nodal(coefficients)[self._nodes]

    @cached_property
    def _to_run(self) -> sp.csr_array | None:
        return self._run.space.observed.prolongation(self._space.observed) if self._space.motion else self._prolongation

    def u(self, paths: Paths) -> Array:
        """At the run's nodes, with the lift."""
        return paths.unpadded(self.nodal(self.state(paths).u) + self._lift)

    def projected(self, x: Array) -> Array:
        """The L² projection on the run's space, from the level's coordinates to the run's."""
        if self._prolongation is None:
            return x
        coefficients = self.level.model.operators.coefficients(x)
        if self.coarser:
            return self._run.operators.project(self._run.space.mass @ self._transfer(coefficients))
        return self._run.operators.project(self._transfer(self._space.mass @ coefficients))

    @cached_property
    def _transfer(self) -> Map:
        """To the run's space: of coefficients from a coarser one, and of loads from a finer one."""
        assert self._prolongation is not None
        if self.coarser:
            return self._space.embedding(self._run.space, self._prolongation)
        return self._run.space.restriction(self._space, self._prolongation)

    @cached_property
    def _nodes(self) -> Indices | slice:
        """The run's nodes among those of a space that is no coarser."""
        if len(self._space.points) == len(self._run.space.points):
            return slice(None)
        from scipy.spatial import KDTree

        return KDTree(self._space.points).query(self._run.space.points)[1]

    @cached_property
    def _lift(self) -> Array | float:
        if (lift := self._space.observed.lift) is None:
            return 0.0
        return lift.at(self._run.space.points) if self.coarser else lift.nodal[self._nodes]
