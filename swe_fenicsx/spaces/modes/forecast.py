"""A few states like those that a case will reach, from its linear equation, and what the modes miss of them."""

import math
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.sections import is_zero
from swe_fenicsx.problem.source import NAME, at_times, golden_sequence
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.modes.basis import Basis

STATES = 12
PULSES = 8
"""Times between two states at which the source is taken."""
BEYOND = 8
"""The modes left out that count, as a multiple of those kept."""


@dataclass(frozen=True)
class Part:
    states: Array
    """(modes × STATES), or one column"""
    tail: float
    """The size of what lies outside the modes."""


class Forecast:
    """Of du = v dt, dv = (−(Λ + stiffening)u − ηv + g) dt + b dW, at times spread up to the end."""

    def __init__(self, case: Case, basis: Basis) -> None:
        self._case, self._basis, self._end = case, basis, case.time.end
        self._damping, count = case.equation.damping or 0.0, len(basis.eigenvalues)
        self._times = self._end * (np.arange(STATES) + 0.5) / STATES
        self._u = self._split(Profile(case.equation.u0, "equation.u0", np.random.default_rng(0)), lifted=True)
        self._v = self._split(Profile(case.equation.v0, "equation.v0", np.random.default_rng(0)))
        self._drive = self._driving()
        beyond = basis.left_out * (1 + np.arange(BEYOND * count) / count) ** (2 / case.domain.dimension)  # by Weyl
        self._eigenvalues = np.append(basis.eigenvalues, beyond)

    def __call__(self, stiffening: float) -> Part:
        flight, driven = self._flight(stiffening), self._driven(stiffening)
        heated = self._thermal(stiffening)
        calm = flight.states + driven.states + heated.states
        noise = self._noise(stiffening, calm)
        return Part(calm + noise.states, math.hypot(flight.tail, noise.tail, driven.tail, heated.tail))

    def memory(self, t: Array | float) -> Array:
        """The time over which kicks add up: t, unless damping forgets them."""
        return -np.expm1(-self._damping * t) / self._damping if self._damping else np.asarray(t)

    def reach_of_a_kick(self, eigenvalues: Array) -> Array:
        """How far a unit of velocity moves a mode."""
        return (eigenvalues + self._end**-2) ** -0.5

    def _split(self, profile: Profile, lifted: bool = False) -> Part:
        basis, lifted = self._basis, lifted and self._basis.elements.lift is not None
        if is_zero(profile.coefficient) and not lifted:
            return Part(np.zeros((len(basis.eigenvalues), 1)), 0.0)
        rule = basis.elements.quadrature(math.inf)
        values = fit(rule, profile).values[:, None] - (rule.lift if lifted else 0.0)
        inside = basis.shapes.T @ rule.load(values)
        rest = values - rule.values(basis.shapes @ inside)
        return Part(inside, math.sqrt(rule.weights @ rest[:, 0] ** 2))

    def _driving(self) -> Part | None:
        """The load of the source and the fluxes, in each of the pulses."""
        basis, source, count = self._basis, self._case.equation.source, STATES * PULSES
        flux = basis.elements.flux
        if source is None and flux is None:
            return None
        loads = np.zeros((len(basis.eigenvalues), count))
        if flux is not None:
            loads += basis.shapes.T @ flux
        if source is None:
            return Part(loads, 0.0)
        if (profiles := at_times(source)) is None:
            steady = self._split(Profile(source, NAME))
            return Part(loads + steady.states, steady.tail)
        rule, lost = basis.elements.quadrature(3), 0.0
        for k, t in enumerate(self._end * (np.arange(count) + golden_sequence(count)) / count):
            values = profiles(t).probe(rule.points)
            inside = basis.shapes.T @ rule.load(values[:, None])[:, 0]
            loads[:, k] += inside
            lost += float(rule.weights @ values**2 - inside @ inside)
        return Part(loads, math.sqrt(max(lost, 0) / count))

    def _frequencies(self, stiffening: float) -> Array:
        return np.sqrt(np.abs(self._basis.eigenvalues) + stiffening)

    def _flight(self, stiffening: float) -> Part:
        """Undamped, as the early states count too. What the modes miss of the data does die away."""
        angles = np.outer(self._frequencies(stiffening), self._times)
        states = np.cos(angles) * self._u.states + self._times * np.sinc(angles / np.pi) * self._v.states
        tail = math.hypot(self._u.tail, self._v.tail / math.sqrt(self._basis.left_out)) / math.sqrt(2)
        return Part(states, tail * math.exp(-self._damping * self._end / 2))

    def _driven(self, stiffening: float) -> Part:
        """Duhamel's sum, with the load constant in each pulse."""
        frequencies, count = self._frequencies(stiffening), STATES * PULSES
        states = np.zeros((len(frequencies), STATES))
        if self._drive is None:
            return Part(states, 0.0)
        jumps = np.diff(self._drive.states, prepend=0)
        for k, t in enumerate(self._times):
            since = np.maximum(t - self._end * np.arange(count) / count, 0)
            swing = since**2 / 2 * np.sinc(np.outer(frequencies, since) / (2 * np.pi)) ** 2  # (1 − cos ωt)/ω²
            rest = np.minimum(since**2 / 2, 1 / (frequencies[:, None] ** 2 + self._end**-2))
            decay = np.exp(-self._damping * since / 2)
            states[:, k] = np.sum(jumps * (decay * swing + (1 - decay) * rest), axis=1)
        return Part(states, self._drive.tail / self._basis.left_out)

    def _thermal(self, stiffening: float) -> Part:
        if (thermal := self._case.equation.thermal) is None:
            return Part(np.zeros((1, 1)), 0.0)
        of_v = self.reach_of_a_kick(self._eigenvalues + stiffening) ** 2
        of_u = 1 / (self._eigenvalues + thermal.mass**2) if thermal.temperature else 0.0
        drawn = self._drawn(np.sqrt(thermal.temperature * (of_u + of_v) / 2), seed=1)
        return Part(drawn.states, drawn.tail * math.exp(-self._damping * self._end / 2))

    def _noise(self, stiffening: float, calm: Array) -> Part:
        noise = self._case.noise
        if not noise.active:
            return Part(np.zeros((1, 1)), 0.0)
        colour = (noise.shift + self._eigenvalues) ** (-noise.s / 2)
        if noise.kind == "sine":  # its eigenvalues know nothing of the speed
            colour = (noise.shift + self._eigenvalues / self._basis.slowest**2) ** (-noise.s / 2)
        deviations = self._amplitude(calm) * colour * self.reach_of_a_kick(self._eigenvalues + stiffening)
        if noise.modes:
            deviations[noise.modes ** (self._case.domain.dimension if noise.kind == "sine" else 1) :] = 0
        drawn = self._drawn(deviations, seed=0)
        return Part(
            np.sqrt(self.memory(self._times) / 2) * drawn.states, drawn.tail * math.sqrt(self.memory(self._end) / 2)
        )

    def _amplitude(self, calm: Array) -> float:
        """The largest, times the size of the factor on the states without noise."""
        noise, elements = self._case.noise, self._basis.elements
        amplitude, points = noise.amplitude, elements.points
        if not isinstance(amplitude, float):
            amplitude = float(np.abs(evaluate(amplitude, "noise.amplitude", points, nodes=True)).max())
        if noise.factor is None:
            return amplitude
        u = elements.nodal(self._basis.shapes @ calm) + (0.0 if elements.lift is None else elements.lift.nodal)
        factors = np.nan_to_num(noise.factor(u=u, x=points[:, :1], y=points[:, -1:]), posinf=0, neginf=0)
        return amplitude * math.sqrt(np.mean(factors**2))

    def _drawn(self, deviations: Array, seed: int) -> Part:
        count = len(self._basis.eigenvalues)
        normals = np.random.default_rng(seed).standard_normal((count, STATES))
        return Part(deviations[:count, None] * normals, float(np.linalg.norm(deviations[count:])))
