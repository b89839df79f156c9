"""The linear model's oscillators as a scheme steps them.

The real `Step` is taken once, on uncoupled modes with the force μu. It is then linear, so further steps are powers
of its matrix. The operators here use NumPy alone, as a run may have no other need of the diagonal kernels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Complex
from swe_fenicsx.diagnostics.linear_model.oscillators import Oscillators, Response
from swe_fenicsx.dynamics.step import Step
from swe_fenicsx.dynamics.terms.damping import Damping
from swe_fenicsx.dynamics.terms.term import Drive, Term
from swe_fenicsx.operators.modal import DiagonalPair
from swe_fenicsx.operators.operators import SpectralFunction
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.problem.schemes import SCHEMES, Method
from swe_fenicsx.schemes.equation import StepEquation
from swe_fenicsx.schemes.scheme import SchemeSetup
from swe_fenicsx.schemes.stages import Stages
from swe_fenicsx.spaces.force import Force

STIFFEST = 1e20
"""τ²μ is limited to this, so that one step does not overflow."""


@dataclass(frozen=True)
class _Transition:
    """(u, v, g) ↦ matrix · (u, v, g), and (u, v) gains a normal vector with this covariance. Modes come first."""

    matrix: Complex
    covariance: Array

    def then(self, other: "_Transition") -> "_Transition":
        free = other.matrix[:, :2, :2].real
        return _Transition(other.matrix @ self.matrix, free @ self.covariance @ free.swapaxes(1, 2) + other.covariance)


def stepped(
    modes: Oscillators, method: Method, stages: Stages, steps: int, frequency: Array | float = 0.0, kicked: bool = True
) -> Response:
    """The response at the end, at about half that time, at a quarter, and so on. The steps are composed by squaring.

    `frequency` is the drive's, and `kicked` is whether it follows f into the kick.
    """
    step = _one_step(modes, method, stages, modes.end / steps, frequency + np.zeros_like(modes.eigenvalues), kicked)
    counts, spans = [1], [step]
    for digit in f"{steps:b}"[1:]:
        doubled = spans[-1].then(spans[-1])
        spans.append(doubled.then(step) if digit == "1" else doubled)
        counts.append(2 * counts[-1] + int(digit))
    rows, times = np.array([span.matrix[:, 0] for span in spans]), modes.end / steps * np.array(counts)
    variance = np.array([span.covariance[:, 0, 0] for span in spans])
    return Response(times, rows[..., 0].real, rows[..., 1].real, rows[..., 2], variance)


def _one_step(
    modes: Oscillators, method: Method, stages: Stages, tau: float, frequency: Array, kicked: bool
) -> _Transition:
    """Each mode has a copy for each input: u = 1, v = 1, the drives cos ωt and sin ωt, and the noise of each kick."""
    count, copies, stiffness = len(frequency), 4 + len(stages), min(float(modes.stiffness), STIFFEST / tau**2)
    u, v, cosine, sine, *noises = np.eye(copies).repeat(count, axis=1)[..., None]
    omega = np.tile(frequency, copies)[:, None]
    terms = _terms(modes.damping, lambda t: cosine * np.cos(omega * t) + sine * np.sin(omega * t), kicked)
    operators: Any = _UncoupledModes(np.tile(np.maximum(modes.eigenvalues, 0), copies))
    f = Nonlinearity(Expression.parse(f"{stiffness!r}*u", ("u",)))
    step = Step(method, _LinearSetup(operators, f, _Spring(stiffness), 1, {}), terms, tau, stages)
    if (start := step.start(u, v)).history:  # an auxiliary variable makes a scheme nonlinear, so the paper's stands in
        return _one_step(modes, SCHEMES["exp-avf"], stages, tau, frequency, kicked)
    end, _, _ = step(start, 0.0, [np.sqrt(weight * tau) * z for weight, z in zip(stages.weights, noises, strict=True)])
    results = np.reshape([end.u, end.v], (2, copies, count)).transpose(2, 0, 1)
    matrix, of_noise = np.zeros((count, 3, 3), complex), results[..., 4:]
    matrix[:, :2, :2], matrix[:, :2, 2] = results[..., :2], results[..., 2] + 1j * results[..., 3]
    matrix[:, 2, 2] = np.exp(1j * frequency * tau)
    return _Transition(matrix, of_noise @ of_noise.swapaxes(1, 2))


def _terms(damping: float, load: Callable[[float], Array], kicked: bool) -> list[Term]:
    """−ηv + g(t), in the form that a step takes. `kicked` is whether the load follows f into the kick."""

    class GivenDamping(Damping):
        def __init__(self) -> None:
            self.rate = damping

    class GivenLoad(Drive):
        follows_force = kicked

        @staticmethod
        def present(case: Case) -> bool:
            return False

        def __init__(self) -> None: ...

        def load(self, t: float) -> Array:
            return load(t)

    return [GivenLoad(), GivenDamping()]


class _UncoupledModes:
    """As much of `Operators` as a step uses. Its `eigenvalues` are None, which turns off the fused kernels."""

    eigenvalues = None

    def __init__(self, diagonal: Array) -> None:
        self._diagonal, self.highest = diagonal, float(diagonal.max())
        mass, mesh = sp.eye_array(len(diagonal)), SimpleNamespace(measure=1.0)
        self.space = SimpleNamespace(eigenvalues=diagonal, mass=mass, mesh=mesh)

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        return x

    project = coefficients

    def restoring(self, u: Array, load: Array | None) -> Array:
        return self._diagonal[:, None] * u + (0.0 if load is None else load)

    def norm_squared(self, x: Array) -> Array:
        return np.asarray(np.sum(x**2, axis=0))

    def gradient_squared(self, x: Array) -> Array:
        return self._diagonal @ x**2

    def pair(self, g: SpectralFunction, h: SpectralFunction, accuracy: float) -> DiagonalPair:
        return _Pair(g(self._diagonal), h(self._diagonal), cast(Any, self))


class _Pair(DiagonalPair):
    def combine(self, x: Array, y: Array) -> Array:
        return self.g[:, None] * x + self.h[:, None] * y


@dataclass(frozen=True)
class _Spring(Force):
    stiffness: float

    def sample(self, coefficients: Array) -> Array:
        return coefficients

    def load(self, old: Array, new: Array) -> Array:
        return self.stiffness * (old + new) / 2

    def potential(self, field: Array) -> Array:
        return np.asarray(self.stiffness * np.sum(field**2, axis=0) / 2)


class _SecantSolver:
    """An implicit step's equation is linear in each mode, so one secant step solves it, however stiff it is."""

    tightened = False

    def iterate(self, equation: StepEquation, guess: Array) -> None:
        equation.move_to(np.zeros_like(guess))
        at_zero, trial = equation.load, np.abs(equation.load) + 1e-300
        equation.move_to(trial)
        equation.move_to(at_zero / (1 + (at_zero - equation.load) / trial))
        equation.errors = np.zeros(1)


class _LinearSetup(SchemeSetup):
    solver: Any = _SecantSolver()
