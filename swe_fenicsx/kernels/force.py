"""The user's f, written out as C for mean_force.c and the kernels that build on it."""

import math
from copy import copy
from ctypes import c_size_t
from functools import lru_cache, reduce

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.code import Code
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import Parameter, derived
from swe_fenicsx.problem.algebra.polynomial import Monomials
from swe_fenicsx.problem.algebra.waves import WaveSum
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.problem.potential import lobatto
from swe_fenicsx.system.native import address, compiled, literal

_LOBATTO_POINTS = (10, 17, 33, 65, 129, 257)


class PointForce:
    """The mean of f from a to b, and F(u), entry by entry."""

    def __init__(self, f: Nonlinearity) -> None:
        code = force_code(f)
        self._library, self._constants = compiled(code.source()), code.numbers()

    def means(self, a: Array, b: Array) -> Array:
        out = np.empty(a.shape)
        self._library.means(address(self._constants), c_size_t(a.size), address(a), address(b), address(out))
        return out

    def potentials(self, u: Array) -> Array:
        out = np.empty(u.shape)
        self._library.potentials(address(self._constants), c_size_t(u.size), address(u), address(out))
        return out


def force_code(f: Nonlinearity) -> "ForceCode":
    """A copy, to which further formulas may be added."""
    code = copy(_force_code(f))
    code._constants = list(code._constants)
    return code


@lru_cache(maxsize=32)
def _force_code(f: Nonlinearity) -> "ForceCode":
    return ForceCode(f)


class ForceCode(Code):
    """f as the macros that mean_force.c describes."""

    def __init__(self, f: Nonlinearity, arguments: int = 0) -> None:
        super().__init__(arguments)
        self._files = ["mean_force.c"]
        if arguments:  # the closed forms would compute with their typical values
            self.macros = self._by_quadrature(f)
        elif f.terms is not None:
            self.macros = self._polynomial(f.terms, f.degree)
        elif f.wave_sum is not None:
            self.macros = self._waves(f.wave_sum)
            self._files.insert(0, "waves.c")
        else:
            self.macros = self._by_quadrature(f)

    def source(self, *files: str, **macros: object) -> str:
        """The source of a kernel whose files follow mean_force.c."""
        return super().source(*self._files, *files, **self.macros, **macros)

    def _by_quadrature(self, f: Nonlinearity) -> dict[str, object]:
        floor, slope = (self.number(Parameter(value)) for value in _cancellation(f.f))
        macros = {"FORCE(u)": self.formula(f.f), "ROUNDING(u)": f"({floor} + {slope} * (u))", **_rules()}
        if f.potential is not None:
            macros["POTENTIAL(u)"] = self.formula(f.potential)
        return macros

    def _waves(self, f: WaveSum) -> dict[str, object]:
        parts = [self._polynomial_mean(f.terms)] if f.terms or not f.waves else []
        for wave in f.waves:
            a, b = self.number(wave.amplitude), self.number(wave.rate)
            plus_c = f" + {self.number(wave.shift)}" if wave.shifted else ""
            parts.append(f"{a} * form##_{wave.shape}({b} * (m){plus_c}, {b} * (d), unsafe)")
        macros: dict[str, object] = {"WAVE_MEAN(form, m, d, unsafe)": f"({' + '.join(parts)})"}
        if (taylor := f.near_zero()) is not None:
            terms, reach = taylor
            macros |= {"TAYLOR_MEAN(m, d)": self._polynomial_mean(terms), "TAYLOR_REACH": self.number(reach)}
        return macros

    def _polynomial_mean(self, terms: Monomials) -> str:
        return str(self._polynomial(terms, max(terms, default=0))["MEAN(m, d)"])

    def _polynomial(self, terms: Monomials, degree: int) -> dict[str, object]:
        """The mean is Σ_j f⁽²ʲ⁾(m) d²ʲ/(2j + 1)!, which for u³ is m³ + m d²."""
        written = {power: self.number(value) for power, value in sorted(terms.items())}

        def coefficient(power: int, order: int) -> str:
            if power not in terms or order == 0:
                return written.get(power, "")
            return self.number(derived("*", terms[power], math.comb(power, order) / (order + 1)))

        rows = [[coefficient(k, order) for k in range(order, degree + 1)] for order in range(0, degree + 1, 2)]
        mean = _horner([_horner(row, "(m)") for row in rows], "((d) * (d))")
        return {
            "MEAN(m, d)": mean or "0.0",
            "COEFFICIENTS": "{" + ", ".join(written.get(k, "0.0") for k in range(degree + 1)) + "}",
            "HAS_POWER(k)": f"({sum(1 << power for power in terms)} >> (k) & 1)",
        }


def _horner(coefficients: list[str], x: str) -> str:
    """A polynomial in Horner's form, as C. An empty string stands for zero."""

    def step(total: str, coefficient: str) -> str:
        parts = [part for part in (total and f"{total} * {x}", coefficient) if part]
        return f"({' + '.join(parts)})" if parts else ""

    return reduce(step, reversed(coefficients), "")


@lru_cache(maxsize=32)
def _cancellation(f: Expression) -> tuple[float, float]:
    """a and b in f's rounding error a + b|u| near u = 0, where terms may cancel, as in exp(u) − 1 or u − sin(u)."""
    u = np.array([0, 1e-100])
    errors = np.nan_to_num(f.rounding(u), posinf=0)
    cancels = errors[1] > 1e-10 * abs(f(u=u[1]))
    slope = (errors[1] - errors[0]) / u[1] if cancels and errors[0] < 1e-200 else 0
    return float(errors[0]), float(slope)


@lru_cache
def _rules() -> dict[str, object]:
    nodes, weights = np.hstack([lobatto(count) for count in _LOBATTO_POINTS])
    return {
        "RULES": len(_LOBATTO_POINTS),
        "RULE_STARTS": literal(np.cumsum((0, *_LOBATTO_POINTS))),
        "RULE_NODES": literal(nodes),
        "RULE_WEIGHTS": literal(weights / 2),
    }
