"""A scheme supplies the flow: the deterministic map from one kick to the next."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.schemes.snes import SnesSolver
from swe_fenicsx.schemes.state import Displacement, State
from swe_fenicsx.spaces.force import Force


@dataclass(frozen=True)
class SchemeSetup:
    """What all the substeps of a run share."""

    operators: Operators
    f: Nonlinearity
    force: Force
    """As it is at the start. A state has the force of its own time."""
    substeps: int
    petsc_options: dict[str, Any]
    crossing_time: float
    former_rules: frozenset[str]
    """See `migration`."""

    @property
    def tolerance(self) -> float:
        """What a substep may add to the relative error in the energy norm. A whole run may add 3e-10."""
        return min(1e-11, max(3e-10 / self.substeps, 3e-13))

    @cached_property
    def solver(self) -> SnesSolver:
        return SnesSolver(self.petsc_options)


@dataclass(frozen=True)
class SubstepInput:
    """The data of one substep, other than the state."""

    t: float
    """The time at which it starts."""
    scale: Array
    """The size of each sample's energy. Errors are measured relative to it."""
    drive: Array | None = None
    """The load of the source and the Neumann data, in one column."""
    noise: Array | None = None
    """For a user's scheme, which adds it to V itself."""

    def select(self, chosen: Indices) -> "SubstepInput":
        return SubstepInput(self.t, self.scale[chosen], self.drive)

    def net(self, load: Array | None) -> Array | None:
        """The load of G, given that of its part from f. None is zero."""
        if self.drive is None:
            return load
        return np.repeat(-self.drive, len(self.scale), axis=1) if load is None else load - self.drive


class Scheme(ABC):
    """Takes (U, V) to (U⁺, V̄) in a substep of length `tau`. `earlier` has the last three lengths, latest first."""

    in_loop: ClassVar[str | None] = None
    """The file of `kernels` that has the same step for the compiled time loop, if there is one."""

    def __init__(self, setup: SchemeSetup, tau: float, earlier: list[float]) -> None:
        self.setup, self.tau = setup, tau
        self.operators, self.force = setup.operators, setup.force
        # A relative error in a function of λ can count τω/2 times as much in the energy norm.
        self.amplification = max(1.0, tau * math.sqrt(self.operators.highest) / 2)
        self.accuracy = setup.tolerance / (4 * self.amplification)

    @abstractmethod
    def advance(self, state: State, inputs: SubstepInput) -> State: ...

    def finish(self, state: State, inputs: SubstepInput) -> State:
        """The flow after the kick, for a scheme that kicks midway."""
        return state

    @property
    def rotation_table(self) -> Array | None:
        """The flow's `loop_table`, if it turns modes."""
        return None

    def start(self, u: Array, v: Array) -> State:
        return State(Displacement(self.operators, self.force, u), v)

    def projected_force(self, displacement: Displacement) -> Array:
        """P_h f(U)"""
        return self.operators.project(displacement.force.load(displacement.field, displacement.field))
