"""The rule for f on computed modes: the coarsest lattice whose error stays below that of the truncation.

Both errors are measured, on a few states like those that the case will reach, against the mesh's own rule.
"""

import math

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms import has_balance
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.walls import fixed_at_zero
from swe_fenicsx.spaces.modes.basis import Basis
from swe_fenicsx.spaces.modes.forecast import STATES, Forecast
from swe_fenicsx.spaces.modes.rules import Rule, lattice_rule, mesh_rule

REACHES = (2.0, 2.4, 2.8, 3.3, 4.0, 5.0, 6.5, 9.0, 13.0)
"""Wave numbers of the lattices, in units of the highest mode's. In 2D, 2.4 is about two points per mode."""
SHARE = 0.3
"""Of the truncation's error, that the rule may make."""
FLOOR = 1e-5
"""A relative error that is not worth more points, as the mesh leaves about as much in the modes."""
STIFFENINGS = 16
"""Tries, each with four times the last."""


def rule_for(case: Case, basis: Basis) -> Rule:
    trial = Trial(case, basis)
    for reach in REACHES:
        rule = lattice_rule(basis, reach)
        if rule is not None and len(rule.weights) > 3 * basis.elements.dofs:
            break  # the mesh's own rule has no more
        if rule is not None and trial.error(rule) <= SHARE * trial.truncation:
            return rule
    return mesh_rule(basis)


class Trial:
    """States like the case's own, and the errors in u that their forces would cause."""

    def __init__(self, case: Case, basis: Basis) -> None:
        self._f, self._basis, self._fine = case.equation.nonlinearity, basis, basis.elements.quadrature(3)
        forecast, fine = Forecast(case, basis), self._fine
        classical = fixed_at_zero(case.walls) and not (has_balance(case) or case.equation.thermal)
        stiffening = 0.0 if classical else self._stiffening(forecast, case.time.end)
        foreseen = forecast(stiffening)
        self._states = self._grown(foreseen.states)
        self._response = forecast.memory(case.time.end) / 2 * forecast.reach_of_a_kick(basis.eigenvalues + stiffening)
        forces = self._f(self._values(self._states))
        self._loads = basis.shapes.T @ fine.load(forces)
        lost = np.mean(fine.weights @ forces**2 - np.sum(self._loads**2, axis=0))
        force_tail = math.sqrt(max(lost, 0)) / basis.left_out
        size = np.linalg.norm(self._states) / math.sqrt(STATES)
        self.truncation = math.hypot(foreseen.tail, force_tail, FLOOR * size)

    def error(self, rule: Rule) -> float:
        loads = rule.table.T @ (rule.weights[:, None] * self._f(rule.table @ self._states + rule.lift))
        return float(np.linalg.norm(self._response[:, None] * (loads - self._loads)) / math.sqrt(STATES))

    def _values(self, states: Array) -> Array:
        return self._fine.values(self._basis.shapes @ states) + self._fine.lift

    def _stiffening(self, forecast: Forecast, end: float) -> float:
        """An m² such that f ≈ m²u on the states that it gives. Only f holds a constant mode, or a resonant one."""
        stiffening, weights = 0.0, self._fine.weights
        for _ in range(STIFFENINGS):
            u = self._values(forecast(stiffening).states)
            larger = max(4 * stiffening, end**-2, self._basis.eigenvalues[0] / 4)
            if not np.sum(weights @ (u * self._f(u))) > larger * np.sum(weights @ u**2):
                break
            stiffening = larger
        return stiffening

    def _grown(self, states: Array) -> Array:
        """Where f makes zero unstable, small states grow until they reach its wells."""
        heights = np.geomspace(1e-6, 1e6, 100)
        repelled = self._f(heights) / heights + self._basis.eigenvalues[0] < 0
        if not repelled[0] or repelled.all() or not states.any():
            return states
        peak = np.abs(self._basis.shapes @ states).max(axis=0).mean()
        return states * max(1, 1.5 * heights[repelled.argmin()] / peak)
