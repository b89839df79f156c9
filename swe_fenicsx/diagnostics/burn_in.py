"""Whether a time average starts before noise and damping have brought a cold start to its steady state.

A mode's variance approaches its steady value as e^(−γt), with γ = η − Re √(η² − 4Ω²). That is η, unless the mode is
overdamped. A few samples cannot show such a transient, so it is forecast.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.diagnostics.limits import is_linear
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.reach import deviation, lowest_eigenvalue, spectrum_of
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.case import Case, has_stop
from swe_fenicsx.problem.observable import Observable

MISSING = 0.05
"""The share of the steady variance that may be missing, in the mean over the times that are averaged."""
RELAXATIONS = 5
"""The burn-in that is advised, in units of 1/γ."""


@check_of(Level)
def _short_burn_in(level: Level) -> Iterator[Diagnostic]:
    case = level.model.case
    averages = {name: one for name, one in case.observables.items() if _averages_fluctuations(one)}
    if not (averages and case.noise.active and case.equation.damping and (gap := _coldness(case))) or has_stop(case):
        return
    rates, shares = _relaxation(LinearModel(case, level.model.space.mesh))
    for name, one in averages.items():
        own = rates if _reads_u(one) else np.full_like(rates, case.equation.damping)
        start, length = own * (one.after or 0.0), own * (case.time.end - (one.after or 0.0))
        if (missing := gap * shares @ (np.exp(-start) * -np.expm1(-length) / length)) > MISSING:
            yield Diagnostic(
                "short-burn-in",
                f"observables.{name}: the burn-in is too short for an average of the steady state, as the variance "
                f"is still about {missing:.0%} off its steady value",
                f"Raise after to {RELAXATIONS / own[0]:.3g} or more, and time.end with it",
            )


def _averages_fluctuations(one: Observable) -> bool:
    """Whether it is a time average that depends on the variance, which a linear mean does not."""
    if one.ensemble_statistic:
        return one.after is not None or one.running is not None
    linear = one.point is not None or (one.integral is not None and is_linear(one.integral))
    return one.running == "mean" and one.above is None and not linear


def _reads_u(one: Observable) -> bool:
    """As far as is known. The variance of v settles at the rate η in any mode."""
    formula = one.integral or one.max
    return "u" in (formula.variables if formula else (one.spectrum, one.correlation))


def _coldness(case: Case) -> float:
    """How far the variance at the start is from the steady one, as a share of that. It is 0 where that is not known."""
    v0, thermal, bath = case.equation.v0, case.equation.thermal, case.noise.temperature
    if not isinstance(v0, Expression) or v0.random:  # it may have been drawn from the steady state
        return 0.0
    if thermal is None:
        return 1.0
    return abs(1 - thermal.temperature / bath) if bath else 0.0


def _relaxation(model: LinearModel) -> tuple[Array, Array]:
    """Each mode's γ, the lowest first, and its share of the variance of u. The stiffness is a generous mean of |f′|."""
    lowest, f, eta = lowest_eigenvalue(model), model.case.equation.nonlinearity, model.damping
    u = (deviation(model, lowest) or 1.0) * ndtri(np.linspace(0.01, 0.99, 50))
    with np.errstate(all="ignore"):
        stiffness = np.nan_to_num(np.abs(np.diff(f(u)) / np.diff(u)), posinf=0).mean()
    eigenvalues = spectrum_of(model, lowest)
    squares = model.oscillators(eigenvalues, stiffness).squares
    variances = model.noise(eigenvalues).q / squares
    rates = np.minimum(eta, 4 * squares / (eta + np.sqrt(np.maximum(eta**2 - 4 * squares, 0))))
    return rates, variances / (variances.sum() or 1.0)
