"""A few states like those that a case will reach on computed modes, from the linear model.

The quadrature rule for f is chosen on them. So a change here can change a run's numbers, by up to that rule's error.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.linear_model.model import LinearModel, secant_stiffness
from swe_fenicsx.dynamics.terms import has_balance
from swe_fenicsx.dynamics.terms.term import BodyForce
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.sections import is_zero
from swe_fenicsx.problem.space_time import golden_sequence
from swe_fenicsx.problem.traits import origin_of
from swe_fenicsx.problem.varying_force import typical_force
from swe_fenicsx.problem.walls import fixed_at_zero
from swe_fenicsx.spaces.family import Forecast
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.modes.basis import Basis

STATES = 12
"""They lie at evenly spaced times."""
PULSES = 8 * STATES
"""The load is taken as constant in each of so many equal parts of the run."""
BEYOND = 8
"""How many of the modes left out are counted, as a multiple of those kept."""
STIFFNESSES = 16
"""How many are tried, each four times the last."""
_HEIGHTS = np.geomspace(1e-30, 1e30, 496)


class _Part(NamedTuple):
    """Coefficients in the modes, with a column for each time or one for all, and the norm of what the modes miss."""

    inside: Array
    tail: float


def typical_states(case: Case, basis: Basis) -> Forecast:
    """The paper's equation is taken with μ = 0. In any other, f may be all that bounds a constant or resonant mode."""
    solution = _Solution(case, basis)
    classical = fixed_at_zero(case.walls) and not (has_balance(case) or case.equation.thermal)
    stiffness = 0.0 if classical else solution.stiffness()
    states, tail = solution(stiffness)
    modes = solution.model.oscillators(basis.eigenvalues, stiffness)
    response = modes.memory(modes.end) / 2 * np.sqrt(modes.compliance)
    return Forecast(_grown(case, basis, states), tail, response)


def _grown(case: Case, basis: Basis, states: Array) -> Array:
    """Where f makes zero unstable, small states grow until they reach its wells."""
    peak = np.abs(basis.shapes @ states).max(axis=0).mean()
    if not peak or not len(heights := _HEIGHTS[np.searchsorted(_HEIGHTS, 1e-3 * peak) :]):
        return states
    repelled = typical_force(case, basis.elements.mesh)(heights) / heights + basis.eigenvalues[0] < 0
    if not repelled[0] or repelled.all():
        return states
    return states * max(1, 1.5 * heights[repelled.argmin()] / peak)


class _Solution:
    """The linear model's solution in the modes, for any stiffness."""

    def __init__(self, case: Case, basis: Basis) -> None:
        self._case, self._basis, self._end, count = case, basis, case.time.end - origin_of(case), len(basis.eigenvalues)
        self.model = model = LinearModel(case, basis.elements.mesh, basis.elements.points)
        self._times = self._end * (np.arange(STATES) + 0.5) / STATES
        self._u = self._split(Profile(case.equation.u0, "equation.u0", np.random.default_rng(0)), lifted=True)
        self._v = self._split(Profile(case.equation.v0, "equation.v0", np.random.default_rng(0)))
        self._loads = [self._pulses(term.body_force) for term in model.terms if term.body_force]
        if basis.elements.flux is not None:  # the lift holds the response of the modes left out
            self._loads.append(_Part(basis.shapes.T @ basis.elements.flux, 0.0))
        beyond = basis.next_eigenvalue * model.weyl(count + np.arange(BEYOND * count)) / model.weyl(count)
        self._eigenvalues = np.append(basis.eigenvalues, beyond)

    def __call__(self, stiffness: float) -> _Part:
        """The initial values move undamped, as the early states count too. What the modes miss of them decays."""
        flight, thermal = self._flight(stiffness), self._thermal(stiffness)
        driven = [self._driven(load, stiffness) for load in self._loads]
        calm = flight.inside + thermal.inside + sum(part.inside for part in driven)
        noise = self._noise(stiffness, calm)
        initial_tail = math.hypot(flight.tail, thermal.tail) * math.exp(-self.model.damping * self._end / 2)
        return _Part(calm + noise.inside, math.hypot(initial_tail, noise.tail, *(part.tail for part in driven)))

    def stiffness(self) -> float:
        """The secant stiffness of f on the states that this same stiffness gives, rounded down by up to 4 times."""
        basis, rule, stiffness = self._basis, self._basis.elements.quadrature(3), 0.0
        for _ in range(STIFFNESSES):
            u = rule.values(basis.shapes @ self(stiffness).inside) + rule.lift
            larger = max(4 * stiffness, self._end**-2, basis.eigenvalues[0] / 4)
            if not secant_stiffness(self.model.force, u.ravel(), rule.weights.repeat(STATES)) > larger:
                break
            stiffness = larger
        return stiffness

    def _split(self, profile: Profile, lifted: bool = False) -> _Part:
        basis, lifted = self._basis, lifted and self._basis.elements.lift is not None
        if is_zero(profile.coefficient) and not lifted:
            return _Part(np.zeros((len(basis.eigenvalues), 1)), 0.0)
        rule = basis.elements.quadrature(math.inf)
        values = fit(rule, profile).values[:, None] - (rule.lift if lifted else 0.0)
        inside = basis.shapes.T @ rule.load(values)
        rest = values - rule.values(basis.shapes @ inside)
        return _Part(inside, math.sqrt(rule.weights @ rest[:, 0] ** 2))

    def _pulses(self, force: BodyForce) -> _Part:
        """The load of a force in each of the pulses."""
        if isinstance(force, Profile):
            return self._split(force)
        rule, loads, lost = self._basis.elements.quadrature(3), [], 0.0
        for t in self._end * (np.arange(PULSES) + golden_sequence(PULSES)) / PULSES:
            values = force(origin_of(self._case) + t).probe(rule.points)
            loads.append(self._basis.shapes.T @ rule.load(values[:, None])[:, 0])
            lost += float(rule.weights @ values**2 - loads[-1] @ loads[-1])
        return _Part(np.column_stack(loads), math.sqrt(max(lost, 0) / PULSES))

    def _flight(self, stiffness: float) -> _Part:
        of_u, of_v = self.model.oscillators(self._basis.eigenvalues, stiffness).undamped(self._times)
        tail = math.hypot(self._u.tail, self._v.tail / math.sqrt(self._basis.next_eigenvalue)) / math.sqrt(2)
        return _Part(of_u.T * self._u.inside + of_v.T * self._v.inside, tail)

    def _driven(self, load: _Part, stiffness: float) -> _Part:
        """Duhamel's sum of the responses to the jumps of the load."""
        modes, jumps = self.model.oscillators(self._basis.eigenvalues, stiffness), np.diff(load.inside, prepend=0)
        starts = self._end * np.arange(jumps.shape[1]) / PULSES
        responses = (modes.step_response(np.maximum(t - starts, 0)) for t in self._times)
        states = np.column_stack([np.sum(jumps * response.T, axis=1) for response in responses])
        return _Part(states, load.tail / self._basis.next_eigenvalue)

    def _thermal(self, stiffness: float) -> _Part:
        modes = replace(self.model.oscillators(self._eigenvalues, stiffness), damping=0.0)
        return self._drawn(modes.mean_squares(self.model.thermal(self._eigenvalues)), seed=1)

    def _noise(self, stiffness: float, calm: Array) -> _Part:
        """A factor b(u, x) counts by its mean square on the states without noise."""
        modes, elements = self.model.oscillators(self._eigenvalues, stiffness), self._basis.elements
        variances = self.model.noise(self._eigenvalues).q * modes.noise_variance(self._end)
        for term in self.model.terms:
            if term.noise_factor is not None:
                u = elements.field("u", self._basis.shapes @ calm)
                factors = term.noise_factor.at(elements.points[:, None], u=u)
                variances *= np.mean(np.nan_to_num(factors, posinf=0, neginf=0) ** 2)
        at_end = self._drawn(variances, seed=0)
        return _Part(np.sqrt(modes.memory(self._times) / modes.memory(self._end)) * at_end.inside, at_end.tail)

    def _drawn(self, variances: Array, seed: int) -> _Part:
        count = len(self._basis.eigenvalues)
        normals = np.random.default_rng(seed).standard_normal((count, STATES))
        return _Part(np.sqrt(variances[:count, None]) * normals, math.sqrt(variances[count:].sum()))
