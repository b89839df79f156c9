"""How fast the solution swings. Two steps that both miss its period may agree with each other, and both be wrong."""

import math
from collections.abc import Iterator

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.reach import linear_reach, lowest_eigenvalue
from swe_fenicsx.dynamics.level import Level, Model
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.noise.normals import SeededNormals

LONGEST_TURN = 2.0
"""Radians between two kicks. Nearer to half a period, a level and one with half its step can miss the same motion."""
LONGEST_DAMPING = 0.39
"""The ητ/2 at which the field creeps 5 % too fast."""


@check_of(Level)
def _stiff_force(level: Level) -> Iterator[Diagnostic]:
    """Under a force far too stiff for it, an implicit step only flips the sign of u, on every level alike."""
    model = level.model
    frequency = math.sqrt(stiffness(model))
    if level.tau * max(level.stages.gaps) * frequency > LONGEST_TURN and not level.method.function:
        first = np.arange(1)
        level.start(first, SeededNormals(model.case.ensemble.seed, first))  # refuses data of infinite energy
        yield Diagnostic(
            "long-step-for-force",
            f"the step is too long for the force: τ = {level.tau:.3g} does not resolve its period of "
            f"{2 * np.pi / frequency:.3g}, so u may be wrong whatever the energy and the measured errors say",
            f"Raise time.steps to well over {math.ceil(model.case.time.span * frequency):,}",
        )


def warn_of_creep(level: Level) -> None:
    """For a run whose step's error is not measured. With z = ητ/2, a slow field moves z/tanh z times too fast."""
    z = level.model.data.damping * level.tau * max(level.stages.weights) / 2
    if z > LONGEST_DAMPING:
        Diagnostic(
            "long-step-for-damping",
            f"the step is too long for the damping: slow motions and rates may be {z / math.tanh(z):.3g} times too "
            "fast, though averages in a heat bath's steady state do not suffer",
            f"Raise time.steps to {math.ceil(level.steps * z / LONGEST_DAMPING):,} or more",
        ).warn()


def carrier_frequency(model: Model) -> float:
    """The angular frequency of the lowest mode under the force, or that of the initial values if theirs is higher."""
    operators, (u, v) = model.operators, initial_values(model)
    squares = [float(LinearModel(model.case, model.space.mesh).weyl(1))]
    for x in (u, v):
        if 0 < (size := operators.norm_squared(x)[0]) < math.inf:
            squares.append(operators.gradient_squared(x)[0] / size)
    return math.sqrt(min(max(squares), operators.highest) + _mean_slope(model, u))


def stiffness(model: Model) -> float:
    """That of the force at the initial values."""
    return _mean_slope(model, initial_values(model)[0])


def initial_slope(model: Model) -> float:
    """The mean of f′ at the initial values, with its sign."""
    return float(_slopes(model, initial_values(model)[0]).mean())


def initial_values(model: Model) -> list[Array]:
    """U and V of sample 0, without a thermal start."""
    loads = model.data.initial.loads(SeededNormals(model.case.ensemble.seed, np.arange(1)))
    return [model.operators.project(load) for load in loads]


def _mean_slope(model: Model, u: Array) -> float:
    """The mean of |f′| over the nodes."""
    return float(np.abs(_slopes(model, u)).mean())


def _slopes(model: Model, u: Array) -> Array:
    """f′ at the nodes. The lesser of a short and a long difference quotient is finite at a jump."""
    f, values = model.data.f, model.space.field("u", model.operators.coefficients(u))
    if f.polynomial is not None:
        coefficients = np.asarray(f.polynomial.coef, float) * np.arange(len(f.polynomial.coef))
        return np.nan_to_num(np.polyval(coefficients[:0:-1], values), posinf=0, neginf=0)
    linear = LinearModel(model.case, model.space.mesh)
    if not (size := np.abs(values).max() or linear_reach(linear, lowest_eigenvalue(linear))):
        return np.zeros(1)
    gaps = size * np.array([1e-6, 0.1])
    short, long = np.transpose((f(values + gaps) - f(values - gaps)) / (2 * gaps))
    return np.nan_to_num(np.where(np.abs(long) < np.abs(short), long, short), posinf=0, neginf=0)
