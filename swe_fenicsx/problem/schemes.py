"""The one list of the time-stepping schemes, with the properties that other layers need to know."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Method:
    """A scheme's properties. A built-in scheme's code is the module of the same name in `swe_fenicsx.schemes`."""

    name: str
    order: int
    """The order without noise. With noise and one stage, the order is 1."""
    exact_energy: bool = True
    noise_first: bool = False
    """Whether the noise is added before the flow. Such a scheme has only one stage."""
    leaves_force: bool = False
    """Whether f and the source act in the kick, and not in the flow."""
    kicks_midway: bool = False
    """Whether the kick lies between two halves of the flow. Such a scheme has only one stage."""
    rational: bool = False
    """Whether its functions of λ have poles, which make their Chebyshev series longer."""
    function: Callable[..., Any] | None = None
    """The code of a user's own scheme."""


class OwnScheme(str):
    """The name of a user's scheme, which carries its function. It never equals a built-in name."""

    function: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any], taken: tuple[str, ...] = ()) -> "OwnScheme":
        name = given = str(getattr(function, "__name__", type(function).__name__))
        count = 1
        while name in SCHEMES or name in taken:
            count += 1
            name = f"{given} {count}"
        scheme = cls(name)
        scheme.function = function
        return scheme


class _Methods(dict[str, Method]):
    def __missing__(self, name: str) -> Method:
        """Any other name is a user's scheme, for which nothing is assumed. In a stored result it has no function."""
        return Method(str(name), 1, exact_energy=False, noise_first=True, function=getattr(name, "function", None))


SCHEMES = _Methods(
    (method.name, method)
    for method in (
        Method("exp-avf", 2),
        Method("impulse", 2, exact_energy=False, leaves_force=True),
        Method("leapfrog", 2, exact_energy=False, kicks_midway=True),
        Method("midpoint-avf", 2, rational=True),
        Method("pade-avf", 2, rational=True),
        Method("sav", 1),
        Method("trigonometric", 1, exact_energy=False, noise_first=True),
        Method("backward-euler", 1, exact_energy=False, noise_first=True, rational=True),
    )
)
