"""Whether a level's step is too long for the modes that carry its solution.

The scheme's steps are compared with the exact motion of the linear model's oscillators, of frequency Ω = √(λ + μ).
Only modes with few steps to a period, or to the damping's time, are judged. The error of the others is the ordinary
one, which `converge` measures.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.diagnostics.linear_model.model import LinearModel, secant_stiffness
from swe_fenicsx.diagnostics.linear_model.oscillators import Excitation
from swe_fenicsx.diagnostics.long_steps.drives import impulse_error
from swe_fenicsx.diagnostics.long_steps.excitation import from_data, from_noise
from swe_fenicsx.diagnostics.long_steps.spectral_density import SpectralDensity
from swe_fenicsx.diagnostics.long_steps.step_error import FAST_FOR_DATA, FAST_FOR_NOISE, LinearSolution, StepError
from swe_fenicsx.diagnostics.long_steps.stepping import stepped
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.dynamics.terms import drives_among
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.problem.sections import MAX_STEPS

TOLERATED = 0.2
"""There is a warning above this relative error of u, of its variance or of a drive's impulse, or this share aliased."""
TOLERATED_IF_OVERDAMPED = 0.1
"""There a long step slows the whole decay, which misleads sooner than a wrong phase does."""
ADVISED = 0.05
"""The warning names a number of steps that brings the error below this."""

_WAVE = np.cos(np.pi * (np.arange(6) + 0.5) / 6)
_STANDING_WAVE = 2 * np.outer(_WAVE, _WAVE[:3]).ravel()
"""The values that a standing wave of mean square 1 takes over space and time."""
_STIFFNESSES = np.geomspace(1e-4, 1e4, 65)
"""The values of τ²μ that are tried."""


@check_of(Level)
def check_step(level: Level) -> Iterator[Diagnostic]:
    if level.method.function:  # nothing is known of a user's scheme
        return
    if any(impulse_error(drive, level) > TOLERATED for drive in drives_among(level.model.data.terms)):
        yield Diagnostic(
            "long-step-for-source",
            f"the step is too long for the source, which changes much within τ = {level.tau:.3g}, so u may be wrong "
            "whatever the energy does",
            "Raise time.steps",
        )
    else:
        yield from _for_modes(level)


def _for_modes(level: Level) -> Iterator[Diagnostic]:
    case, space = level.model.case, level.model.space
    density = SpectralDensity(level.model, LinearModel(case, space.mesh))
    solution = _solution(level, density)
    if not _at_risk(solution):
        return
    if level.model.operators.eigenvalues is None:
        solution = _solution(level, replace(density, sharp=True))
    tried = [solution]
    if case.equation.nonlinearity.degree > 1:  # μ is then an estimate, at which the phases may agree by chance
        tried.append(replace(solution, stiffness=0.7 * solution.stiffness))
    error = max((one.step_error(level.steps) for one in tried), key=lambda error: error.size)
    if error.size > (TOLERATED_IF_OVERDAMPED if error.overdamped else TOLERATED):
        first = np.arange(1)
        level.start(first, SeededNormals(case.ensemble.seed, first))  # refuses data of infinite energy
        yield _long_step(solution, error)
    elif (names := _running(level)) and solution.aliasing() > TOLERATED:
        yield Diagnostic(
            "long-step-for-observable",
            f"the step is too long for observables.{names[0]}: τ = {level.tau:.3g} is near a multiple of half the "
            "solution's period, so the steps miss its other phases",
            "Raise time.steps",
        )


def _running(level: Level) -> list[str]:
    """The names of the running observables and the time averages."""
    return [name for name, one in level.model.case.observables.items() if one.running or one.after is not None]


def _solution(level: Level, density: SpectralDensity) -> LinearSolution:
    data, noise = from_data(level.model, density), from_noise(level.model, density)
    stiffness = _stiffness(density.linear, Excitation.joined([data, noise]), _STIFFNESSES / level.tau**2)
    return LinearSolution(level, density.linear, data, noise, stiffness)


def _stiffness(linear: LinearModel, modes: Excitation, candidates: Array) -> float:
    """The secant stiffness of f on a standing wave, of the size that u has under this same stiffness."""
    f = linear.case.equation.nonlinearity

    def restoring(u: Array) -> Array:
        """A force that pushes outward limits the step as much as one that pulls back."""
        return np.sign(u) * np.nan_to_num(np.abs(f(u) - f(np.zeros(1))), posinf=0)

    squares = linear.oscillators(modes.eigenvalues, candidates[:, None]).mean_squares(modes).sum(axis=1)
    if not np.all(squares):
        return 0.0
    waves = np.sqrt(squares / linear.mesh.measure)[:, None] * _STANDING_WAVE
    needed = np.nan_to_num(secant_stiffness(restoring, waves), posinf=0)
    enough = np.flatnonzero(needed <= candidates)
    if not len(enough):
        return float(needed[-1])
    first = enough[0]
    return float(max(needed[first], candidates[first - 1]) if first else needed[0])


def _at_risk(solution: LinearSolution) -> bool:
    """Whether the fast modes carry enough to matter. This spares most runs the rest of the work."""
    if solution.fast_share(solution.noise, FAST_FOR_NOISE) > TOLERATED / 2:
        return True
    return solution.fast_share(solution.data, FAST_FOR_DATA) > (TOLERATED / 4) ** 2 and not _is_exact(solution)


def _is_exact(solution: LinearSolution) -> bool:
    """Whether the data move freely, and the scheme follows a free mode exactly. It is tried on one with τω = 2."""
    level, linear = solution.level, solution.linear
    if solution.stiffness or linear.damping or solution.data.driven or _running(level):
        return False
    mode = replace(linear.oscillators(np.array([4.0])), end=1.0)
    return abs(stepped(mode, level.method, level.stages, 1).of_u.item() - np.cos(2)) < 1e-9


def _enough_steps(solution: LinearSolution) -> int:
    steps = 2 * solution.level.steps
    while 2 * steps <= MAX_STEPS and solution.step_error(steps, fast_only=False).size > ADVISED:
        steps *= 2
    return steps


def _long_step(solution: LinearSolution, error: StepError) -> Diagnostic:
    if error.overdamped:
        subject, scale = "the damping", f"its time of {1 / solution.linear.damping:.3g}"
    else:
        subject = "the force" if solution.stiffness > error.eigenvalue else "the modes that carry the solution"
        scale = f"a period of {2 * np.pi / np.sqrt(error.eigenvalue + solution.stiffness):.3g}"
    size = f"about {100 * error.size:.0f} %" if error.size < 0.95 else "its own size or more"
    return Diagnostic(
        "long-step",
        f"the step is too long for {subject}: τ = {solution.level.tau:.3g} does not resolve {scale}, so "
        f"{error.quantity} may be wrong by {size}, whatever the energy does",
        f"Raise time.steps to about {_enough_steps(solution):,}",
    )
