"""Recognises an f that is a polynomial plus "waves" a·g(b·u + c), where g is sin, cos, sinh, cosh or exp.

The mean of such an f over an interval has a closed form, which kernels/waves.c evaluates.
"""

import math
from typing import NamedTuple

from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import Parameter, derived
from swe_fenicsx.problem.algebra.polynomial import NUMERIC, Monomials, constant

_DERIVATIVES = {
    "sin": (1, "cos"), "cos": (-1, "sin"), "sinh": (1, "cosh"), "cosh": (1, "sinh"), "exp": (1, "exp"),
}  # fmt: skip
_TAYLOR_DEGREE = 5
_TAYLOR_REACH = 2e-3
"""While |b·u| is below this, a wave equals its Taylor polynomial to rounding."""


class Wave(NamedTuple):
    """amplitude · shape(rate · u + shift)."""

    shape: str
    amplitude: float
    rate: float
    shift: float

    @property
    def shifted(self) -> bool:
        return bool(self.shift) or isinstance(self.shift, Parameter)

    def taylor(self) -> Monomials:
        """The Taylor polynomial about u = 0."""
        terms, shape, factor = {}, self.shape, self.amplitude
        for power in range(_TAYLOR_DEGREE + 1):
            terms[power] = derived("*", factor, derived(shape, self.shift))
            sign, shape = _DERIVATIVES[shape]
            factor = derived("*", factor, derived("*", self.rate, sign / (power + 1)))
        return terms


class WaveSum(NamedTuple):
    """The polynomial `terms`, plus the `waves`."""

    terms: Monomials
    waves: tuple[Wave, ...] = ()

    @property
    def is_constant(self) -> bool:
        return not self.waves and set(self.terms) <= {0}

    def near_zero(self) -> tuple[Monomials, float] | None:
        """The Taylor polynomial of the sum, and the |u| up to which it is exact to rounding.

        It keeps the digits that are lost where terms cancel at u = 0, as in exp(u) − 1. None if it is not needed.
        """
        if all(wave.shape in ("sin", "sinh") and not wave.shifted for wave in self.waves):
            return None
        terms, rate = self.terms, 1e-300
        for wave in self.waves:
            terms = NUMERIC.combined("+", terms, wave.taylor())
            rate = derived("max", rate, derived("abs", wave.rate))
        return (terms, derived("/", _TAYLOR_REACH, rate)) if all(map(math.isfinite, terms.values())) else None

    def scaled(self, factor: float) -> "WaveSum":
        waves = (wave._replace(amplitude=derived("*", factor, wave.amplitude)) for wave in self.waves)
        return WaveSum(NUMERIC.combined("*", self.terms, {0: factor}), tuple(waves))


def wave_sum(expression: Expression, max_degree: int) -> WaveSum | None:
    """None unless the formula is written as such a sum. The values of its parameters do not affect that."""

    def apply(name: str, *parts: WaveSum | None) -> WaveSum | None:
        known = [part for part in parts if part is not None]
        found = _apply(name, max_degree, *known) if len(known) == len(parts) <= 2 else None
        return found if found is not None and _is_usable(found, max_degree) else None

    return expression.fold(lambda number: WaveSum(constant(number)), lambda _: WaveSum({1: 1.0}), apply)


def _is_usable(found: WaveSum, max_degree: int) -> bool:
    numbers = [*found.terms.values(), *(number for wave in found.waves for number in wave[1:])]
    return max(found.terms, default=0) <= max_degree and all(map(math.isfinite, numbers))


def _apply(name: str, max_degree: int, a: WaveSum, b: WaveSum | None = None) -> WaveSum | None:
    if b is None:
        return _function(name, a)
    match name:
        case "+":
            return WaveSum(NUMERIC.combined("+", a.terms, b.terms), a.waves + b.waves)
        case "-":
            return _apply("+", max_degree, a, b.scaled(-1.0))
        case "*" if a.is_constant:
            return b.scaled(a.terms.get(0, 0.0))
        case "*" if b.is_constant:
            return a.scaled(b.terms.get(0, 0.0))
        case "/" if b.is_constant:
            return a.scaled(derived("/", 1.0, b.terms.get(0, 0.0)))
        # Products and powers of sums are not multiplied out: (u − 1000)³ would lose digits.
        case "*" if not a.waves + b.waves and 1 in (len(a.terms), len(b.terms)):
            return WaveSum(NUMERIC.combined("*", a.terms, b.terms))
        case "^" if not a.waves and len(a.terms) == 1 and b.is_constant:
            power = b.terms.get(0, 0.0)
            if power in range(1, max_degree + 1) and not isinstance(power, Parameter):
                return WaveSum(NUMERIC.combined("^", a.terms, b.terms))
    return None


def _function(name: str, a: WaveSum) -> WaveSum | None:
    if name in ("positive", "negative"):
        return a if name == "positive" else a.scaled(-1.0)
    if name in _DERIVATIVES and not a.waves and set(a.terms) <= {0, 1}:
        return WaveSum({}, (Wave(name, 1.0, a.terms.get(1, 0.0), a.terms.get(0, 0.0)),))
    return None
