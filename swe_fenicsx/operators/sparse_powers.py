"""Powers and modes of Λ_h on any mesh, from sparse Cholesky factors and SLEPc."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.kernels.cholesky import CholeskyFactor
from swe_fenicsx.kernels.sparse import Matrix, Solves
from swe_fenicsx.operators.powers import Power, Resolvent, ResolventSum
from swe_fenicsx.spaces.eigen.spectrum import blaming_graded_mesh, eigenpairs, eigenvalues, lower_bound
from swe_fenicsx.spaces.elements.space import LagrangeSpace
from swe_fenicsx.spaces.modes.basis import Basis
from swe_fenicsx.system.communicator import Communicator

type Job = Callable[[], Any]

DENSE_SPECTRUM = 1500
"""Unknowns up to which all eigenvalues are computed, so that the trace is exact."""


class SparsePowers(ABC):
    """The part of a back end that the noise and the spectra need. Its coordinates are the space's coefficients.

    A constructor calls `_bound` and then `_factorise`, which are collective. The ranks of a node divide their work and
    any further `jobs`, and share the results. Both return those of the `jobs`.
    """

    def _bound(
        self,
        space: LagrangeSpace,
        communicator: Communicator,
        powers: Sequence[Power],
        upper_bound: Callable[[LagrangeSpace], float],
        *jobs: Job,
    ) -> list[Any]:
        """Bounds the spectrum, and plans the `powers` that will be asked for."""
        self.space, self._unit, self._mass = space, space.mass_unit, Matrix(space.mass)
        self._lowest_modes = cache(lambda count: eigenpairs(space, count))
        fractional = any(power.fractional for power in powers)
        bounds: list[Job] = [partial(upper_bound, space), lambda: lower_bound(space) if fractional else None]
        self.highest, self._lowest, *results = communicator.shared_out([*bounds, *jobs])
        with communicator.together():
            self._planned = {power: self._resolvent_sums(power) for power in powers}
        return results

    def _factorise(self, communicator: Communicator, *jobs: Job) -> list[Any]:
        wanted = dict.fromkeys(one for sums in self._planned.values() for terms in sums for one, _ in terms)
        factors: list[Job] = [partial(resolvent.factor, self.space) for resolvent in wanted]
        results = communicator.shared_out([*jobs, *factors])
        self._factors: dict[Resolvent, CholeskyFactor] = dict(zip(wanted, results[len(jobs) :], strict=True))
        return results[: len(jobs)]

    @abstractmethod
    def project(self, load: Array) -> Array: ...

    def eigenmodes(self, count: int, communicator: Communicator) -> tuple[Array, Map]:
        basis = Basis.of(self.space, min(count, self.space.dofs), communicator)
        return basis.eigenvalues, lambda x: basis.shapes.T @ (self.space.mass @ x)

    def power(self, shift: float, exponent: float, modes: int | None = None, scale: float = 1.0) -> Map:
        if modes is not None and modes < self.space.dofs:
            values, vectors = self._lowest_modes(modes)
            factors = (shift + values[:, None] / scale) ** -exponent
            return lambda load: vectors.T @ (factors * (vectors @ load))
        power = Power(shift, exponent, scale)
        sums = self._planned.get(power) or self._resolvent_sums(power)
        solves: list[Map] = [self._solves(terms) for terms in sums]
        first, *rest = solves or [self.project]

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
