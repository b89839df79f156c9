"""The leapfrog is stable only while τ²(λ_max + f′) < 4. A longer step is refused, as it can give nothing."""

import math

from swe_fenicsx.diagnostics.time_scales import initial_slope
from swe_fenicsx.dynamics.level import Level, Model
from swe_fenicsx.errors import InputError


def fewest_stable_steps(model: Model, refinement: float = 1.0) -> int:
    """On this space, or on one whose cells are so many times shorter. f′ is its mean on the initial values."""
    frequency = math.sqrt(refinement**2 * model.operators.highest + max(0.0, initial_slope(model)))
    return math.floor(model.case.time.span * frequency / 2) + 1


def require_stable(level: Level) -> None:
    if level.method.kicks_midway and level.steps < (fewest := fewest_stable_steps(level.model)):
        where = "time.steps" if level.steps == level.model.case.time.steps else "a level of the study"
        raise InputError(
            f"{where}: {level.method.name} is unstable with {level.steps:,} steps on {level.model.space.dofs:,} "
            f"unknowns. It needs at least {fewest:,}, so that τ²(λ_max + f′) is below 4, and more if f′ grows"
        )
