"""Functions of Λ_h on a lattice: Chebyshev series that need no solve, as M is diagonal."""

from collections.abc import Sequence

import numpy as np

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.kernels import diagonal
from swe_fenicsx.kernels.links import LinkedSites, Series
from swe_fenicsx.kernels.scaling import scaled
from swe_fenicsx.operators.approximation import chebyshev_series
from swe_fenicsx.operators.modal import power_values
from swe_fenicsx.operators.operators import Operators, SpectralFunction
from swe_fenicsx.operators.powers import OPERATION_ROUNDING, POWER_ACCURACY, Power
from swe_fenicsx.operators.series_pair import SeriesPair
from swe_fenicsx.operators.sparse_powers import SparsePowers
from swe_fenicsx.spaces.eigen.spectrum import blaming_graded_mesh, tight_upper_bound
from swe_fenicsx.spaces.lattice.box import BoxLattice
from swe_fenicsx.spaces.lattice.space import LatticeSpace
from swe_fenicsx.spaces.space import Space, pairing
from swe_fenicsx.system.communicator import Communicator


class _Lattice:
    """Coordinates are the values at the nodes."""

    name = "lattice"
    eigenvalues = None

    def __init__(self, space: LatticeSpace, sites: LinkedSites) -> None:
        self._lattice, self._sites, self.highest = space, sites, sites.highest
        self._masses, self._inverse_masses = space.masses, 1 / space.masses

    def inner(self, x: Array, y: Array) -> Array:
        return pairing(x, self._masses[:, None] * y)

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        return x

    def coordinates(self, coefficients: Array) -> Array:
        return coefficients

    def project(self, load: Array) -> Array:
        return scaled(self._inverse_masses, load)

    def restoring(self, u: Array, load: Array | None) -> Array:
        return self._sites.restoring(u, load)

    def norm_squared(self, x: Array) -> Array:
        return diagonal.squares(self._masses, x)

    def gradient_squared(self, x: Array) -> Array:
        return self._sites.gradient_squared(x)

    def pair(self, g: SpectralFunction, h: SpectralFunction, accuracy: float) -> SeriesPair[Series]:
        with blaming_graded_mesh(self._lattice):
            return SeriesPair(self._sites, Series, 1.0, *chebyshev_series([g, h], self.highest), accuracy)


class OnMesh(_Lattice, SparsePowers):
    """The constructor is collective. `powers` are those that will be asked for."""

    def __init__(self, space: LatticeSpace, communicator: Communicator, powers: Sequence[Power]) -> None:
        self._bound(space, communicator, powers, tight_upper_bound)
        self._factorise(communicator)
        super().__init__(space, LinkedSites(space.operator, space.masses, self.highest))


class OnBox(_Lattice):
    """The modes are sines and cosines, so powers of Λ_h take two transforms."""

    def __init__(self, space: BoxLattice) -> None:
        super().__init__(space, space.sites)
        self.space = space

    def eigenmodes(self, count: int, communicator: Communicator) -> tuple[Array, Map]:
        return self.space.spectrum, self.space.amplitudes

    def power(self, shift: float, exponent: float, modes: int | None = None, scale: float = 1.0) -> Map:
        if not exponent and modes is None:
            return self.project
        power = Power(shift, exponent, scale)
        values = power_values(self.space.spectrum, power, modes)
        single = power.fractional and OPERATION_ROUNDING * values.max() < POWER_ACCURACY * values.min()
        return self.space.function_of_load(values, np.float32 if single else np.float64)

    def spectrum(self, modes: int | None = None) -> Array:
        return np.sort(self.space.spectrum)[:modes]


def on_lattice(space: Space, communicator: Communicator, powers: Sequence[Power]) -> Operators:
    """Collective."""
    assert isinstance(space, LatticeSpace)
    return OnBox(space) if isinstance(space, BoxLattice) else OnMesh(space, communicator, powers)
