"""An observable that the user gives as a Python function. docs/python.md has its contract."""

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.data import Profile, in_three_dimensions
from swe_fenicsx.spaces.functionals.integrals import EFFORT, integrate
from swe_fenicsx.spaces.integration.fitting import extended, fit
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.space import Snapshot, Space

type UserIntegrand = Callable[[Array, Array, Array], Any]


class Fields:
    """What a Python observable is given. It returns a number or an array per sample, with the samples last.

    `u` and `v` are (nodes × samples), `x` is (3 × nodes), `energy` is J per sample, and `t` is the time.
    """

    def __init__(self, snapshot: Snapshot, space: Space, rule_for: Callable[[int, UserIntegrand], Quadrature]) -> None:
        self.t, self.energy = snapshot.t, snapshot.energy
        self._snapshot, self._space, self._rule_for, self._calls = snapshot, space, rule_for, itertools.count()

    @cached_property
    def samples(self) -> Indices:
        """Each column's index in the ensemble."""
        return self._snapshot.samples.copy()

    @cached_property
    def x(self) -> Array:
        return in_three_dimensions(self._space.points)

    @cached_property
    def u(self) -> Array:
        return self._space.field("u", self._snapshot.u)

    @cached_property
    def v(self) -> Array:
        return self._space.field("v", self._snapshot.v)

    def integral(self, integrand: UserIntegrand) -> Array:
        """∫ integrand(u, v, x) per sample. u and v are (points × samples), and x is (3 × points × 1)."""
        rule = self._rule_for(next(self._calls), integrand)
        x = in_three_dimensions(rule.points)[..., None]
        fields = {"u": self._snapshot.u, "v": self._snapshot.v}
        return integrate(rule, lambda t, u, v: integrand(u, v, x), fields, self.t)


class PythonObservable:
    def __init__(
        self, function: Callable[..., Any], key: str, space: Space, rules: Callable[[float], Quadrature]
    ) -> None:
        self._function, self._key, self._space, self._rules = function, key, space, rules
        self._adaptive: dict[int, _AdaptiveRule] = {}

    def __call__(self, snapshot: Snapshot) -> Array | None:
        """None if the function is not defined at the start. If that was a real error, the next step raises it."""
        try:
            returned = self._function(Fields(snapshot, self._space, self._rule_for))
        except (ArithmeticError, ValueError):
            if snapshot.step:
                raise
            return None
        values, width = self._real(returned), len(snapshot.samples)
        if not snapshot.step and values.ndim == 0 and not np.isfinite(values):
            return None
        if values.shape[-1:] != (width,) or not values.size:
            raise InputError(
                f"{self._key}: the callable must return one number per sample, or an array with the "
                f"{width} samples along its last axis, not shape {values.shape}"
            )
        return values

    def _rule_for(self, call: int, integrand: UserIntegrand) -> Quadrature:
        """Each integral that the function takes has its own rule. They are told apart by the order of the calls."""
        if call not in self._adaptive:
            self._adaptive[call] = _AdaptiveRule(self._rules(math.inf), self._key)
        return self._adaptive[call].fitted_to(integrand)

    def _real(self, returned: Any) -> Array:
        try:
            if not np.iscomplexobj(returned):
                return np.asarray(returned, float)
            found = "complex ones: take abs, or stack the real and imaginary parts"
        except (TypeError, ValueError):
            found = f"a {type(returned).__name__} that is no array of them"
        raise InputError(f"{self._key}: the callable must return real numbers, not {found}")


class _AdaptiveRule:
    """The rule for one integral. It is subdivided to follow the integrand's dependence on x, at fixed u and v."""

    def __init__(self, rule: Quadrature, key: str) -> None:
        self._plain, self._rule, self._key = rule, rule, key
        self._smooth = False
        self._last_values = np.empty(0)

    def fitted_to(self, integrand: UserIntegrand) -> Quadrature:
        """A weight that starts smooth is assumed to stay so. A rough one is fitted again whenever it moves."""
        if self._smooth:
            return self._plain
        profile = Profile(lambda x: _trial(integrand, x), self._key)
        try:
            if not (self._last_values.any() and np.array_equal(self._last_values, profile(self._rule.points))):
                pieces = fit(self._plain, profile, EFFORT).pieces
                never_rough = pieces is None and self._rule is self._plain
                self._rule = extended(self._plain, pieces)
                self._last_values = profile(self._rule.points)
                self._smooth = never_rough and bool(self._last_values.any())
        except InputError:
            # The integrand may accept only the rule's own shapes. A real error will recur at evaluation.
            self._smooth, self._rule = True, self._plain
        return self._rule


def _trial(integrand: UserIntegrand, x: Array) -> Array:
    """A sum of the integrand over a small and a large value of u and v, of either sign."""
    total = np.zeros(x.shape[1])
    for u, v in ((0.37, 0.61), (-2.9, -1.7), (4.3, 3.1)):
        values = integrand(np.full((len(total), 1), u), np.full((len(total), 1), v), x[..., None])
        total += np.nan_to_num(np.atleast_2d(values)[:, 0] / (1 + u**4), posinf=0, neginf=0)
    return total
