"""Numbers that the user wants of each sample."""

import itertools
import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.kernels import diagonal
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.algebra.polynomial import expanded
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import in_three_dimensions
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.problem.observable import Observable
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.schemes.state import State
from swe_fenicsx.spaces.box.space import BoxSpace
from swe_fenicsx.spaces.functionals import Sensor, fitted, missed_by_nodes, quadratic
from swe_fenicsx.spaces.lift import lift_of
from swe_fenicsx.spaces.modes import ModeSpace
from swe_fenicsx.spaces.space import Quadrature, Space


class Snapshot:
    """A batch at the time `t`, as observers see it. Each view is computed when first asked for."""

    def __init__(self, t: float, state: State, operators: Operators, batch: Batch) -> None:
        self.t, self.state, self._operators, self.batch = t, state, operators, batch

    @property
    def u(self) -> Array:
        """Coefficients."""
        return self.state.displacement.coefficients

    @cached_property
    def v(self) -> Array:
        return self._operators.coefficients(self.state.v)


class Fields:
    """What a Python observable is given. It returns a number or an array per sample, with the samples last.

    `u` and `v` are (nodes × samples), `x` is (3 × nodes), `energy` is J per sample, and `t` is the time.
    """

    def __init__(self, snapshot: Snapshot, owner: "Observables", name: str = "") -> None:
        self.t, self.energy, self._snapshot, self._owner = snapshot.t, snapshot.state.energy, snapshot, owner
        self._name, self._calls = name, itertools.count()

    @cached_property
    def samples(self) -> Indices:
        """Each column's index in the ensemble."""
        batch = self._snapshot.batch
        return np.minimum(batch.samples.start + np.arange(batch.width), batch.samples[-1])

    @cached_property
    def x(self) -> Array:
        return in_three_dimensions(self._owner.space.points)

    @cached_property
    def u(self) -> Array:
        return self._owner.nodal("u", self._snapshot.u)

    @cached_property
    def v(self) -> Array:
        return self._owner.space.nodal(self._snapshot.v)

    def integral(self, integrand: Callable[[Array, Array, Array], Any]) -> Array:
        """∫ integrand(u, v, x) per sample. u and v are (points × samples), and x is (3 × points × 1)."""
        rule = self._owner.sensor(self._name, next(self._calls)).rule(integrand)
        x = in_three_dimensions(rule.points)[..., None]
        return _integral(rule, lambda u, v: integrand(u, v, x), {"u": self._snapshot.u, "v": self._snapshot.v})


class Observables:
    """A case's observables on one space."""

    def __init__(self, case: Case, space: Space) -> None:
        self.space = space
        self.rule, self._lift = cache(space.quadrature), lift_of(space)
        self.lift: Array | float = 0.0 if self._lift is None else self._lift.nodal
        self._sensors: dict[tuple[str, int], Sensor] = {}
        self.unseen: dict[str, float] = {}
        """The share of its weight in x that the nodes miss, by the key of each `max` that has one."""
        self.measures = {name: self._measure(name, one) for name, one in case.observables.items() if not one.spectrum}
        """Each gives its value now. That of a correlation is the field at its point."""

    def nodal(self, name: str, coefficients: Array) -> Array:
        """The values of "u", with the lift, or of "v"."""
        return _lifted(name, self.space.nodal(coefficients), self.lift)

    def sensor(self, name: str, call: int) -> Sensor:
        """For one of the integrals that a Python observable takes, counted in the order of its calls."""
        if (name, call) not in self._sensors:
            self._sensors[name, call] = Sensor(self.rule(math.inf), f"observables.{name}")
        return self._sensors[name, call]

    def _measure(self, name: str, one: Observable) -> Callable[[Snapshot], Any]:
        space = self.space
        if one.point is not None:
            if space.mesh.locate(point := np.array([one.point]))[0] < 0:
                raise InputError(f"observables.{name}.point: {list(one.point)} lies outside the domain")
            row, of = space.at(point), one.of or one.correlation or "u"
            lift = 0.0 if self._lift is None else self._lift.at(point)
            return lambda snapshot: _lifted(of, row @ getattr(snapshot, of), lift)[0]
        if (formula := one.integral) is not None:
            key = f"observables.{name}.integral"
            if isinstance(space, BoxSpace) and (by_modes := _parseval(formula, space)):
                return by_modes
            weighted = isinstance(space, ModeSpace) and formula.variables & {"x", "y"}
            if weighted and (form := quadratic(self.rule(math.inf), formula, key, space.dofs)):
                return lambda snapshot: form(snapshot.u, snapshot.v)
            rule, integrand = self._integrand(formula, key)
            return lambda snapshot: _integral(rule, integrand, _needed(formula, snapshot))
        if (peak := one.max) is not None:
            key = f"observables.{name}.max"
            values = _at(peak, space.points, key)
            if peak.variables & {"x", "y"}:
                self.unseen[key] = missed_by_nodes(self.rule(math.inf), space.points, peak, key)
            return lambda snapshot: np.max(
                values(**{key: self.nodal(key, x) for key, x in _needed(peak, snapshot).items()}), axis=0
            )
        return lambda snapshot: self._called(name, one.function, snapshot)

    def _integrand(self, formula: Expression, key: str) -> tuple[Quadrature, Callable[..., Array]]:
        if formula.variables <= {"u", "v"}:
            rule, integrand = self.rule(formula.degree), None
        else:
            rule, integrand = fitted(self.rule(math.inf), formula, key)
        return rule, integrand or _at(formula, rule.points, key)

    def _called(self, name: str, function: Any, snapshot: Snapshot) -> Array | None:
        """None where it is not defined at t = 0. A fault of any other kind comes back at the next step."""
        try:
            returned = function(Fields(snapshot, self, name))
        except (ArithmeticError, ValueError):
            if snapshot.t > 0:
                raise
            return None
        values = _real(name, returned)
        if snapshot.t == 0 and values.ndim == 0 and not np.isfinite(values):
            return None
        if values.shape[-1:] != (snapshot.batch.width,) or not values.size:
            raise InputError(
                f"observables.{name}: the callable must return one number per sample, or an array with the "
                f"{snapshot.batch.width} samples along its last axis, not shape {values.shape}"
            )
        return values


def _real(name: str, returned: Any) -> Array:
    try:
        if not np.iscomplexobj(returned):
            return np.asarray(returned, float)
        found = "complex ones: take abs, or stack the real and imaginary parts"
    except (TypeError, ValueError):
        found = f"a {type(returned).__name__} that is no array of them"
    raise InputError(f"observables.{name}: the callable must return real numbers, not {found}")


def _lifted(name: str, values: Array, lift: Array | float) -> Array:
    return values + lift if name == "u" and isinstance(lift, np.ndarray) else values


def _parseval(formula: Expression, space: BoxSpace) -> Callable[[Snapshot], Array] | None:
    """∫(a u² + b), or the same of v, as a sum over the modes. None for any other formula."""
    if formula.variables not in ({"u"}, {"v"}) or formula.degree != 2 or 1 in (terms := expanded(formula)):
        return None
    (name,), weights = formula.variables, np.full(space.dofs, terms.get(2, 0.0))
    constant = terms.get(0, 0.0) * math.prod(space.grid.size)
    return lambda snapshot: diagonal.squares(weights, getattr(snapshot, name)) + constant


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
        some = {name: np.ascontiguousarray(x[:, at : at + share]) for name, x in fields.items()}
        values = {name: _lifted(name, rule.values(x), rule.lift) for name, x in some.items()}
        parts.append(rule.weights @ np.broadcast_to(integrand(**values), next(iter(values.values())).shape))
    return np.concatenate(parts)
