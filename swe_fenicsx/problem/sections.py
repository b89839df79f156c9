"""The tables of a case other than [domain], with their defaults and limits. docs/case-file.md explains them."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.expression import Expression, quoted
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.problem.schema import boolean, choice, formula, integer, key, number, positive, several, text

MAX_STEPS = 10_000_000
MAX_SAMPLES = 1_000_000_000
SCHEMES = ("exp-avf", "midpoint-avf", "pade-avf", "sav", "trigonometric", "backward-euler")

type Datum = Expression | Callable[..., Any]
"""A function of position: an expression, g(x), or g(x, rng) for a random one. x has shape (3, points)."""


def is_random(datum: Datum) -> bool:
    if isinstance(datum, Expression):
        return datum.random
    try:
        parameters = list(inspect.signature(datum).parameters.values())
    except (TypeError, ValueError):
        return False
    if len(parameters) < 2 or parameters[1].kind not in (
        parameters[1].POSITIONAL_ONLY,
        parameters[1].POSITIONAL_OR_KEYWORD,
    ):
        return False
    return parameters[1].default is parameters[1].empty or parameters[1].name == "rng"


@dataclass(frozen=True)
class Space:
    element: str = key(choice("P1", "P2", "spectral"), "P1")

    @property
    def degree(self) -> int:
        return 2 if self.element == "P2" else 1


@dataclass(frozen=True)
class Equation:
    f: Expression = key(formula("u"), "u^3")
    potential: Expression | None = key(formula("u"), None)
    u0: Datum = key(formula("x", "y", draws=True, callables=True), "0")
    v0: Datum = key(formula("x", "y", draws=True, callables=True), "0")

    @cached_property
    def nonlinearity(self) -> Nonlinearity:
        return Nonlinearity(self.f, self.potential)


def _amplitude(value: Any) -> float | Datum:
    if not (isinstance(value, str) or callable(value)):
        return number(0, 1e30)(value)
    datum = formula("x", "y", callables=True)(value)
    if is_random(datum):
        raise InputError("a callable amplitude takes x alone")
    return _amplitude(float(datum())) if isinstance(datum, Expression) and not datum.variables else datum


@dataclass(frozen=True)
class Noise:
    kind: str = key(choice("none", "laplacian", "sine"), "laplacian")
    s: float = key(number(0, 100), None)
    amplitude: float | Datum = key(_amplitude, 1.0)
    correlation_length: float | None = key(positive, None)
    modes: int | None = key(integer(1, 65_536), None)

    @property
    def active(self) -> bool:
        return self.kind != "none" and self.amplitude != 0

    @property
    def shift(self) -> float:
        """κ² in Q = (κ² + Λ)^(−s)."""
        return 0.0 if self.correlation_length is None else self.correlation_length**-2


@dataclass(frozen=True)
class Time:
    end: float = key(positive)
    steps: int = key(integer(1, MAX_STEPS))
    scheme: str = key(choice(*SCHEMES), "exp-avf")


@dataclass(frozen=True)
class Ensemble:
    samples: int = key(integer(1, MAX_SAMPLES), None)
    seed: int = key(integer(0, 2**128), 1)


def _petsc_options(table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f'expected a table such as {{ snes_type = "anderson" }}, got {quoted(table)}')
    options = {}
    for name, value in table.items():
        if not re.fullmatch(r"-?[a-zA-Z]\w{0,99}", str(name), re.ASCII):
            raise InputError(f"{quoted(name)} is not the name of an option")
        if not isinstance(value, str | int | float | None):
            raise InputError(f"{name} takes a word, a number, true or false, not {quoted(value)}")
        if isinstance(value, float) and number()(value).is_integer() and abs(value) < 2**31:
            value = int(value)
        if isinstance(value, str) and name.lower().endswith("_type"):
            value = value.strip().lower()
        options[name.lstrip("-").lower()] = "" if value is None else value
    return options


@dataclass(frozen=True)
class Solver:
    operators: str = key(choice("auto", "eigenbasis", "chebyshev"), "auto")
    batch: int | None = key(integer(1, 65_536), None)
    petsc_options: dict[str, Any] = key(_petsc_options, {})


@dataclass(frozen=True)
class Output:
    frames: int = key(integer(0, MAX_STEPS), 8)
    paths: int = key(integer(0, 10_000), 1)
    finals: bool = key(boolean, False)
    pictures: bool = key(boolean, True)


@dataclass(frozen=True)
class Observable:
    integral: Expression | None = key(formula("u", "v", "x", "y"), None)
    point: tuple[float, ...] | None = key(several(number(), 2), None)
    max: Expression | None = key(formula("u", "v", "x", "y"), None)
    function: Callable[..., Any] | None = key(lambda value: value, None)
    of: str | None = key(choice("u", "v"), None)
    running: str | None = key(choice("max", "integral"), None)
    above: float | None = key(number(), None)


@dataclass(frozen=True)
class Convergence:
    vary: str = key(choice("steps", "refine"))
    levels: tuple[int, ...] = key(several(integer(0, MAX_STEPS), 32))
    reference: int = key(integer(0, MAX_STEPS))
    moment: float = key(number(1, 16), 2)
    worst: bool = key(boolean, False)
    schemes: tuple[str, ...] | None = key(several(choice(*SCHEMES), len(SCHEMES)), None)


@dataclass(frozen=True)
class Estimate:
    observable: str = key(text)
    tolerance: float = key(positive)
    budget: float = key(positive, 1e10)
