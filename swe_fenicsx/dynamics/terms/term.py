"""What a term of dv = (−Λu − f(u) + ...) dt + dW provides. The step picks it up by its class, for every scheme."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import NO_CHANGE, Balance
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.kernels.code import Code
from swe_fenicsx.operators.multiplication import Multiplication
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.schemes.state import Displacement, State
from swe_fenicsx.spaces.space import Space

type BodyForce = Profile | Callable[[float], Profile]
"""g(x), or t ↦ g(·, t)."""

type Times = tuple[Array, Array, Array]
"""The start, the middle and the end of each of some substeps."""


class Linearisation(NamedTuple):
    """A term's part of dv = (−(Λ + μ)u − ηv + g) dt + b dW, the linear model by which the solution is forecast."""

    damping: float = 0.0
    """η"""
    body_force: BodyForce | None = None
    """g, where it acts in the domain."""
    boundary_force: float = 0.0
    """∫|g|, where it acts on the boundary."""
    noise_factor: Expression | None = None
    """b(u, x)"""
    noise_scale: float = 1.0
    """A number that multiplies the noise."""


class Term(ABC):
    @staticmethod
    @abstractmethod
    def present(case: Case) -> bool:
        """Whether the case has this term."""

    @abstractmethod
    def __init__(self, case: Case, space: Space) -> None:
        """A term is built before any long work, so it should check the user's input here."""

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        """The term's part of the linear model. It takes no space, as building one may need a forecast."""
        return Linearisation()

    def fingerprint(self) -> dict[str, Array]:
        """For each key that may hold a Python function, numbers that change if that function does."""
        return {}


class Remainder(NamedTuple):
    """The part of a drive that is no product of a load and a signal."""

    load: Callable[[float], Array]
    strongest: Array
    """The largest of its loads at a few times."""
    peak_time: Callable[[Array], float]
    """The one among some times at which it is largest. It is much cheaper than their loads."""


class Drive(Term):
    """A force that does not depend on u or v. It acts in the flow, and the step books its work."""

    noun: ClassVar[str]
    """What messages call it."""
    follows_force: ClassVar[bool] = False
    """Whether a scheme that applies f in the kick, as `impulse` does, applies this load there too."""
    products: Sequence[tuple[Array, Expression]] = ()
    remainder: Remainder | None = None
    """The load as Σ load·signal(t) + remainder(t), for the diagnostics. They ignore a drive that gives neither."""
    profiles: Sequence[Profile] = ()
    """The functions of position that a mesh must resolve, each named by its key."""

    @abstractmethod
    def load(self, t: float) -> Array:
        """One column for all samples. The caller must not change it."""

    @property
    def steady(self) -> bool:
        """Whether the load is known not to change."""
        return bool(self.products) and self.remainder is None and not any(one.variables for _, one in self.products)

    def loads(self, times: Array) -> Array:
        """A column for each time."""
        return np.hstack([self.load(t) for t in times.tolist()])


class Scaling(NamedTuple):
    """V ← decay·V + spread·noise. The share `loss` = 1 − decay² of the kinetic energy becomes heat."""

    decay: float = 1.0
    spread: float = 1.0
    loss: float = 0.0

    def then(self, other: "Scaling") -> "Scaling":
        return Scaling(self.decay * other.decay, self.spread * other.spread, self.loss + other.loss * self.decay**2)


class KickTime(NamedTuple):
    t: float
    duration: float
    """The share of the step that the kick stands for."""


class KickTerm(Term):
    """A term that changes V, or the noise on its way to V, while U stands still."""

    def on_velocity(self, state: State, when: KickTime) -> tuple[State, Balance]:
        """The state after the term has acted, and a balance whose entries account for the change of energy."""
        return state, NO_CHANGE

    def on_noise(self, noise: Array, displacement: Displacement, when: KickTime) -> Array:
        return noise

    def scaling(self, duration: float) -> Scaling | None:
        """The term's action, if it only scales V and the noise by fixed numbers. The kick can then be fused."""
        return None

    def in_loop(self, code: Code) -> dict[str, object] | None:
        """The macros that put the term into the compiled time loop, or None if that cannot take it."""
        return None if self.scaling(1.0) is None else {}


class FieldTerm(KickTerm):
    """A term that multiplies V and the noise by functions of one coefficient c(x, t), which it has as an operator."""

    coefficient: Multiplication

    @abstractmethod
    def factors(self, values: Array, durations: Array | float) -> tuple[Array | float, Array]:
        """What multiplies V, and what multiplies the noise, where the operator has these values."""

    def in_loop(self, code: Code) -> dict[str, object] | None:
        return {} if self.coefficient.diagonal else None

    def fingerprint(self) -> dict[str, Array]:
        return self.coefficient.fingerprint()


class FlowTerm(Term):
    """A term that makes the energy depend on the time. A flow conserves the energy as it is in mid-substep.

    The term hands the state over to the flow, and takes it back. The step books what that changes as work.
    `phase` is the place of the present time in `times`: a scheme that kicks midway leaves and enters there as well.
    """

    @abstractmethod
    def enter(self, state: State, times: Times, phase: int) -> State: ...

    @abstractmethod
    def leave(self, state: State, times: Times, phase: int) -> State: ...

    def loads(self, times: Times) -> Array | None:
        """Of a drive that the flow feels, with a column for each substep."""
        return None
