"""Numbers that the user wants of each sample."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import in_three_dimensions
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.problem.sections import Observable
from swe_fenicsx.schemes.scheme import State
from swe_fenicsx.spaces.space import Quadrature, Space


class Snapshot:
    """A batch at the time `t`, as observers see it. Each view is computed when first asked for."""

    def __init__(self, t: float, state: State, operators: Operators) -> None:
        self.t, self.state, self._operators = t, state, operators

    @cached_property
    def u(self) -> Array:
        """Coefficients."""
        return self._operators.coefficients(self.state.u)

    @cached_property
    def v(self) -> Array:
        return self._operators.coefficients(self.state.v)


class Fields:
    """What a Python observable is given. It returns one number per sample.

    `u` and `v` are (nodes × samples), `x` is (3 × nodes), `energy` is J per sample, and `t` is the time.
    """

    def __init__(self, snapshot: Snapshot, owner: "Observables") -> None:
        self.t, self.energy, self._snapshot, self._owner = snapshot.t, snapshot.state.energy, snapshot, owner

    @cached_property
    def x(self) -> Array:
        return in_three_dimensions(self._owner.space.points)

    @cached_property
    def u(self) -> Array:
        return self._owner.space.nodal(self._snapshot.u)

    @cached_property
    def v(self) -> Array:
        return self._owner.space.nodal(self._snapshot.v)

    def integral(self, integrand: Callable[[Array, Array, Array], Any]) -> Array:
        """∫ integrand(u, v, x) per sample. u and v are (points × samples), and x is (3 × points × 1)."""
        rule = self._owner.rule(math.inf)
        x = in_three_dimensions(rule.points)[..., None]
        return _integral(rule, lambda u, v: integrand(u, v, x), {"u": self._snapshot.u, "v": self._snapshot.v})


class Observables:
    """A case's observables on one space."""

    def __init__(self, case: Case, space: Space) -> None:
        self.space, self.definitions = space, case.observables
        self.rule = cache(space.quadrature)
        self.measures = {name: self._measure(name, one) for name, one in case.observables.items()}

    def _measure(self, name: str, one: Observable) -> Callable[[Snapshot], Any]:
        space = self.space
        if one.point is not None:
            if space.mesh.locate(point := np.array([one.point]))[0] < 0:
                raise InputError(f"observables.{name}.point: {list(one.point)} lies outside the domain")
            row = space.at(point)
            return lambda snapshot: (row @ getattr(snapshot, one.of or "u"))[0]
        if (formula := one.integral) is not None:
            rule = self.rule(formula.degree if formula.variables <= {"u", "v"} else math.inf)
            integrand = _at(formula, rule.points, f"observables.{name}.integral")
            return lambda snapshot: _integral(rule, integrand, _needed(formula, snapshot))
        if (peak := one.max) is not None:
            values = _at(peak, space.points, f"observables.{name}.max")
            return lambda snapshot: np.max(
                values(**{key: space.nodal(x) for key, x in _needed(peak, snapshot).items()}), axis=0
            )
        return lambda snapshot: self._called(name, one.function, snapshot)

    def _called(self, name: str, function: Any, snapshot: Snapshot) -> Array:
        values = np.asarray(function(Fields(snapshot, self)), float)
        if values.shape != snapshot.state.energy.shape:
            raise InputError(
                f"observables.{name}: the callable must return one number per sample, not shape {values.shape}"
            )
        return values


class Gauge:
    """Follows some observables along the paths of one batch on one level."""

    def __init__(self, observables: Observables, batch: Batch, names: list[str] | None = None) -> None:
        self._observables, self._batch = observables, batch
        self._chosen = {name: observables.definitions[name] for name in names or observables.definitions}
        self._running: dict[str, Array] = {}

    def follow(self, snapshot: Snapshot) -> None:
        """Call this at every time point, in order."""
        for name, one in self._chosen.items():
            if one.running == "max":
                self._running[name] = np.maximum(self._running.get(name, -np.inf), self._now(name, snapshot))
            elif one.running == "integral":  # τ Σ over the time points after 0
                elapsed = snapshot.t - self._snapshot.t if name in self._running else 0.0
                self._running[name] = self._running.get(name, 0.0) + elapsed * self._now(name, snapshot)
        self._snapshot: Snapshot = snapshot

    def read(self) -> Array:
        """(observables × samples), at the last time point."""
        rows = np.empty((len(self._chosen), len(self._batch.samples)))
        for row, (name, one) in zip(rows, self._chosen.items(), strict=True):
            values = self._running[name] if one.running else self._now(name, self._snapshot)
            row[:] = values if one.above is None else values > one.above
        return rows

    def _now(self, name: str, snapshot: Snapshot) -> Array:
        values = self._batch.kept(np.broadcast_to(self._observables.measures[name](snapshot), self._batch.width))
        if not np.isfinite(values).all():
            sample = self._batch.sample(int(np.isfinite(values).argmin()))
            raise RunError(f"observables.{name} is not finite for sample {sample} at t = {snapshot.t:.6g}")
        return values


def _needed(formula: Expression, snapshot: Snapshot) -> dict[str, Array]:
    return {name: getattr(snapshot, name) for name in formula.variables & {"u", "v"} or ["u"]}


def _at(formula: Expression, points: Array, key: str) -> Callable[..., Array]:
    """The formula at `points`, as a function of the values of u and v there."""

    def values(**fields: Array) -> Array:
        return np.broadcast_to(
            formula(None, x=points[:, :1], y=points[:, -1:], **fields), next(iter(fields.values())).shape
        )

    if not formula.variables & {"u", "v"} and not np.isfinite(values(u=points[:, :1])).all():
        raise InputError(f"{key} is not finite on the domain")
    return values


def _integral(rule: Quadrature, integrand: Callable[..., Any], fields: dict[str, Array]) -> Array:
    """A few samples at a time, as a rule has many more points than the space has unknowns."""
    width, share = next(iter(fields.values())).shape[1], max(4, 2**18 // len(rule.weights))
    parts = []
    for at in range(0, width, share):
        values = {name: rule.values(np.ascontiguousarray(x[:, at : at + share])) for name, x in fields.items()}
        parts.append(rule.weights @ np.broadcast_to(integrand(**values), next(iter(values.values())).shape))
    return np.concatenate(parts)
