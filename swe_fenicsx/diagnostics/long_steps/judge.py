"""Whether a level's step is too long for the modes that carry its solution. No energy check can tell.

The force is replaced by a spring of its typical stiffness μ, so each mode is an oscillator of frequency Ω = √(λ + μ),
on which the scheme's error is known. Only modes with few steps to a period, or to the damping's time, are judged:
the error of the others is the ordinary one, which `converge` measures.
"""

from dataclasses import replace

import numpy as np

from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.diagnostics.long_steps.excitation import (
    Excitation,
    SpectralDensity,
    damping_of,
    from_data,
    from_noise,
    source_of,
)
from swe_fenicsx.diagnostics.long_steps.harm import FAST_FOR_DATA, FAST_FOR_NOISE, Linearised, StepError
from swe_fenicsx.diagnostics.long_steps.oscillators import EXACT_WITHOUT_FORCE
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.problem.sections import MAX_STEPS

TOLERATED = 0.2
ADVISED = 0.05
"""Relative errors: above the first there is a warning, which names steps that should reach the second."""
TOLERATED_BY_DAMPING = 0.1
"""It slows a decay throughout, and so misleads sooner than a phase does."""

_WAVE = np.cos(np.pi * (np.arange(6) + 0.5) / 6)
_STANDING_WAVE = np.append(0, 2 * np.outer(_WAVE, _WAVE[:3]))
"""Rest, and then the values that a standing wave of mean square 1 takes over space and time."""
_STIFFNESSES = np.geomspace(1e-4, 1e4, 65)
"""The values of τ²μ that are tried."""


@check_of(Level)
def check_step(level: Level) -> list[Diagnostic]:
    """Warnings if the step does harm. It is not collective, and is meant for one rank."""
    if level.method.function:  # nothing is known of a user's scheme
        return []
    return _for_source(level) or _for_modes(level)


def _for_source(level: Level) -> list[Diagnostic]:
    """A step takes the source in the middle of each substep, or at each kick. Compare that with its mean."""
    if (source := source_of(level.model)) is None:
        return []
    times, gaps = np.array(level.stages.times), np.array(level.stages.gaps)
    fractions, weights, lead = times - gaps / 2, gaps, 0.0
    if level.method.leaves_force:
        lead = 0.5 if len(times) == 1 else 0.0  # a lone kick stands for half a step on either side
        fractions, weights = times - lead, np.array(level.stages.weights)
    if source.step_error(level.steps, fractions, weights, lead) <= TOLERATED:
        return []
    return [
        Diagnostic(
            "long-step-for-source",
            f"the step is too long for the source, which changes much within τ = {level.tau:.3g}, so u may be wrong "
            "whatever the energy does",
            "Raise time.steps",
        )
    ]


def _for_modes(level: Level) -> list[Diagnostic]:
    spectral_density = SpectralDensity(level.model)
    solution = _linearised(level, spectral_density)
    if not _at_risk(solution):
        return []
    if spectral_density.guesses:
        solution = _linearised(level, SpectralDensity(level.model, sharp=True))
    case, tried = level.model.case, [solution]
    if case.equation.nonlinearity.degree > 1:  # μ is then an estimate, at which the phases may agree by chance
        tried.append(replace(solution, stiffness=0.7 * solution.stiffness))
    harm = max((one.harm(level.steps) for one in tried), key=lambda harm: harm.size)
    if harm.size > (TOLERATED_BY_DAMPING if harm.overdamped else TOLERATED):
        level.start(
            np.arange(1), SeededNormals(case.ensemble.seed, np.arange(1))
        )  # refuses data of infinite energy, which no step can mend
        return [_message(solution, harm)]
    if (names := _running(level)) and solution.aliasing() > TOLERATED:
        return [
            Diagnostic(
                "long-step-for-observable",
                f"the step is too long for observables.{names[0]}: τ = {level.tau:.3g} is near a multiple of half the "
                "solution's period, so the steps miss its other phases",
                "Raise time.steps",
            )
        ]
    return []


def _running(level: Level) -> list[str]:
    """The observables that sum up the steps."""
    return [name for name, one in level.model.case.observables.items() if one.running or one.after is not None]


def _linearised(level: Level, spectral_density: SpectralDensity) -> Linearised:
    data, noise = from_data(level.model, spectral_density), from_noise(level.model, spectral_density)
    return Linearised(level, data, noise, _stiffness(level, Excitation.joined([data, noise])))


def _at_risk(solution: Linearised) -> bool:
    level = solution.level
    free = not (solution.stiffness or damping_of(level.model) or solution.data.driven or _running(level))
    exact = free and level.method.name in EXACT_WITHOUT_FORCE
    if not exact and solution.fast_share(solution.data, FAST_FOR_DATA) > (TOLERATED / 4) ** 2:
        return True
    return solution.fast_share(solution.noise, FAST_FOR_NOISE) > TOLERATED / 2


def _stiffness(level: Level, modes: Excitation) -> float:
    """μ = mean |u (f(u) − f(0))| / mean u², at the size that u has under a spring of that same stiffness."""
    case, candidates = level.model.case, _STIFFNESSES / level.tau**2
    f = case.equation.nonlinearity
    squares = modes.mean_squares(candidates[:, None], case.time.end, damping_of(level.model)).sum(axis=1)
    if not np.all(squares):
        return 0.0
    mean_square = squares / level.model.space.mesh.measure
    u = np.sqrt(mean_square)[:, None] * _STANDING_WAVE
    force = f(u)
    work = np.abs(u * (force - force[:, :1]))
    needed = np.where(np.isfinite(work), work, 0)[:, 1:].mean(axis=1) / mean_square
    enough = np.flatnonzero(needed <= candidates)
    if not len(enough):
        return float(needed[-1])
    first = enough[0]
    return float(max(needed[first], candidates[first - 1]) if first else needed[0])


def _enough_steps(solution: Linearised) -> int:
    steps = 2 * solution.level.steps
    while 2 * steps <= MAX_STEPS and solution.harm(steps, fast_only=False).size > ADVISED:
        steps *= 2
    return steps


def _message(solution: Linearised, harm: StepError) -> Diagnostic:
    level = solution.level
    if harm.overdamped:
        subject, scale = "the damping", f"its time of {1 / damping_of(level.model):.3g}"
    else:
        subject = "the force" if solution.stiffness > harm.eigenvalue else "the modes that carry the solution"
        scale = f"a period of {2 * np.pi / np.sqrt(harm.eigenvalue + solution.stiffness):.3g}"
    size = f"about {100 * harm.size:.0f} %" if harm.size < 0.95 else "its own size or more"
    return Diagnostic(
        "long-step",
        f"the step is too long for {subject}: τ = {level.tau:.3g} does not resolve {scale}, so {harm.quantity} may "
        f"be wrong by {size}, whatever the energy does",
        f"Raise time.steps to about {_enough_steps(solution):,}",
    )
