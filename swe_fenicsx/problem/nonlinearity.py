"""The nonlinear force f = F′, and the properties of it that are known before a run."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.polynomial import Monomials, expanded
from swe_fenicsx.problem.algebra.waves import WaveSum, wave_sum
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.potential import NEAR_ZERO, check_potential

MAX_DEGREE = 9
"""Polynomials up to this degree are integrated exactly. Higher ones count as any other smooth f."""

_PROBES = np.sinh(np.linspace(-4, 4, 1600))  # |u| up to 27, densest near 0 but never 0
_ALL_SCALES = np.geomspace(1e-30, 1e30, 2000)


@dataclass(frozen=True)
class Nonlinearity:
    f: Expression
    potential: Expression | None = None

    def __post_init__(self) -> None:
        if not np.isfinite([*self(NEAR_ZERO), *(self.terms or {}).values()]).all():
            raise InputError(
                f"equation.f: {quoted(self.f.text)} is not finite near u = 0, from where its potential is counted. "
                "Shift u, as in log(1 + u), or give f its limit there, as in u*log(u^2 + 1e-300)"
            )
        if self.potential is not None:
            check_potential(self.f, self.potential)

    def __call__(self, u: Array) -> Array:
        return np.broadcast_to(self.f(u=u), u.shape)

    @cached_property
    def terms(self) -> Monomials | None:
        """f's coefficients, or None if it is no polynomial. Its powers do not depend on the parameters' values."""
        return None if self.f.degree > MAX_DEGREE else expanded(self.f)

    @cached_property
    def wave_sum(self) -> WaveSum | None:
        """f as a polynomial plus sines, cosines or exponentials of b·u + c. None if it is no such sum."""
        return wave_sum(self.f, MAX_DEGREE)

    @cached_property
    def polynomial(self) -> Polynomial | None:
        if self.terms is None:
            return None
        return Polynomial([self.terms.get(power, 0.0) for power in range(self.degree + 1)]).trim()

    @property
    def degree(self) -> int:
        """The degree to which quadrature rules are fitted. It is 5 for an f that is no polynomial."""
        return 5 if self.terms is None else max([1, *self.terms])

    @cached_property
    def odd(self) -> bool:
        if self.polynomial is not None:
            return not self.polynomial.coef[::2].any()
        return self._odd_at(_PROBES, equal_nan=False) and self._odd_at(_ALL_SCALES, equal_nan=True)

    def _odd_at(self, u: Array, equal_nan: bool) -> bool:
        return bool(np.allclose(self(u), -self(-u), rtol=1e-14, atol=0, equal_nan=equal_nan))

    @cached_property
    def confining(self) -> bool:
        """Whether f is a polynomial whose F falls no faster than a quadratic, so that no path can escape."""
        f = self.polynomial
        return f is not None and (f.degree() <= 1 or (f.degree() % 2 == 1 and f.coef[-1] > 0))

    @cached_property
    def softening(self) -> float:
        """A bound on −f′ over all u: its maximum for a polynomial, and otherwise infinite."""
        return np.inf if self.polynomial is None else -_minimum(self.polynomial.deriv())

    def lowest_potential(self, height: float) -> float:
        """min F: over all u for a polynomial, and over |u| < 27·height otherwise."""
        if (f := self.polynomial) is not None:
            return _minimum(f.integ())
        outward = np.append(0, height * _PROBES[_PROBES > 0])
        return min(0.0, *(float(np.nanmin(np.cumsum(self._areas(edges)))) for edges in (outward, -outward)))

    def _areas(self, edges: Array) -> Array:
        """∫f between neighbouring edges."""
        nodes, weights = leggauss(12)
        half = np.diff(edges) / 2
        with np.errstate(all="ignore"):
            return self((edges[:-1] + half)[:, None] + half[:, None] * nodes) @ weights * half


@lru_cache(maxsize=32)
def nonlinearity_of(f: Expression, potential: Expression | None) -> Nonlinearity:
    """Cases with the same f share its checks and its properties."""
    return Nonlinearity(f, potential)


NO_FORCE = Nonlinearity(Expression.parse("0", ()))


def _minimum(p: Polynomial) -> float:
    p = p.trim()
    if p.degree() == 0:
        return float(p.coef[0])
    if p.degree() % 2 or p.coef[-1] < 0:
        return -np.inf
    return float(p(p.deriv().roots().real).min())
