"""Whether a time average starts before noise and damping have brought a cold start to its steady state.

A mode's variance approaches its steady value as e^(−γt), and its mean as e^(−γt/2), with γ = η − Re √(η² − 4Ω²). That
is η, unless the mode is overdamped. A few samples cannot show such a transient, so it is forecast.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import exprel, ndtri

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.diagnostics.limits import is_linear
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.projection import given_data
from swe_fenicsx.diagnostics.reach import deviation, linear_reach, lowest_eigenvalue, random_norm, spectrum_of
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.observers.window import burn_in_end
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.observable import Observable
from swe_fenicsx.problem.traits import origin_of, timed_keys

MISSING = 0.05
"""The share of a transient that may be left, in the mean over the times that are averaged."""
RELAXATIONS = 5
"""The burn-in that is advised, in units of the time of decay."""
_QUANTILES = ndtri(np.linspace(0.01, 0.99, 50))


@check_of(Level)
def _short_burn_in(level: Level) -> Iterator[Diagnostic]:
    case = level.model.case
    if not level.model.data.damping:
        return
    relaxation = _Relaxation(case, level.model.space.mesh)
    for name in case.observables:
        for cause, rate in _transients(relaxation, name):
            yield Diagnostic(
                "short-burn-in",
                f"observables.{name}: the burn-in is too short for an average of the steady state, as {cause}",
                f"Raise after to {origin_of(case) + RELAXATIONS / rate:.3g} or more, and time.end with it",
            )
            break


def _transients(relaxation: _Relaxation, name: str) -> Iterator[tuple[str, float]]:
    """Those that outlast the burn-in, each with its slowest rate."""
    case = relaxation.case
    one, burn_in = case.observables[name], burn_in_end(case, name) - origin_of(case)

    def left(rates: Array) -> Array:
        start, length = rates * burn_in, rates * (case.time.end - origin_of(case) - burn_in)
        return np.exp(-start) * exprel(-length)

    if _averages_fluctuations(one) and _is_cold(case):
        rates = relaxation.rates if _reads_u(one) else np.full_like(relaxation.rates, relaxation.damping)
        if (missing := relaxation.gaps @ left(rates)) > MISSING:
            yield f"the variance is still about {missing:.0%} off its steady value", rates[0]
    if burn_in and (one.averaged or one.ensemble_statistic) and _mean_is_unchecked(case):
        rate = relaxation.rates[relaxation.rates > 0][:1] / 2
        if (amplitude := left(rate).sum()) > MISSING:
            yield f"the start's transient still has about {amplitude:.0%} of its amplitude", rate[0]


def _mean_is_unchecked(case: Case) -> bool:
    """Whether the samples cannot show the mean's drift: nothing is random, or the equation changes all the time."""
    if timed_keys(case):
        return True
    return not has_randomness(case) and (case.equation.source is not None or bool(given_data(case)))


def _is_cold(case: Case) -> bool:
    """Whether the start may lack the steady variance. A v0 that is a callable may have been drawn with it."""
    thermal = case.equation.thermal
    if not (case.noise.active and isinstance(case.equation.v0, Expression)):
        return False
    return thermal is None or thermal.temperature != case.noise.temperature or bool(thermal.mass)


def _averages_fluctuations(one: Observable) -> bool:
    """Whether it is a time average that depends on the variance, which a linear mean does not."""
    if one.ensemble_statistic:
        return one.after is not None or one.running is not None
    linear = one.above is None and (one.point is not None or (one.integral is not None and is_linear(one.integral)))
    return one.running == "spectrum" or (one.averaged and one.threshold is None and not linear)


def _reads_u(one: Observable) -> bool:
    """As far as is known. The variance of v settles at the rate η in any mode."""
    formula = one.formula
    return "u" in (formula.variables if formula else (one.spectrum, one.correlation))


class _Relaxation:
    """That of each mode, the lowest first. The stiffness is a generous mean of |f′|."""

    def __init__(self, case: Case, mesh: Mesh) -> None:
        self.case, self._model = case, LinearModel(case, mesh)
        self.damping = self._model.damping

    @cached_property
    def _modes(self) -> tuple[Array, float, Array]:
        """The eigenvalues, the stiffness, and each Ω²."""
        model, f = self._model, self._model.force
        lowest = lowest_eigenvalue(model)
        u = (deviation(model, lowest) or linear_reach(model, lowest) or 1.0) * _QUANTILES
        middle, half = (u[1:] + u[:-1]) / 2, np.diff(u) / 2
        # Wide secants see a jump of f. Narrow ones see the slope of a periodic f, when u ranges over many periods.
        with np.errstate(all="ignore"):
            slopes = [np.abs(f(middle + h) - f(middle - h)) / (2 * h) for h in (half, 1e-6 * half)]
        stiffness = np.nan_to_num(np.maximum(*slopes), posinf=0).mean()
        eigenvalues = spectrum_of(model, lowest)
        return eigenvalues, stiffness, model.oscillators(eigenvalues, stiffness).squares

    @cached_property
    def rates(self) -> Array:
        eta, squares = self._model.damping, self._modes[2]
        return np.minimum(eta, 4 * squares / (eta + np.sqrt(np.maximum(eta**2 - 4 * squares, 0))))

    @cached_property
    def gaps(self) -> Array:
        """How far each mode starts from its steady variance of u, as a share of that of all modes."""
        model, (eigenvalues, stiffness, squares) = self._model, self._modes
        steady, thermal = model.noise(eigenvalues).q / (2 * model.damping), model.thermal(eigenvalues)
        if not np.any(steady):
            return np.zeros_like(squares)
        drawn = random_norm(model, self.case.equation.v0, "equation.v0") ** 2
        # A mode shares its energy between u and v. Its true stiffness is unknown, so the one that fits best is taken.
        in_u = np.clip(steady, thermal.u * eigenvalues, thermal.u * (eigenvalues + 2 * stiffness))
        gaps = np.abs(steady - (in_u + thermal.v) / 2) * max(0.0, 1 - drawn / np.max(steady))
        return np.asarray(gaps / squares / np.sum(steady / squares))
