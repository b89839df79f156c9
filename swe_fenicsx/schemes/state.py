"""A batch at one time. Samples run along the last axis, and each energy is computed when it is first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.spaces.force import Force


class Displacement:
    """U and the quantities that depend on U alone, which a kick leaves unchanged. `known` presets cached properties."""

    def __init__(self, operators: Operators, force: Force, u: Array, **known: Array) -> None:
        self.operators, self.force, self.u = operators, force, u
        vars(self).update(known)

    @cached_property
    def coefficients(self) -> Array:
        return self.operators.coefficients(self.u)

    @cached_property
    def field(self) -> Array:
        """U in the form that the force takes."""
        return self.force.sample(self.coefficients)

    @cached_property
    def elastic(self) -> Array:
        """½‖∇U‖²"""
        return self.operators.gradient_squared(self.u) / 2

    @cached_property
    def potential(self) -> Array:
        """∫F(U)"""
        return self.force.potential(self.field)

    @cached_property
    def restoring(self) -> Array:
        """Λ_h U + P_h f(U)"""
        return self.operators.restoring(self.u, self.force.load(self.field, self.field))

    def moved_to(self, u: Array, **known: Array) -> Displacement:
        return Displacement(self.operators, self.force, u, **known)


@dataclass(frozen=True)
class State:
    displacement: Displacement
    v: Array
    history: tuple[Array, ...] = ()
    """Whatever the scheme carries from one substep to the next."""

    @property
    def u(self) -> Array:
        return self.displacement.u

    @cached_property
    def v_coefficients(self) -> Array:
        return self.displacement.operators.coefficients(self.v)

    @cached_property
    def kinetic(self) -> Array:
        """½‖V‖²"""
        return self.displacement.operators.norm_squared(self.v) / 2

    @cached_property
    def energy(self) -> Array:
        return self.displacement.elastic + self.kinetic + self.displacement.potential

    @cached_property
    def scale(self) -> Array:
        """The summed sizes of the energy's terms."""
        return self.displacement.elastic + self.kinetic + np.abs(self.displacement.potential)

    def with_velocity(self, v: Array, **known: Array) -> State:
        """`known` presets cached properties."""
        state = State(self.displacement, v, self.history)
        vars(state).update(known)
        return state

    def at(self, t: float) -> State:
        """The same U and V, under the force as it is at this time."""
        own = self.displacement
        if (force := own.force.at(t)) is own.force:
            return self
        known = {name: value for name, value in vars(own).items() if name in ("coefficients", "field", "elastic")}
        state = State(Displacement(own.operators, force, own.u, **known), self.v, self.history)
        vars(state)["kinetic"] = self.kinetic
        return state

    def select(self, chosen: Indices) -> State:
        u, v, potential, *history = (
            x.take(chosen, axis=-1) for x in (self.u, self.v, self.displacement.potential, *self.history)
        )
        return State(self.displacement.moved_to(u, potential=potential), v, tuple(history))
