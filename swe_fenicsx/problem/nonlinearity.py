"""The force f = F′, and what can be known of it before a run."""

import operator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.expression import Expression, quoted

MAX_DEGREE = 9
"""Polynomials up to this degree are integrated exactly. Higher ones count as any other smooth f."""

_ALGEBRA: dict[str, Any] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "negative": operator.neg, "positive": operator.pos,
    "/": lambda a, b: a * (1 / b.coef[0]), "^": lambda a, b: a ** int(b.coef[0]),
}  # fmt: skip
_PROBES = np.sinh(np.linspace(-4, 4, 1600))  # |u| up to 27, densest near 0, which it leaves out


@dataclass(frozen=True)
class Nonlinearity:
    f: Expression
    potential: Expression | None = None

    def __post_init__(self) -> None:
        if not np.isfinite(self(np.array([0, -1e-3, 1e-3]))).all() or (
            self.polynomial is not None and not np.isfinite(self.polynomial.coef).all()
        ):
            raise InputError(f"equation.f: {quoted(self.f.text)} is not finite near u = 0")
        if self.potential is not None:
            self._check(self.potential)

    def __call__(self, u: Array) -> Array:
        return np.broadcast_to(self.f(u=u), u.shape)

    @cached_property
    def polynomial(self) -> Polynomial | None:
        if self.f.degree > MAX_DEGREE:
            return None

        def apply(name: str, *arguments: Polynomial) -> Any:
            return _ALGEBRA[name](*arguments)

        with np.errstate(all="ignore"):
            return self.f.fold(lambda leaf: Polynomial([0, 1] if leaf == "u" else [leaf]), apply).trim()

    @property
    def degree(self) -> int:
        """The degree to which quadrature rules are fitted. An f that is no polynomial gets a quintic's."""
        return 5 if self.polynomial is None else max(1, self.polynomial.degree())

    @property
    def odd(self) -> bool:
        if self.polynomial is not None:
            return not self.polynomial.coef[::2].any()
        return bool(np.allclose(self(_PROBES), -self(-_PROBES), rtol=1e-14, atol=0))

    @property
    def confining(self) -> bool:
        """Whether F falls no faster than a quadratic, so that no path can escape in finite time."""
        if (f := self.polynomial) is not None:
            return f.degree() <= 1 or (f.degree() % 2 == 1 and f.coef[-1] > 0)
        pull = self(_PROBES) / _PROBES
        near = np.abs(pull[(np.abs(_PROBES) > 1) & (np.abs(_PROBES) < 9)]).max()
        return bool((pull[np.abs(_PROBES) > 18] >= -1.5 * near).all())

    @property
    def softening(self) -> float:
        """max(−f′): over all u for a polynomial, and over |u| < 27 otherwise."""
        if (f := self.polynomial) is not None:
            return -_minimum(f.deriv())
        with np.errstate(all="ignore"):
            return float(np.nanmax(-np.diff(self(_PROBES)) / np.diff(_PROBES)))

    @property
    def lowest_potential(self) -> float:
        """min F, over the same range."""
        if (f := self.polynomial) is not None:
            return _minimum(f.integ())
        return min(0.0, *(float(np.nanmin(np.cumsum(self._areas(edges)))) for edges in _outward()))

    def _areas(self, edges: Array) -> Array:
        """∫f between neighbouring edges."""
        nodes, weights = leggauss(12)
        half = np.diff(edges) / 2
        with np.errstate(all="ignore"):
            return self((edges[:-1] + half)[:, None] + half[:, None] * nodes) @ weights * half

    def _check(self, potential: Expression) -> None:
        for edges in _outward():
            areas, values = self._areas(edges), np.broadcast_to(potential(u=edges), edges.shape)
            with np.errstate(all="ignore"):
                integral, rise = np.cumsum(areas), values[1:] - values[0]
                slack = 1e-9 * np.cumsum(np.abs(areas)) + 1e-13 * (np.abs(values[1:]) + np.abs(areas[:300]).sum())
                wrong = np.flatnonzero(np.isfinite(integral) & ~(np.abs(rise - integral) <= slack))
            if len(wrong):
                at = wrong[np.abs(np.abs(edges[wrong + 1]) - 1).argmin()]
                raise InputError(
                    f"equation.potential: its derivative is not f. From u = 0 to {edges[at + 1]:.4g} it rises by "
                    f"{rise[at]:.10g}, but the integral of f is {integral[at]:.10g}"
                )


def _outward() -> tuple[Array, Array]:
    edges = np.append(0, _PROBES[_PROBES > 0])
    return edges, -edges


def _minimum(p: Polynomial) -> float:
    p = p.trim()
    if p.degree() == 0:
        return float(p.coef[0])
    if p.degree() % 2 or p.coef[-1] < 0:
        return -np.inf
    return float(p(p.deriv().roots().real).min())
