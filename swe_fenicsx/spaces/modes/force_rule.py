"""The rule for f on computed modes: the coarsest lattice whose error stays below that of the truncation.

Both errors are measured against the mesh's own rule, on a forecast of the states that the case will reach.
"""

import math

import numpy as np

from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.family import Forecast
from swe_fenicsx.spaces.modes.basis import Basis
from swe_fenicsx.spaces.modes.rules import TabulatedRule, lattice_rule, mesh_rule

REACHES = (2.0, 2.4, 2.8, 3.3, 4.0, 5.0, 6.5, 9.0, 13.0)
"""Wave numbers of the lattices, in units of the highest mode's. In 2D, 2.4 is about two points per mode."""
SHARE = 0.3
"""The rule's error may be this share of the truncation's."""
FLOOR = 1e-5
"""A relative error that is not worth more points, as the mesh leaves about as much in the modes."""


def rule_for(f: Nonlinearity, basis: Basis, forecast: Forecast) -> TabulatedRule:
    trial = Trial(f, basis, forecast)
    for reach in REACHES:
        rule = lattice_rule(basis, reach)
        if rule is not None and len(rule.weights) > 3 * basis.elements.dofs:
            break  # the mesh's own rule has no more points
        if rule is not None and trial.error(rule) <= SHARE * trial.truncation:
            return rule
    return mesh_rule(basis)


class Trial:
    """The errors in u that the truncation and a rule cause, as root mean squares over the forecast's states."""

    def __init__(self, f: Nonlinearity, basis: Basis, forecast: Forecast) -> None:
        self._f, self._forecast, fine = f, forecast, basis.elements.quadrature(3)
        forces = f(fine.values(basis.shapes @ forecast.states) + fine.lift)
        self._loads = basis.shapes.T @ fine.load(forces)
        lost = np.mean(fine.weights @ forces**2 - np.sum(self._loads**2, axis=0))
        force_tail = math.sqrt(max(lost, 0)) / basis.next_eigenvalue
        size = np.linalg.norm(forecast.states) / math.sqrt(forecast.states.shape[1])
        self.truncation = math.hypot(forecast.tail, force_tail, FLOOR * size)

    def error(self, rule: TabulatedRule) -> float:
        states, _, response = self._forecast
        loads = rule.table.T @ (rule.weights[:, None] * self._f(rule.table @ states + rule.lift))
        return float(np.linalg.norm(response[:, None] * (loads - self._loads)) / math.sqrt(states.shape[1]))
