"""What a term of dv = (−Λu − f(u) + ...) dt + dW provides. The step picks it up by its class, for every scheme."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import Balance
from swe_fenicsx.problem.case import Case
from swe_fenicsx.schemes.state import Displacement, State
from swe_fenicsx.spaces.space import Space


class Term(ABC):
    @staticmethod
    @abstractmethod
    def present(case: Case) -> bool:
        """Whether the case has this term."""

    @abstractmethod
    def __init__(self, case: Case, space: Space) -> None:
        """This comes before any long work, so it should check the user's input."""

    def fingerprint(self) -> dict[str, Array]:
        """For each key that may hold a Python function, numbers that change if that function does."""
        return {}


class Drive(Term):
    """A force that does not depend on u or v. It acts in the flow, and the step books its work."""

    follows_force: ClassVar[bool] = False
    """Whether it acts in the kick instead, under a scheme that leaves f to the kick."""

    @abstractmethod
    def load(self, t: float) -> Array:
        """One column for all samples. The caller must not change it."""


class Scaling(NamedTuple):
    """V ← decay·V + spread·noise. The share `loss` = 1 − decay² of the kinetic energy becomes heat."""

    decay: float = 1.0
    spread: float = 1.0
    loss: float = 0.0

    def then(self, other: "Scaling") -> "Scaling":
        return Scaling(self.decay * other.decay, self.spread * other.spread, self.loss + other.loss * self.decay**2)


class KickTerm(Term):
    """A term that changes V, or the noise on its way to V, while U stands still. `duration` is the kick's time."""

    def on_velocity(self, state: State, duration: float) -> tuple[State, Balance]:
        """The state after it, and a balance whose entries account for the change of energy."""
        return state, Balance()

    def on_noise(self, noise: Array, displacement: Displacement, duration: float) -> Array:
        return noise

    def scaling(self, duration: float) -> Scaling | None:
        """The same as two numbers, if that is all it does. The kick can then use its fused kernel."""
        return None
