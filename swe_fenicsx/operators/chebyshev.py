"""Functions of Λ_h = M⁻¹K without a dense matrix: Chebyshev series for the step, partial fractions for the noise."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices, Map
from swe_fenicsx.kernels.cholesky import CholeskyFactor
from swe_fenicsx.kernels.series import ChebyshevSeries, Recurrence, arranged
from swe_fenicsx.kernels.sparse import Matrix, QuadraticForm, Solves, folded
from swe_fenicsx.operators.approximation import chebyshev_series
from swe_fenicsx.operators.operators import SpectralFunction
from swe_fenicsx.operators.powers import OPERATION_ROUNDING, Power, Resolvent, ResolventSum
from swe_fenicsx.spaces.eigen.spectrum import blaming_graded_mesh, eigenpairs, eigenvalues, lower_bound, upper_bound
from swe_fenicsx.spaces.elements.space import LagrangeSpace
from swe_fenicsx.spaces.modes.eigenfunctions import lowest_modes
from swe_fenicsx.spaces.space import pairing
from swe_fenicsx.system.communicator import Communicator

DENSE_SPECTRUM = 1500
"""Unknowns up to which all eigenvalues are computed, so that the trace is exact."""


class Chebyshev:
    """Coordinates are the space's coefficients. Inside, M is in units of its mean diagonal entry.

    The constructor is collective. The ranks of a node divide the work, and share one copy of the matrices and of the
    Cholesky factors, both for the step and for the `powers`.
    """

    name = "chebyshev"
    eigenvalues = None

    def __init__(self, space: LagrangeSpace, communicator: Communicator, powers: Sequence[Power] = ()) -> None:
        self.space, self._unit = space, space.mass_unit
        fractional = any(power.fractional for power in powers)
        jobs: list[Any] = [lambda: upper_bound(space), lambda: space.mass_factors]
        jobs.append(lambda: lower_bound(space) if fractional else None)
        self.highest, space.mass_factors, self._lowest = communicator.shared_out(jobs)
        with communicator.together():
            self._planned = {power: self._resolvent_sums(power) for power in powers}
        wanted = dict.fromkeys(one for sums in self._planned.values() for terms in sums for one, _ in terms)
        jobs = [partial(self._matrices, space), *(partial(resolvent.factor, space) for resolvent in wanted)]
        (scaled, triangles), *factors = communicator.shared_out(jobs)
        self._factors: dict[Resolvent, CholeskyFactor] = dict(zip(wanted, factors, strict=True))
        self._recurrence = Recurrence(scaled, space.mass_factors)
        self._project = Solves(space.mass_factors[:1], [1 / self._unit])
        self._mass, self._stiffness = Matrix(space.mass), Matrix(space.stiffness)
        self._norm, self._gradient = map(QuadraticForm, triangles)
        self._anchors = _anchors(space.floating)
        self._lowest_modes = cache(lambda count: eigenpairs(space, count))

    def _matrices(self, space: LagrangeSpace) -> tuple[list[sp.csr_array], list[sp.csr_array]]:
        """K for the recurrence, in both precisions; and M and K for the norms."""
        scaled = space.stiffness * (2 / (self.highest * self._unit))
        triangles = [folded(space.mass), folded(space.stiffness)]
        return [arranged(scaled, factor) for factor in space.mass_factors], triangles

    def eigenmodes(self, count: int, communicator: Communicator) -> tuple[Array, Map]:
        basis = lowest_modes(self.space, min(count, self.space.dofs), communicator)
        return basis.eigenvalues, lambda x: basis.shapes.T @ (self.space.mass @ x)

    def inner(self, x: Array, y: Array) -> Array:
        return pairing(x, self.space.mass @ y)

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        return x

    def coordinates(self, coefficients: Array) -> Array:
        return coefficients

    def project(self, load: Array) -> Array:
        return self._project(load)

    def restoring(self, u: Array, load: Array | None) -> Array:
        total = self._stiffness @ self._without_constants(u)
        if load is not None:
            total += load
        return self._project(total)

    def norm_squared(self, x: Array) -> Array:
        return self._norm(x)

    def gradient_squared(self, x: Array) -> Array:
        return self._gradient(self._without_constants(x))

    def _without_constants(self, x: Array) -> Array:
        """x less a constant on each part without a Dirichlet boundary. K maps a constant to 0 only up to rounding."""
        return x if self._anchors is None else x - self._anchors @ x

    def pair(self, g: SpectralFunction, h: SpectralFunction, accuracy: float) -> "SeriesPair":
        with blaming_graded_mesh(self.space):
            return SeriesPair(self._recurrence, self._unit, *chebyshev_series([g, h], self.highest), accuracy)

    def power(self, shift: float, exponent: float, modes: int | None = None, scale: float = 1.0) -> Map:
        if modes is not None and modes < self.space.dofs:
            values, vectors = self._lowest_modes(modes)
            factors = (shift + values[:, None] / scale) ** -exponent
            return lambda load: vectors.T @ (factors * (vectors @ load))
        power = Power(shift, exponent, scale)
        sums = self._planned.get(power) or self._resolvent_sums(power)
        first, *rest = [self._solves(terms) for terms in sums] or [self._project]

        def apply(load: Array) -> Array:
            x = first(load)
            for solve in rest:
                x = solve(self._mass @ x)
            return x

        return apply

    def spectrum(self, modes: int | None = None) -> Array | None:
        space = self.space
        if modes is not None and modes < space.dofs:
            return self._lowest_modes(modes)[0]
        if space.dofs > DENSE_SPECTRUM:
            return None
        return eigenvalues(space)

    def _resolvent_sums(self, power: Power) -> list[ResolventSum]:
        sums = power.whole_sums(self.highest, self._unit)
        if not power.fractional:
            return sums
        if self._lowest is None:
            self._lowest = lower_bound(self.space)
        with blaming_graded_mesh(self.space):
            return [power.fractional_sum(self._lowest, self.highest, self._unit), *sums]

    def _solves(self, terms: ResolventSum) -> Solves:
        resolvents, weights = zip(*terms, strict=True)
        self._factors |= {one: one.factor(self.space) for one in resolvents if one not in self._factors}
        return Solves([self._factors[one] for one in resolvents], weights, self._unit**-0.5)


def _anchors(floating: Indices) -> Matrix | None:
    """The matrix that gives each dof of a floating part the value at that part's first dof."""
    if not len(rows := np.flatnonzero(floating >= 0)):
        return None
    firsts = rows[np.unique(floating[rows], return_index=True)[1]]
    return Matrix(sp.csr_array((np.ones(len(rows)), (rows, firsts[floating[rows]])), shape=2 * floating.shape))


class SeriesPair:
    """A `Pair` as two Chebyshev series. `errors[k]` is the relative error of keeping only k terms."""

    def __init__(
        self, recurrence: Recurrence, unit: float, coefficients: Array, errors: Array, accuracy: float
    ) -> None:
        self._recurrence, self._unit = recurrence, unit
        self._all, self._errors, self._accuracy = coefficients, errors, accuracy
        terms = self._terms(accuracy)
        double = self._double_terms(accuracy, terms)
        self._full = ChebyshevSeries(coefficients[:terms] if double else _exact_at_zero(coefficients, terms), double)
        self._of_loads: dict[tuple[int, int, float], ChebyshevSeries] = {}

    def _terms(self, accuracy: float) -> int:
        return max(2, int(np.count_nonzero(self._errors > accuracy)))

    def _double_terms(self, accuracy: float, terms: int) -> int:
        """The number of leading terms that need double precision to meet the accuracy."""
        rounding = OPERATION_ROUNDING * max(2, terms / 16) ** 2
        return 0 if rounding < accuracy else self._terms(accuracy / rounding)

    def combine(self, x: Array, y: Array) -> Array:
        return self._recurrence.combine(self._full, x, y)

    def each(self, x: Array) -> tuple[Array, Array]:
        return self._recurrence.expand(self._full, x)

    def each_of_load(self, load: Array, accuracy: float = 0.0) -> tuple[Array, Array]:
        return self._recurrence.expand(self._for_loads(accuracy, 1.0), load, load=True)

    def correct(self, u: Array, v: Array, coefficients: Array, load: Array, accuracy: float) -> Array:
        self._recurrence.add_of_load(self._for_loads(accuracy, -1.0), load, u, v)
        return u

    def _for_loads(self, accuracy: float, sign: float) -> ChebyshevSeries:
        # Errors of truncation have one sign and add up over the steps, so they get a tenth of what is allowed.
        terms = self._terms(max(accuracy / 10, self._accuracy))
        double = self._double_terms(max(accuracy, self._accuracy), terms)
        if (terms, double, sign) not in self._of_loads:
            self._of_loads[terms, double, sign] = ChebyshevSeries(sign / self._unit * self._all[:terms], double)
        return self._of_loads[terms, double, sign]


def _exact_at_zero(coefficients: Array, terms: int) -> Array:
    """The first terms, with the last one adjusted so that the sum is exact at λ = 0. Low modes carry most of u."""
    kept, rest = coefficients[: terms - 1], coefficients[terms - 1 :]
    return np.vstack([kept, (-1.0) ** np.arange(len(rest)) @ rest])
