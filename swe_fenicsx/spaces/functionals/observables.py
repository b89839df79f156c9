"""The observables of a case as functionals on one space."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import SLOPES
from swe_fenicsx.problem.algebra.weights import spatial_features
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.observable import Observable
from swe_fenicsx.spaces.functionals.integrals import EFFORT, at_points, fields_in, integral, values_on
from swe_fenicsx.spaces.functionals.python_observable import PythonObservable
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.pieces import sampled
from swe_fenicsx.spaces.space import Functional, Snapshot, Space


class Functionals(dict[str, Callable[[Snapshot], Array | None]]):
    """The functionals by name, checked on construction. A correlation's functional is the field at its point."""

    def __init__(self, observables: Mapping[str, Observable], space: Space) -> None:
        self._space, self._rules = space, cache(space.quadrature)
        self._with_slopes = cache(space.rule_with_slopes)
        self.unseen: dict[str, float] = {}
        """By key, the share of a weight in position that the nodes miss: in a `max`, and in a lattice's `integral`."""
        for name, one in observables.items():
            key = f"observables.{name}"
            if one.point is not None:
                self[name] = self._point_value(one.of or one.correlation or "u", one.point, f"{key}.point")
            elif one.integral is not None:
                self[name] = self._integral(one.integral, f"{key}.integral")
            elif one.max is not None:
                self[name] = self._extreme(np.max, one.max, f"{key}.max")
            elif one.min is not None:
                self[name] = self._extreme(np.min, one.min, f"{key}.min")
            elif one.function is not None:
                self[name] = PythonObservable(one.function, key, space, self._rules)

    def _point_value(self, field: str, coordinates: tuple[float, ...], key: str) -> Functional:
        space, point = self._space, np.array([coordinates])
        if space.mesh.locate(point)[0] < 0:
            raise InputError(f"{key}: {list(coordinates)} lies outside the domain")
        if field in SLOPES:
            slope = space.slope_at(point[0], SLOPES.index(field))
            return lambda snapshot: slope(snapshot.u)[0]
        row = space.at(point)
        lift = space.lift.at(point)[0] if field == "u" and space.lift is not None else 0.0
        return lambda snapshot: (row @ getattr(snapshot, field))[0] + lift

    def _integral(self, formula: Expression, key: str) -> Functional:
        if self._space.nodal_values is not None and formula.in_position:
            self.unseen[key] = self._missed_by_sum(Profile(spatial_features(formula), key))
        if formula.has_slopes:
            return integral(formula, key, self._with_slopes)
        return self._space.own_integral(formula, key, self._rules) or integral(formula, key, self._rules)

    def _extreme(self, extreme: Callable[..., Array], formula: Expression, key: str) -> Functional:
        """Over the nodes. Where a slope jumps at a node, each cell around it counts."""
        rule = self._with_slopes(None) if formula.has_slopes else None
        values = at_points(formula, rule.points if rule else self._space.points, key)
        field = partial(values_on, rule) if rule else self._space.field
        if formula.in_position:
            self.unseen[key] = self._missed_by_nodes(Profile(spatial_features(formula), key))

        def functional(snapshot: Snapshot) -> Array:
            fields = {name: field(name, x) for name, x in fields_in(formula, snapshot).items()}
            return extreme(values(snapshot.t, **fields), axis=0)

        return functional

    def _missed_by_sum(self, weight: Profile) -> float:
        """Of the weight's integral."""
        rule = self._rules(math.inf)
        fitted, nodal = fit(rule, weight, EFFORT).values, weight.probe(rule.points)
        true, seen = float(rule.weights @ np.abs(fitted)), float(rule.weights @ np.abs(nodal))
        return abs(true - seen) / max(true, seen, 1e-300)

    def _missed_by_nodes(self, weight: Profile) -> float:
        """Of the weight's range."""
        if (pieces := fit(self._rules(math.inf), weight, EFFORT).pieces) is None:
            return 0.0
        seen = weight.probe(self._space.points)
        return float(1 - np.ptp(seen) / np.ptp(np.append(seen, sampled(weight.probe, pieces.points))))
