"""g(Λ_h) x for a user's scheme, whose functions g are often new lambda objects at every call."""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.operators.operators import Operators, Pair, SpectralFunction

MOST_KEPT = 64
_PROBES = np.concatenate([np.geomspace(1e-7, 0.01, 12), np.linspace(0.15, 1, 52) ** 2])
"""Fractions of the highest eigenvalue. A function is identified by its values at these points."""


@dataclass(frozen=True)
class _Call:
    g: SpectralFunction
    key: bytes
    x: Array


class AnyFunction:
    """Fits a series once per function. Two functions applied to the same x share a recurrence in later steps."""

    def __init__(self, operators: Operators, tau: float, accuracy: float) -> None:
        self._operators, self._tau, self._accuracy = operators, tau, accuracy
        self._pairs: dict[tuple[bytes, bytes], Pair] = {}
        self._partners: dict[tuple[int, bytes], bytes] = {}
        """(a call's position in the step, its function) ↦ the function of a later call on the same x."""
        self.begin_step()

    def begin_step(self) -> None:
        self._count = 0
        self._single: dict[int, _Call] = {}
        self._ready: dict[bytes, list[tuple[Array, Array]]] = {}

    def apply(self, g: SpectralFunction, x: Array) -> Array:
        if self._operators.eigenvalues is not None:
            return self._values(g, self._operators.eigenvalues)[:, None] * x
        key, self._count = self._key(g), self._count + 1
        waiting = self._ready.get(key, [])
        for k, (argument, _) in enumerate(waiting):
            if np.array_equal(argument, x):
                return waiting.pop(k)[1]
        if (key, partner := self._partners.get((self._count, key), b"")) in self._pairs:
            result, other = self._pairs[key, partner].each(x)
            self._ready.setdefault(partner, []).append((x.copy(), other))
            return result
        self._remember(_Call(g, key, x))
        return self._pair(g, key, g, key).each(x)[0]

    def _remember(self, call: _Call) -> None:
        for place, earlier in self._single.items():
            if earlier.x is call.x and self._key(earlier.g) == earlier.key:
                self._pair(earlier.g, earlier.key, call.g, call.key)
                self._partners[place, earlier.key] = call.key
                del self._single[place]
                return
        if len(self._single) < MOST_KEPT // 8:
            self._single[self._count] = call

    def _pair(self, g: SpectralFunction, g_key: bytes, h: SpectralFunction, h_key: bytes) -> Pair:
        if (g_key, h_key) not in self._pairs:
            if len(self._pairs) > MOST_KEPT:  # functions that change with t
                self._pairs.clear()
                self._partners.clear()
            try:
                pair = self._operators.pair(
                    lambda lam: self._values(g, lam), lambda lam: self._values(h, lam), self._accuracy
                )
            except InputError:
                raise InputError(
                    "step.apply: no Chebyshev series fits this function. It must be smooth on λ ≥ 0, as sin(τ√λ)/√λ is "
                    'and √λ is not. For any other, set solver.operators = "eigenbasis"'
                ) from None
            self._pairs[g_key, h_key] = pair
        return self._pairs[g_key, h_key]

    def _key(self, g: SpectralFunction) -> bytes:
        return self._values(g, self._operators.highest * _PROBES).tobytes()

    def _values(self, g: SpectralFunction, lam: Array) -> Array:
        """Where g is 0/0 at λ = 0, its limit is extrapolated from two values close by."""
        values = np.asarray(g(lam.copy())).astype(float, casting="same_kind") + np.zeros_like(lam)
        if (undefined := np.isnan(values) & (lam * self._tau**2 < 1e-9)).any():
            near, farther = g(np.array([1e-5, 2e-5]) / self._tau**2)
            values[undefined] = 2 * near - farther
        if not np.isfinite(values).all():
            raise ValueError(f"step.apply: the function is not finite at λ = {lam[np.isfinite(values).argmin()]:.6g}")
        return values
