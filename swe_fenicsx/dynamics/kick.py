"""What happens to V between two flows. With z = η b τ, where b τ is the kick's share of the step,

    V ← e^(−z) V + √((1 − e^(−2z))/(2z)) P_h(b(U) K),

which solves dv = −ηv dt + b dW exactly. Without damping and a factor it is the paper's V ← V + P_h K.

A scheme may leave its force and the source to the kick. V then gets half of their impulse before this, and half after.
"""

import math

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import Balance
from swe_fenicsx.dynamics.terms.term import Terms
from swe_fenicsx.kernels import diagonal
from swe_fenicsx.operators.modal import Modal
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.schemes.state import Displacement, State


class Kick:
    def __init__(self, operators: Operators, terms: Terms, duration: float) -> None:
        self._operators, self._terms, self._duration = operators, terms, duration
        z = terms.damping * duration
        self._decay, self._loss = math.exp(-z), -math.expm1(-2 * z)
        self._spread = math.sqrt(self._loss / (2 * z)) if z else 1.0
        self.exposure = 0.0 if terms.factor else self._spread**2 * duration
        """Additive noise brings ½ Tr(P_h Q P_h) times this, in the mean."""
        self._fused = isinstance(operators, Modal) and not terms.factor
        self._factors = np.array([self._decay, self._spread, duration / 2])

    def __call__(self, state: State, noise: Array | None) -> tuple[State, Balance]:
        if self._fused and noise is not None:
            return self._in_one_pass(state, noise, None)
        state, cooling = self.damped(state)
        after, brought = self.added(state, self.felt(state.displacement, noise))
        return after, cooling + brought

    def damped(self, state: State) -> tuple[State, Balance]:
        if not self._terms.damping:
            return state, Balance()
        return state.with_velocity(self._decay * state.v), Balance(heat=self._loss * state.kinetic)

    def added(self, state: State, felt: Array | None) -> tuple[State, Balance]:
        if felt is None:
            return state, Balance()
        after = state.with_velocity(state.v + felt)
        expected = self._operators.norm_squared(felt) / 2 if self._terms.factor else 0.0
        return after, Balance(kicks=after.kinetic - state.kinetic, expected=expected)

    def felt(self, displacement: Displacement, noise: Array | None) -> Array | None:
        """What P_h K adds to V."""
        if noise is None:
            return None
        if factor := self._terms.factor:
            noise = self._operators.project(factor(displacement.coefficients, self._operators.coefficients(noise)))
        return self._spread * noise if self._terms.damping else noise

    def with_force(self, state: State, noise: Array | None, force: Array, t: float) -> tuple[State, Balance]:
        """The kick of a scheme that leaves it `force`, and the source at the time t."""
        if self._fused and noise is not None and self._terms.source is None:
            return self._in_one_pass(state, noise, force)
        pull = self._duration / 2 * force
        state = state.with_velocity(state.v - pull)
        if self._terms.source is None:
            state, balance = self(state, noise)
        else:
            push = self._duration / 2 * self._operators.project(self._terms.source(t))
            state, first = _pushed(state, push)
            state, middle = self(state, noise)
            state, last = _pushed(state, push)
            balance = first + middle + last
        return state.with_velocity(state.v - pull), balance

    def _in_one_pass(self, state: State, noise: Array, force: Array | None) -> tuple[State, Balance]:
        """The same for additive noise in an orthonormal basis."""
        v, (before, after, last) = diagonal.kick(self._factors, state.v, np.ascontiguousarray(noise), force)
        kicked = state.with_velocity(v, kinetic=last)
        if not self._terms.damping:
            return kicked, Balance(kicks=after - before)
        heat = self._loss * before
        return kicked, Balance(kicks=after - before + heat, heat=heat)


def _pushed(state: State, push: Array) -> tuple[State, Balance]:
    after = state.with_velocity(state.v + push)
    return after, Balance(work=after.kinetic - state.kinetic)
