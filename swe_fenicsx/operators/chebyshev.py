"""Functions of Λ_h = M⁻¹K without a dense matrix: Chebyshev series for the step, partial fractions for the noise."""

import math
from functools import cache, cached_property

import numpy as np
import scipy.linalg

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sparse import Factor, Matrix, QuadraticForm, Real, Recurrence, Solves, decompose
from swe_fenicsx.operators.approximation import chebyshev_series, partial_fractions
from swe_fenicsx.operators.operators import Function
from swe_fenicsx.operators.spectrum import eigenpairs, lower_bound, upper_bound
from swe_fenicsx.spaces.lagrange import LagrangeSpace
from swe_fenicsx.spaces.space import Map, Space

POWER_ACCURACY = 2e-6
"""Relative error of a fractional power, and so of each mode of the noise."""
DENSE_SPECTRUM = 1500
"""Unknowns up to which all eigenvalues are computed, so that the trace is exact."""
SINGLE_ROUNDING = 3e-8
"""The typical relative error of one operation in single precision."""


class Chebyshev:
    """Coordinates are the space's coefficients. Inside, M is in units of its mean diagonal entry."""

    name = "chebyshev"

    def __init__(self, space: LagrangeSpace) -> None:
        self.space: Space = space
        self.highest, self._unit = upper_bound(space), float(space.mass.diagonal().mean())
        lower, pivots = space.mass_factor
        factors = [Factor(lower, pivots / self._unit, real) for real in (np.float64, np.float32)]
        scaled = space.stiffness * (2 / (self.highest * self._unit))
        self._double, self._single = (Recurrence(scaled, factor) for factor in factors)
        self._project, self._stiffness = Solves(factors[:1], [1 / self._unit]), Matrix(space.stiffness)
        self._mass, self._norm, self._gradient = (
            Matrix(space.mass),
            QuadraticForm(space.mass),
            QuadraticForm(space.stiffness),
        )
        self._lowest_modes = cache(lambda count: eigenpairs(space, count))

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        return x

    def corrected(self, coefficients: Array, x: Array, change: Array, accuracy: float) -> Array:
        return x

    def project(self, load: Array) -> Array:
        return self._project(load)

    def restoring(self, u: Array, load: Array | None) -> Array:
        total = self._stiffness @ u
        if load is not None:
            total += load
        return self._project(total)

    def norm_squared(self, x: Array) -> Array:
        return self._norm(x)

    def gradient_squared(self, x: Array) -> Array:
        return self._gradient(x)

    def pair(self, g: Function, h: Function, accuracy: float) -> "SeriesPair":
        return SeriesPair(self, *chebyshev_series([g, h], self.highest), accuracy)

    def power(self, shift: float, exponent: float, modes: int | None = None) -> Map:
        if modes is not None and modes < self.space.dofs:
            values, vectors = self._lowest_modes(modes)
            factors = (shift + values[:, None]) ** -exponent
            return lambda load: vectors.T @ (factors * (vectors @ load))
        whole = math.floor(exponent + 1e-8)
        stages = [self._fraction(shift, exponent - whole)] if exponent - whole > 1e-8 else []
        if whole:
            stages += whole * [self._resolvents([shift], [1.0], exact=True)]
        first, *rest = stages or [self._project]

        def apply(load: Array) -> Array:
            x = first(load)
            for stage in rest:
                x = stage(self._mass @ x)
            return x

        return apply

    def spectrum(self, modes: int | None = None) -> Array | None:
        space = self.space
        if modes is not None and modes < space.dofs:
            return self._lowest_modes(modes)[0]
        if space.dofs > DENSE_SPECTRUM:
            return None
        return np.asarray(scipy.linalg.eigh(space.stiffness.toarray(), space.mass.toarray(), eigvals_only=True))

    @cached_property
    def _lowest(self) -> float:
        return lower_bound(self.space)

    def _fraction(self, shift: float, exponent: float) -> Solves:
        poles, weights = partial_fractions(exponent, shift + self._lowest, shift + self.highest, POWER_ACCURACY)
        return self._resolvents(list(shift + poles), list(weights), exact=False)

    def _resolvents(self, shifts: list[float], weights: list[float], exact: bool) -> Solves:
        """load ↦ Σ weight·(K + shift·M)⁻¹ load, in single precision where that is as good as the fraction."""
        factors, scaled = [], []
        for shift, weight in zip(shifts, weights, strict=True):
            unit = (shift + self.highest) * self._unit
            rounding = (
                math.inf if exact else SINGLE_ROUNDING * math.sqrt((shift + self.highest) / (shift + self._lowest))
            )
            real: Real = np.float32 if rounding < POWER_ACCURACY else np.float64
            factors.append(Factor(*decompose((self.space.stiffness + shift * self.space.mass) / unit), real))
            scaled.append(weight / unit)
        return Solves(factors, scaled, self._unit**-0.5)


class SeriesPair:
    def __init__(self, operators: Chebyshev, coefficients: Array, errors: Array, accuracy: float) -> None:
        self._double, self._single, self._unit = operators._double, operators._single, operators._unit
        self._all, self._errors, self._accuracy = coefficients, errors, accuracy
        self._full = self._truncated(accuracy)

    def _truncated(self, accuracy: float) -> Array:
        return self._all[: max(2, np.count_nonzero(self._errors > accuracy))]

    def _recurrence(self, series: Array, accuracy: float) -> Recurrence:
        return self._single if SINGLE_ROUNDING * max(2, len(series) / 16) ** 2 < accuracy else self._double

    def combine(self, x: Array, y: Array) -> Array:
        return self._recurrence(self._full, self._accuracy).combine(self._full, x, y)

    def each(self, x: Array) -> tuple[Array, Array]:
        return self._double.expand(self._full, x)

    def each_of_load(self, load: Array, size: float = 0.0, accuracy: float = 0.0) -> tuple[Array, Array]:
        # Errors of truncation have one sign and add up over the steps, so they get a tenth of what is allowed.
        series = self._truncated(max(accuracy / 10, self._accuracy)) / self._unit
        return self._recurrence(series, accuracy if size else 0.0).expand(
            series, load, self._unit**-0.5 / (size or 1.0)
        )
