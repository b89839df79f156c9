"""What all schemes share: the state, its energy, and where the noise enters."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case
from swe_fenicsx.spaces.space import Force


class StepError(Exception):
    """A step failed for one column of the batch."""

    def __init__(self, column: int, cause: str) -> None:
        super().__init__(cause)
        self.column = column


@dataclass(frozen=True)
class State:
    """A batch at one time. Samples run along the last axis of every array."""

    u: Array
    v: Array
    field: Array
    """U in the form that the force takes."""
    elastic: Array
    """½‖∇U‖²"""
    kinetic: Array
    """½‖V‖²"""
    potential: Array
    """∫F(U)"""
    memory: tuple[Array, ...] = ()
    """Whatever the scheme carries from step to step."""

    @property
    def energy(self) -> Array:
        return self.elastic + self.kinetic + self.potential

    @property
    def scale(self) -> Array:
        return self.elastic + self.kinetic + np.abs(self.potential)

    def columns(self, chosen: Indices) -> "State":
        return State(*(getattr(self, field.name).take(chosen, axis=-1) for field in fields(self)[:-1]))


class Scheme(ABC):
    """A deterministic step that takes (U, V) to (U⁺, V̄), and the kick V⁺ = V̄ + P_h δW."""

    noise_first = False
    conserves_energy = True

    def __init__(self, case: Case, steps: int, operators: Operators, force: Force) -> None:
        self.operators, self.force, self.tau = operators, force, case.time.end / steps
        # What a step may add to the relative error in the energy norm. A run's steps may add up to 3e-10.
        self.tolerance = min(1e-11, max(3e-10 / steps, 3e-13))
        # A relative error in a function of λ can count τω/2 times as much in the energy norm.
        self.amplification = max(1.0, self.tau * math.sqrt(operators.highest) / 2)
        self.accuracy = self.tolerance / (4 * self.amplification)

    @abstractmethod
    def advance(self, state: State) -> State: ...

    def start(self, u: Array, v: Array) -> State:
        return self.state(u, v)

    def step(self, state: State, increment: Array | None) -> tuple[State, Array]:
        """The next state, and each sample's energy defect."""
        before = self._kicked(state, increment) if self.noise_first else state
        after = self.advance(before)
        defect = np.abs(after.energy - before.energy) / np.maximum(np.maximum(before.scale, after.scale), 1e-300)
        if not np.isfinite(defect).all():
            raise StepError(int(np.isfinite(defect).argmin()), "the solution is no longer finite")
        return after if self.noise_first else self._kicked(after, increment), defect

    def state(
        self,
        u: Array,
        v: Array,
        field: Array | None = None,
        potential: Array | None = None,
        memory: tuple[Array, ...] = (),
    ) -> State:
        field = self.field(u) if field is None else field
        potential = self.force.potential(field) if potential is None else potential
        return State(
            u, v, field, self.operators.gradient_squared(u) / 2, self.operators.norm_squared(v) / 2, potential, memory
        )

    def field(self, u: Array, accuracy: float = 0.0) -> Array:
        return self.force.sample(self.operators.coefficients(u, accuracy))

    def _kicked(self, state: State, increment: Array | None) -> State:
        if increment is None:
            return state
        v = state.v + increment
        return replace(state, v=v, kinetic=self.operators.norm_squared(v) / 2)
