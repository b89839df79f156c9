"""The tables of a case that have no module of their own, with their defaults and limits. See docs/case-file.md."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx import migration
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.nonlinearity import Nonlinearity, nonlinearity_of
from swe_fenicsx.problem.readers import (
    boolean,
    choice,
    constant,
    file_path,
    formula,
    integer,
    number,
    positive,
    several,
    text,
)
from swe_fenicsx.problem.schema import Subsection, blaming, key
from swe_fenicsx.problem.schemes import SCHEMES, OwnScheme

if not TYPE_CHECKING:
    __getattr__ = migration.former_names(__name__)

MAX_STEPS = 10_000_000
MAX_SAMPLES = 1_000_000_000
MAX_POPULATION = 1_000_000
MAX_STAGES = 3
MAX_SCHEMES = 16
MAX_MODES = 20_000
MAX_NOISE_MODES = 65_536
SHORTEST_STEP = 1e-11
"""As a share of the time at the start."""

type Coefficient = Expression | Callable[..., Any]
"""A function of position: an expression, g(x), or g(x, rng) for a random one. x has shape (3, points)."""

_NOT_NEGATIVE = formula("x", "y", "t", callables=True, numbers=number(0))


def is_zero(coefficient: Coefficient) -> bool:
    """Whether it is plainly 0, as data are unless they are given."""
    return isinstance(coefficient, Expression) and coefficient.is_zero


def is_random(coefficient: Coefficient) -> bool:
    if isinstance(coefficient, Expression):
        return coefficient.random
    if len(parameters := parameters_of(coefficient)) < 2:
        return False
    second = parameters[1]
    positional = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    return positional and (second.default is second.empty or second.name == "rng")


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Empty for a DOLFINx object, or for a callable that does not tell."""
    if hasattr(function, "ufl_shape"):
        return []
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


@dataclass(frozen=True)
class SpaceSettings:
    element: str = key(choice("P1", "P2", "spectral", "lattice"), "P1")
    modes: int | None = key(integer(1, MAX_MODES), None)
    dealias: float | None = key(number(1, 16), None)

    @property
    def degree(self) -> int:
        """Of the elements. Computed modes are made of P2."""
        return 2 if self.element == "P2" or self.modes else 1


@dataclass(frozen=True)
class Thermal:
    """A free field's thermal draw: u has the covariance T (Λ + m²)⁻¹, and v is white with the variance T."""

    temperature: float = key(constant(0))
    mass: float = key(constant(0), 0.0)


@dataclass(frozen=True)
class Equation:
    f: Expression = key(formula("u", "x", "y", "t"), "u^3")
    potential: Expression | None = key(formula("u", "x", "y", "t"), None)
    u0: Coefficient = key(formula("x", "y", draws=True, callables=True), "0")
    v0: Coefficient = key(formula("x", "y", draws=True, callables=True), "0")
    speed: float | Coefficient | None = key(formula("x", "y", callables=True, numbers=positive), None)
    damping: float | Coefficient | None = key(_NOT_NEGATIVE, None)
    source: Coefficient | None = key(formula("x", "y", "t", callables=True, capital_time=True), None)
    thermal: Thermal | None = key(Subsection(Thermal), None)

    @property
    def varying_force(self) -> bool:
        """Whether f, or its potential, depends on more than u."""
        return any(one.variables - {"u"} for one in (self.f, self.potential) if one)

    @cached_property
    def nonlinearity(self) -> Nonlinearity:
        """Unless the force varies: see `varying_force.py`."""
        return nonlinearity_of(self.f, self.potential)


@dataclass(frozen=True)
class Noise:
    kind: str = key(choice("none", "laplacian", "sine"), "laplacian")
    s: float = key(number(0, 100), None)
    amplitude: float | Coefficient = key(_NOT_NEGATIVE, 1.0)
    correlation_length: float | None = key(positive, None)
    modes: int | None = key(integer(1, MAX_NOISE_MODES), None)
    temperature: float | Coefficient | None = key(_NOT_NEGATIVE, None)
    """Of a heat bath. The case sets `s` and `amplitude` from it."""
    factor: Expression | None = key(formula("u", "x", "y"), None)
    correlation_time: float | None = key(number(0, 1e30), None)

    @property
    def active(self) -> bool:
        return self.kind != "none" and self.amplitude != 0

    @property
    def shift(self) -> float:
        """κ² in Q = (κ² − Δ)^(−s)."""
        return 0.0 if self.correlation_length is None else self.correlation_length**-2


def _scheme(value: Any, taken: tuple[str, ...] = ()) -> str:
    if callable(value):
        return OwnScheme.of(value, taken)
    if isinstance(value, str) and value.startswith("<Python callable"):
        raise InputError(f"a stored case keeps only the name of {value}. Give the function again, in Python")
    return value if isinstance(value, OwnScheme) else str(choice(*SCHEMES)(value))


def _schemes(values: Any) -> tuple[str, ...]:
    names: tuple[str, ...] = ()
    for value in several(lambda value: value, MAX_SCHEMES)(values):
        names += (_scheme(value, names),)
    return names


@dataclass(frozen=True)
class Time:
    end: float = key(number(-1e30, 1e30))
    steps: int = key(integer(1, MAX_STEPS))
    scheme: str = key(_scheme, "exp-avf")
    stages: int = key(integer(1, MAX_STAGES), 1)
    start: float = key(number(-1e30, 1e30), 0.0)
    continues: Path | None = key(file_path, None)
    """The folder of an earlier run, from whose end every sample goes on."""

    def __post_init__(self) -> None:
        if not self.start:
            with blaming("time.end"):
                positive(self.end)
        elif self.end <= self.start:
            raise InputError(f"time.end: {self.end:g} must be after time.start, which is {self.start:g}")
        elif self.span / self.steps < SHORTEST_STEP * abs(self.start):
            raise InputError(f"time.start: beside {self.start:g}, rounding would drown the step. Shift the clock")

    @property
    def span(self) -> float:
        return self.end - self.start

    def at(self, share: Any) -> Any:
        """The time when this share of the span has passed, or the times for an array. At 1 it is exactly the end."""
        t = self.start + self.span * share
        return np.where(share == 1, self.end, t)[()] if self.start else t


@dataclass(frozen=True)
class Ensemble:
    samples: int = key(integer(1, MAX_SAMPLES), None)
    seed: int = key(integer(0, 2**128), 1)
    generator: str | None = key(choice("sfc64", "philox"), None)
    """None is "philox" on the lattice, and "sfc64" elsewhere."""
    sampling: str = key(choice("random", "sobol"), "random")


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
    every: int = key(integer(1, MAX_STEPS), 1)
    dataset: bool = key(boolean, False)
    state: bool | None = key(boolean, None)


@dataclass(frozen=True)
class Accuracy:
    samples: int | None = key(integer(0, MAX_SAMPLES), None)
    """How many are repeated on other levels. None leaves that to the budget."""


@dataclass(frozen=True)
class Convergence:
    vary: str = key(choice("steps", "refine", "modes", "both"))
    levels: tuple[int, ...] = key(several(integer(0, MAX_STEPS), 32))
    reference: int = key(integer(0, MAX_STEPS))
    moment: float = key(number(1, 16), 2)
    worst: bool = key(boolean, False)
    schemes: tuple[str, ...] | None = key(_schemes, None)
    against: str | None = key(_scheme, None)


@dataclass(frozen=True)
class Estimate:
    observable: str = key(text)
    tolerance: float = key(number(1e-100))
    budget: float = key(positive, 1e10)


@dataclass(frozen=True)
class Tail:
    observable: str = key(text)
    relative_error: float = key(number(1e-4, 1), 0.1)
    budget: float = key(positive, 1e10)
    population: int | None = key(integer(100, MAX_POPULATION), None)
    """None leaves it to the relative error."""
