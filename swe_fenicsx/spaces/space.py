"""A discrete space V_h, as the rest of the package sees it.

A function in V_h is a column of *coefficients*. Its products with the basis functions are a column called a *load*.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices, Map, lowest_places, unit_columns
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.kernels.sparse import Matrix, Root
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.force import Force
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.point_rule import PointRule
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.lift import Lift
from swe_fenicsx.spaces.motion import WallMotion
from swe_fenicsx.system.communicator import Communicator


class Snapshot(Protocol):
    """A batch at one time, as a functional reads it. Every array has one column for each sample."""

    @property
    def t(self) -> Any:
        """A number, or one for each column if the states of several steps lie side by side."""

    @property
    def step(self) -> int: ...

    @property
    def samples(self) -> Indices:
        """Each column's index in the ensemble."""

    @property
    def u(self) -> Array:
        """The coefficients of u on the `observed` space, without its lift."""

    @property
    def v(self) -> Array: ...

    @property
    def energy(self) -> Array: ...


type Functional = Callable[[Snapshot], Array]
"""Gives one value for each sample."""


def pairing(coefficients: Array, load: Array) -> Array:
    """The L² product of two functions, per sample, from the coefficients of one and the load of the other."""
    return np.einsum("is,is->s", coefficients, load)


class NodalValues(NamedTuple):
    """For each node of a space that takes integrals at its nodes: its weight, and its unknown, or −1 if it has none."""

    weights: Array
    unknown: Indices


class Space(ABC):
    mesh: Mesh
    degree: int
    """The polynomial degree of the cells in which fields are written."""
    points: Array
    """The nodes at which fields are written, boundary included, as (nodes × d)."""
    cells: Indices
    """The nodes of each cell."""
    dofs: int
    h: float
    mass: sp.csr_array
    stiffness: sp.csr_array
    eigenvalues: Array | None = None
    """The diagonal of Λ_h, if the basis consists of its orthonormal eigenfunctions."""
    nodal_values: NodalValues | None = None
    """Given if the mass is lumped, so that integrals are weighted sums over the nodes."""
    lifts_force = True
    """Whether `force` takes the lift into account."""
    constant_modes = 0
    """How many eigenvalues of Λ_h an eigensolver must find to be exactly 0."""
    lift: Lift | None = None
    motion: WallMotion | None = None
    """Given if the Dirichlet values depend on the time. The `lift` is then that at the start."""
    flux: Array | None = None
    """The load of the Neumann data that do not depend on the time, in one column."""
    unseen: Mapping[str, float] = MappingProxyType({})
    """The share of the speed and of the Dirichlet values that the mesh misses, by their keys in the case."""

    @property
    def observed(self) -> "Space":
        """The space on which u and v are observed."""
        return self if self.motion is None else self.motion.whole

    @property
    def spectrum(self) -> Array | None:
        """The eigenvalues of Λ_h in any order, if they are known without an eigensolver."""
        return self.eigenvalues

    @property
    def mass_root(self) -> Root | sp.csr_array:
        """H with HHᵀ = M. This default is for an orthonormal basis."""
        return self.mass

    def lowest_modes(self, count: int, communicator: Communicator) -> tuple[Array, Array]:
        """Eigenvalues, and a column for each orthonormal mode, the same on any machine. Collective.

        This default is for a basis of eigenfunctions.
        """
        assert self.eigenvalues is not None
        lowest = lowest_places(self.eigenvalues, count)
        return self.eigenvalues[lowest], unit_columns(self.dofs, lowest)

    def white_noise(self, normals: Array) -> Array:
        """The load of white noise, from a standard normal for each unknown."""
        return normals if self.eigenvalues is not None else self.mass_root @ normals

    @abstractmethod
    def nodal(self, coefficients: Array) -> Array:
        """The values at `points`."""

    @abstractmethod
    def interpolated(self, nodal: Array) -> Array:
        """The inverse of `nodal`."""

    def projection(self, load: Array) -> Array:
        """The coefficients of P_h, for a few columns. This default is for an orthonormal basis."""
        return load

    def field(self, name: str, coefficients: Array) -> Array:
        """The values of the field "u" or "v" at `points`. Those of u include the lift."""
        values = self.nodal(coefficients)
        return values + self.lift.nodal if name == "u" and self.lift is not None else values

    @abstractmethod
    def at(self, points: Array) -> sp.csr_array:
        """The matrix that evaluates at points of the domain."""

    @abstractmethod
    def quadrature(self, degree: float) -> Quadrature:
        """A quadrature rule for polynomials of this degree in members of V_h. math.inf gives the rule for data."""

    @abstractmethod
    def point_rule(self, factors: float, in_position: bool, even: bool) -> PointRule:
        """For products of so many members. math.inf gives the points of the rule for data.

        Unless the integrand depends on position, the points need have no true coordinates. It is `even` if it is the
        same for u and −u.
        """

    @abstractmethod
    def rule_with_slopes(self, degree: float | None) -> Quadrature:
        """As `quadrature`, with the derivatives of u. None gives the nodes, once for each slope that u has there."""

    @abstractmethod
    def slope_at(self, point: Array, axis: int) -> Map:
        """Coefficients of u ↦ one row, with its derivative at a point."""

    def load(self, function: Profile, rule: Quadrature) -> Array:
        """The load of an initial value, in one column. `rule` is the rule for data."""
        return rule.load(fit(rule, function).values[:, None])

    @abstractmethod
    def force(self, f: Nonlinearity) -> Force:
        """For an f of u alone, and a lift that stands still. `VaryingForce` takes any."""

    @abstractmethod
    def multiplier(self, function: Profile) -> Map:
        """Coefficients of w ↦ the load of function·w."""

    @abstractmethod
    def product(self, factor: Expression, key: str) -> Callable[[Array, Array], Array]:
        """Coefficients of u and of w ↦ the load of factor(u, x)·w. `key` names the factor in messages."""

    def own_integral(self, formula: Expression, key: str, rules: Callable[[float], Quadrature]) -> Functional | None:
        """∫ formula(u, v, x) in the space's own way, if it has one: from the coefficients, or as a sum over nodes."""
        return None

    def unconstrained(self) -> tuple["Space", Any]:
        """The space that has an unknown at every node, and the matrix that embeds this one in it.

        Only a space that takes Dirichlet values has this and `wall_values`; only one that takes fluxes, `flux_loads`.
        """
        raise NotImplementedError

    def wall_values(self, name: str) -> tuple[Array, Map]:
        """The points of a wall's nodes, and the map from values there to their harmonic lift at all `points`."""
        raise NotImplementedError

    def flux_loads(self, name: str) -> Callable[[Profile], Array]:
        """A flux on a wall ↦ its load, in one column."""
        raise NotImplementedError

    @abstractmethod
    def sine_loads(self, modes: int) -> Map:
        """Weights z_j of the box's first modes^d eigenfunctions ↦ the load of Σ z_j e_j, without aliasing."""

    @abstractmethod
    def at_unit_speed(self) -> tuple["Space", Array | None]:
        """A space with the speed 1 that contains this one. If it is larger, also this one's orthonormal basis in it."""

    @abstractmethod
    def prolongation(self, coarse: Self) -> sp.csr_array:
        """The embedding of a nested coarser space of the same kind. Its transpose restricts loads."""

    def embedding(self, fine: "Space", prolongation: sp.csr_array) -> Map:
        """Coefficients ↦ those of nearly the same function on a finer space, with exactly the same norm."""
        return prolongation.__matmul__

    def restriction(self, fine: "Space", prolongation: sp.csr_array) -> Map:
        """The transpose R of the `embedding`. As R M_fine Rᵀ = M, it takes that space's white noise to this one's."""
        return Matrix(prolongation.T).__matmul__
