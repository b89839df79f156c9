"""A scheme supplies the flow: the way from one kick to the next, without noise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.schemes.snes import Solver
from swe_fenicsx.schemes.state import Shape, State
from swe_fenicsx.spaces.force import Force


class StepError(Exception):
    """A step failed for one column of the batch."""

    def __init__(self, column: int, cause: str) -> None:
        super().__init__(cause)
        self.column = column


@dataclass(frozen=True)
class Setting:
    """What all the stretches of a run share."""

    operators: Operators
    f: Nonlinearity
    force: Force
    stretches: int
    petsc_options: dict[str, Any]

    @property
    def tolerance(self) -> float:
        """What a stretch may add to the relative error in the energy norm. A whole run may add 3e-10."""
        return min(1e-11, max(3e-10 / self.stretches, 3e-13))

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.petsc_options)


@dataclass(frozen=True)
class Given:
    """What the step tells a stretch."""

    t: float
    """When it starts."""
    scale: Array
    """The size of each sample's energy, by which errors are judged."""
    drive: Array | None = None
    """The load of the source and the fluxes, in one column."""
    noise: Array | None = None
    """For a user's scheme, which adds it to V itself."""

    def columns(self, chosen: Indices) -> "Given":
        return Given(self.t, self.scale[chosen], self.drive)

    def net(self, load: Array | None) -> Array | None:
        """The load of G, given that of its part from f. None is zero."""
        if self.drive is None:
            return load
        return np.repeat(-self.drive, len(self.scale), axis=1) if load is None else load - self.drive


class Scheme(ABC):
    """Takes (U, V) to (U⁺, V̄) over a stretch of length `tau`. `earlier` are the three before it, the latest first."""

    def __init__(self, setting: Setting, tau: float, earlier: list[float]) -> None:
        self.setting, self.tau, self.earlier = setting, tau, earlier
        self.operators, self.force = setting.operators, setting.force
        # A relative error in a function of λ can count τω/2 times as much in the energy norm.
        self.amplification = max(1.0, tau * math.sqrt(self.operators.highest) / 2)
        self.accuracy = setting.tolerance / (4 * self.amplification)

    @abstractmethod
    def advance(self, state: State, given: Given) -> State: ...

    def start(self, u: Array, v: Array) -> State:
        return State(Shape(self.operators, self.force, u), v)

    def pull(self, shape: Shape) -> Array:
        """P_h f(U)"""
        return self.operators.project(self.force.load(shape.field, shape.field))
