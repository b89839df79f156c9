"""The time-stepping schemes by name, with what the other layers must know of each. This is their only list."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Method:
    """The code of a method is the module of `swe_fenicsx.schemes` that bears its name."""

    name: str
    order: int
    """Without noise. With noise, one stage limits it to 1."""
    exact_energy: bool = True
    noise_first: bool = False
    """Whether the kick opens the step. Such a scheme has no stages."""
    leaves_force: bool = False
    """Whether f and the source act in the kick, and not in the flow."""
    rational: bool = False
    """Whether its functions of λ have poles, which make their Chebyshev series longer."""
    function: Callable[..., Any] | None = None
    """The code of a user's own scheme."""


class OwnScheme(str):
    """The name of a user's scheme, which carries its function. It is no name of ours."""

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
        """A user's scheme, of which nothing is known. A stored result keeps only its name."""
        return Method(str(name), 1, exact_energy=False, noise_first=True, function=getattr(name, "function", None))


SCHEMES = _Methods(
    (method.name, method)
    for method in (
        Method("exp-avf", 2),
        Method("impulse", 2, exact_energy=False, leaves_force=True),
        Method("midpoint-avf", 2, rational=True),
        Method("pade-avf", 2, rational=True),
        Method("sav", 1),
        Method("trigonometric", 1, exact_energy=False, noise_first=True),
        Method("backward-euler", 1, exact_energy=False, noise_first=True, rational=True),
    )
)
