"""The linear model of a case: its terms, its eigenvalues by Weyl's law, its random input and its stiffness."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.linear_model.oscillators import Excitation, Oscillators
from swe_fenicsx.dynamics.terms import linearisations
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.noise.kinds import removed_speed
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.problem.sections import Coefficient
from swe_fenicsx.problem.space_time import varies_in_time
from swe_fenicsx.problem.traits import origin_of, sine_mode_count
from swe_fenicsx.problem.varying_force import typical_force
from swe_fenicsx.spaces.crossing import mean_speed


class LinearModel:
    """It needs no space. The extremes of functions are taken at the `nodes`, by default the vertices and centroids."""

    def __init__(self, case: Case, mesh: Mesh, nodes: Array | None = None) -> None:
        self.case, self.mesh, self._nodes = case, mesh, nodes
        self.span = case.time.end - origin_of(case)
        """The age of the paths at the end."""
        self.terms = linearisations(case, mesh)
        self.damping = float(sum(term.damping for term in self.terms))
        self.forced_modes = sine_mode_count(case) or case.noise.modes or math.inf
        """How many of the lowest modes the noise acts on."""

    def oscillators(self, eigenvalues: Array, stiffness: Array | float = 0.0) -> Oscillators:
        return Oscillators(eigenvalues, stiffness, self.damping, self.span)

    def weyl(self, count: ArrayLike, perimeter: float = 0.0) -> Array:
        """The eigenvalue below which `count` modes lie, by Weyl's law.

        With the speed c = 1, the modes below ω² number |D|ω/π on an interval, and (|D|ω² − perimeter·ω)/4π on a
        plane. The `perimeter` is that of the Dirichlet boundary, and matters only for the lowest modes.
        """
        density = np.asarray(count) / self.mesh.measure
        if self.mesh.dimension == 1:
            return (self._mean_speed * np.pi * density) ** 2
        rim = perimeter / (2 * self.mesh.measure)
        return np.asarray((self._mean_speed * (rim + np.sqrt(rim**2 + 4 * np.pi * density))) ** 2)

    def noise_spectrum(self, eigenvalues: Array) -> Array:
        """The noise's variance per unit time in forced modes with these eigenvalues, at its largest amplitude."""
        noise = self.case.noise
        speed = self.slowest_speed if noise.kind == "sine" else mean_speed(removed_speed(self.case), self.mesh)
        return self._amplitude**2 * (noise.shift + eigenvalues / speed**2) ** -noise.s

    def noise(self, lowest: Array) -> Excitation:
        """The additive noise, in the modes with these `lowest` eigenvalues."""
        if not self.case.noise.active:
            return Excitation(lowest)
        return Excitation(lowest, q=self.noise_spectrum(lowest) * (np.arange(len(lowest)) < self.forced_modes))

    def thermal(self, eigenvalues: Array) -> Excitation:
        """The thermal start, in the modes with these eigenvalues."""
        thermal = self.case.equation.thermal
        if thermal is None or not thermal.temperature:
            return Excitation(eigenvalues)
        return Excitation(eigenvalues, u=thermal.temperature / (eigenvalues + thermal.mass**2), v=thermal.temperature)

    @cached_property
    def force(self) -> Nonlinearity:
        """f, or a typical one if it varies."""
        return typical_force(self.case, self.mesh)

    @cached_property
    def slowest_speed(self) -> float:
        return float(self._at_nodes(self.case.equation.speed or 1.0, "equation.speed").min())

    @cached_property
    def _mean_speed(self) -> float:
        return mean_speed(self.case.equation.speed, self.mesh)

    @cached_property
    def _amplitude(self) -> float:
        amplitude, key = self.case.noise.amplitude, "noise.amplitude"
        own = 1.0 if varies_in_time(amplitude, key) else float(np.abs(self._at_nodes(amplitude, key)).max())
        return own * math.prod(term.noise_scale for term in self.terms)

    def _at_nodes(self, function: float | Coefficient, key: str) -> Array:
        if isinstance(function, float):
            return np.array(function)
        nodes = np.vstack([self.mesh.points, self.mesh.centres]) if self._nodes is None else self._nodes
        return evaluate(function, key, nodes, nodes=True)


def secant_stiffness(f: Callable[[Array], Array], u: Array, weights: Array | float = 1.0) -> Array:
    """μ = ⟨u, f(u)⟩/⟨u, u⟩, for which μu fits f(u) best on the values `u`. Their last axis is summed over."""
    with np.errstate(all="ignore"):
        return np.asarray(np.sum(weights * u * f(u), axis=-1) / np.sum(weights * u**2, axis=-1))
