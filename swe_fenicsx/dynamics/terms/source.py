"""The source g(x, t). Of the products a(x) b(t) in a formula, each a is integrated once."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import Linearisation, Remainder
from swe_fenicsx.dynamics.terms.timed_load import TimedLoad, require_finite
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.problem.space_time import SOURCE, SpaceTime, golden_sequence
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.moving import MovingSource
from swe_fenicsx.spaces.space import Space

SCANNED_POINTS = 61
"""At about so many points the source is searched for its peak in time."""


class Source(TimedLoad):
    noun, follows_force = "the source", True

    @staticmethod
    def present(case: Case) -> bool:
        return case.equation.source is not None

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        source = _source(case)
        return Linearisation(body_force=source.at(case.time.start) if source.steady else source.at)

    def __init__(self, case: Case, space: Space) -> None:
        source, rule = _source(case), space.quadrature(math.inf)
        require_finite(source, case.time)
        shapes = np.zeros((space.dofs, len(source.shapes)))
        for k, shape in enumerate(source.shapes):
            evaluate(shape.coefficient, SOURCE, space.points, nodes=True)
            shape.require_repeatable(space.points)
            shapes[:, [k]] = rule.load(fit(rule, shape).values[:, None])
        self.profiles, self._time, self._rest = list(source.shapes), case.time, None
        if (rest := source.rest) is not None:
            self._rest = MovingSource(rest.at, rule, case.time)
            scanned = rule.points[:: len(rule.points) // SCANNED_POINTS + 1].copy()
            self.remainder = Remainder(self._rest, self._rest.strongest, partial(rest.peak_time, scanned))
            self.profiles += [replace(pilot, name=SOURCE) for pilot in self._rest.pilots]
        self._assemble([source], shapes, [self._rest] if self._rest else [])

    def fingerprint(self) -> dict[str, Array]:
        total = self._separable(self._time.at(golden_sequence(16))) @ np.arange(1.0, 17)[:, None]
        return {SOURCE: total + self._rest.fingerprint if self._rest else total}


def _source(case: Case) -> SpaceTime:
    assert case.equation.source is not None
    return SpaceTime(case.equation.source, SOURCE)
