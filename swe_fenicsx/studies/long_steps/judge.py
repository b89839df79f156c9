"""Whether a level's step is too long for the modes that carry its solution. No energy check can tell.

The force is replaced by a spring of its typical stiffness μ, so each mode is an oscillator of frequency Ω = √(λ + μ),
on which the scheme's error is known. Only modes with few steps to a period are judged: the error of the others
is the ordinary one, which `converge` measures.
"""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.level import Level
from swe_fenicsx.problem.sections import MAX_STEPS
from swe_fenicsx.studies.long_steps.excitation import Excitation, from_data, from_noise, sharpened
from swe_fenicsx.studies.long_steps.oscillators import EXACT_WITHOUT_FORCE, Oscillators

FAST_FOR_DATA = np.pi / 4
FAST_FOR_NOISE = np.pi / 2
"""τΩ above which a mode is judged. A variance bears a longer step than a phase does."""
TOLERATED = 0.2
ADVISED = 0.05
"""Relative errors: above the first there is a warning, which names steps that should reach the second."""

_WAVE = np.cos(np.pi * (np.arange(6) + 0.5) / 6)
_STANDING_WAVE = np.append(0, 2 * np.outer(_WAVE, _WAVE[:3]))
"""Rest, and then the values that a standing wave of mean square 1 takes over space and time."""
_STIFFNESSES = np.geomspace(1e-4, 1e4, 65)
"""The values of τ²μ that are tried."""


def step_objections(level: Level) -> list[str]:
    """Warnings if the step does harm. It is not collective, and is meant for one rank."""
    if level.method.function:  # nothing is known of a user's scheme
        return []
    return _for_modes(level) + _for_source(level)


def _for_source(level: Level) -> list[str]:
    """A step takes the source in the middle of each stretch. Compare that with its mean over the step."""
    if (source := level.model.data.source) is None:
        return []
    gaps = np.array(level.stages.gaps)
    if source.step_error(level.steps, np.array(level.stages.times) - gaps / 2, gaps) <= TOLERATED:
        return []
    return [
        f"the step is too long for the source, which changes much within τ = {level.tau:.3g}, so u may be wrong "
        "whatever the energy does. Raise time.steps"
    ]


def _for_modes(level: Level) -> list[str]:
    data, noise = from_data(level.model), from_noise(level.model)
    stiffness = _stiffness(level, data, noise)
    if stiffness == 0 and level.method.name in EXACT_WITHOUT_FORCE and not level.model.terms.damping:
        data_at_risk = False
    else:
        data_at_risk = _fast_share(level, data, stiffness, FAST_FOR_DATA) > (TOLERATED / 4) ** 2
    noise_at_risk = _fast_share(level, noise, stiffness, FAST_FOR_NOISE) > TOLERATED / 2
    if not (data_at_risk or noise_at_risk):
        return []
    case = level.model.case
    if noise_at_risk:
        noise = sharpened(level.model, noise)
    judges = [Judge(level, data, noise, stiffness)]
    if case.equation.nonlinearity.degree > 1:  # μ is then an estimate, at which the phases may agree by chance
        judges.append(Judge(level, data, noise, 0.7 * stiffness))
    harm = max((judge.harm(level.steps) for judge in judges), key=lambda harm: harm.size)
    if harm.size <= TOLERATED:
        return []
    level.start(Batch(range(1), case.ensemble.seed))  # refuses data of infinite energy, which no step can mend
    return [_message(level, harm, stiffness, judges[0].enough_steps())]


def _fast_share(level: Level, modes: Excitation, stiffness: float, fast: float) -> float:
    """Of the mean of u²."""
    squares = modes.mean_squares(stiffness, level.model.case.time.end, level.model.terms.damping)
    chosen = level.tau**2 * (modes.eigenvalues + stiffness) > fast**2
    return float(squares[chosen].sum() / squares.sum()) if squares.any() else 0.0


def _stiffness(level: Level, data: Excitation, noise: Excitation) -> float:
    """μ = mean |u (f(u) − f(0))| / mean u², at the size that u has under a spring of that same stiffness."""
    case, candidates = level.model.case, _STIFFNESSES / level.tau**2
    f = case.equation.nonlinearity
    span = case.time.end, level.model.terms.damping
    squares = sum(modes.mean_squares(candidates[:, None], *span).sum(axis=1) for modes in (data, noise))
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


@dataclass(frozen=True)
class Harm:
    size: float
    quantity: str
    eigenvalue: float
    """Of the mode that suffers most."""


@dataclass(frozen=True)
class Judge:
    level: Level
    data: Excitation
    noise: Excitation
    stiffness: float

    def harm(self, steps: int, fast_only: bool = True) -> Harm:
        """The larger of two errors, each at its worst time and relative to the whole solution."""
        time, data, noise = self.level.model.case.time, self.data, self.noise
        tau, count = time.end / steps, len(data.eigenvalues)
        eigenvalues = np.concatenate([data.eigenvalues, noise.eigenvalues])
        damping, slowest = self.level.model.terms.damping, (0.01 / time.end) ** 2  # as good as λ = 0
        oscillators = Oscillators(np.maximum(eigenvalues, slowest), self.stiffness, damping)
        response = oscillators.stepped(self.level.method, self.level.stages, tau, steps)
        exact = oscillators.exact(response.times)

        path_errors = (response.of_u - exact.of_u)[:, :count] ** 2 * data.u
        path_errors += (response.of_v - exact.of_v)[:, :count] ** 2 * data.v
        variance_errors = np.abs(response.variance - exact.variance)[:, count:] * noise.q
        if fast_only:
            angles = tau * oscillators.frequencies
            path_errors[:, angles[:count] <= FAST_FOR_DATA] = 0
            variance_errors[:, angles[count:] <= FAST_FOR_NOISE] = 0

        variance = np.sum(exact.variance[-1, count:] * noise.q)
        whole = variance + 2 * data.mean_squares(self.stiffness, time.end, damping).sum()
        path_error, path_mode = _worst(path_errors, whole, data)
        variance_error, variance_mode = _worst(variance_errors, variance, noise)
        if np.sqrt(path_error) > variance_error:
            return Harm(np.sqrt(path_error), "u", path_mode)
        return Harm(variance_error, "the variance of u", variance_mode)

    def enough_steps(self) -> int:
        steps = 2 * self.level.steps
        while 2 * steps <= MAX_STEPS and self.harm(steps, fast_only=False).size > ADVISED:
            steps *= 2
        return steps


def _worst(errors: Array, whole: float, modes: Excitation) -> tuple[float, float]:
    """Of errors by time and mode: the largest sum as a share of `whole`, and the eigenvalue that adds most to it."""
    if not errors.size or not whole:
        return 0.0, 0.0
    errors = np.where(np.isnan(errors), np.inf, errors)  # an unstable mode overflows
    at_worst = errors[errors.sum(axis=1).argmax()]
    return float(at_worst.sum() / whole), float(modes.eigenvalues[at_worst.argmax()])


def _message(level: Level, harm: Harm, stiffness: float, steps: int) -> str:
    period = 2 * np.pi / np.sqrt(harm.eigenvalue + stiffness)
    subject = "the force" if stiffness > harm.eigenvalue else "the modes that carry the solution"
    size = f"about {100 * harm.size:.0f} %" if harm.size < 0.95 else "its own size or more"
    return (
        f"the step is too long for {subject}: τ = {level.tau:.3g} does not resolve a period of {period:.3g}, "
        f"so {harm.quantity} may be wrong by {size}, whatever the energy does. Raise time.steps to about {steps:,}"
    )
