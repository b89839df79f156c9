"""What happens to V between two flows. Each `KickTerm` acts on V and on the noise P_h K, and then the two are added.

With damping and a factor, and z = η b τ for the kick's share b τ of the step, that is

    V ← e^(−z) V + √((1 − e^(−2z))/(2z)) P_h(b(U) K),

which solves dv = −ηv dt + b dW exactly. Without any term it is the paper's V ← V + P_h K.

A scheme may leave its force and the source to the kick. V then gets half of their impulse before this, and half after.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import NO_CHANGE, Balance
from swe_fenicsx.dynamics.terms.term import KickTerm, KickTime, Scaling
from swe_fenicsx.kernels import diagonal
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.schemes.state import Displacement, State


class Kick:
    def __init__(self, operators: Operators, terms: Sequence[KickTerm], duration: float) -> None:
        self._operators, self._terms, self.duration = operators, terms, duration
        scalings = [scaling for term in terms if (scaling := term.scaling(duration)) is not None]
        self.additive = len(scalings) == len(terms)
        self.scaling = decay, spread, self._loss = reduce(Scaling.then, scalings, Scaling())
        """What the terms that only scale do together."""
        self.exposure = spread**2 * duration if self.additive else 0.0
        """Additive noise brings ½ Tr(P_h Q P_h) times this, in the mean."""
        self._fused = self.additive and operators.eigenvalues is not None
        self._factors = np.array([decay, spread, duration / 2])

    def __call__(self, state: State, noise: Array | None, t: float) -> tuple[State, Balance]:
        if self._fused and noise is not None:
            return self._in_one_pass(state, noise, None)
        state, balance = self.without_noise(state, t)
        after, brought = self.added(state, self.scaled_noise(state.displacement, noise, t))
        return after, balance + brought

    def without_noise(self, state: State, t: float) -> tuple[State, Balance]:
        """What the terms do to V."""
        balance = NO_CHANGE
        for term in self._terms:
            state, booked = term.on_velocity(state, KickTime(t, self.duration))
            balance += booked
        return state, balance

    def scaled_noise(self, displacement: Displacement, noise: Array | None, t: float) -> Array | None:
        """What the terms make of P_h K."""
        if noise is not None:
            for term in self._terms:
                noise = term.on_noise(noise, displacement, KickTime(t, self.duration))
        return noise

    def added(self, state: State, increment: Array | None) -> tuple[State, Balance]:
        if increment is None:
            return state, NO_CHANGE
        after = state.with_velocity(state.v + increment)
        expected = 0.0 if self.additive else self._operators.norm_squared(increment) / 2
        return after, Balance(kicks=after.kinetic - state.kinetic, expected=expected)

    def with_force(
        self, state: State, noise: Array | None, t: float, force: Array, drive: Array | None
    ) -> tuple[State, Balance]:
        """The kick of a scheme that leaves it `force`, which is P_h f(U), and the load `drive` of the source."""
        if self._fused and noise is not None and drive is None:
            return self._in_one_pass(state, noise, force)
        pull = self.duration / 2 * force
        state = state.with_velocity(state.v - pull)
        if drive is None:
            state, balance = self(state, noise, t)
        else:
            push = self.duration / 2 * self._operators.project(drive)
            state, first = _pushed(state, push)
            state, middle = self(state, noise, t)
            state, last = _pushed(state, push)
            balance = first + middle + last
        return state.with_velocity(state.v - pull), balance

    def _in_one_pass(self, state: State, noise: Array, force: Array | None) -> tuple[State, Balance]:
        """The same for additive noise in an orthonormal basis."""
        v, (before, after, last) = diagonal.kick(self._factors, state.v, np.ascontiguousarray(noise), force)
        kicked = state.with_velocity(v, kinetic=last)
        if not self._loss:
            return kicked, Balance(kicks=after - before)
        heat = self._loss * before
        return kicked, Balance(kicks=after - before + heat, heat=heat)


def _pushed(state: State, push: Array) -> tuple[State, Balance]:
    after = state.with_velocity(state.v + push)
    return after, Balance(work=after.kinetic - state.kinetic)
