"""The terms of the linear model, −ηv + g(t), in the form that a step takes. No case has them."""

from collections.abc import Callable

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.damping import Damping
from swe_fenicsx.dynamics.terms.term import Drive, Term
from swe_fenicsx.problem.case import Case


def linear_terms(damping: float, load: Callable[[float], Array], kicked: bool) -> list[Term]:
    """`kicked` is whether the load follows f into the kick."""

    class GivenDamping(Damping):
        def __init__(self) -> None:
            self.rate = damping

    class GivenLoad(Drive):
        follows_force = kicked

        @staticmethod
        def present(case: Case) -> bool:
            return False

        def __init__(self) -> None: ...

        def load(self, t: float) -> Array:
            return load(t)

    return [GivenLoad(), GivenDamping()]
