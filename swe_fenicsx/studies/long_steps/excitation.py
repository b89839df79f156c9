"""Which modes the data and the noise set in motion, found cheaply on any back end."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh_tridiagonal

from swe_fenicsx.arrays import Array
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.level import Model
from swe_fenicsx.operators.modal import Modal
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.operators.spectrum import eigenpairs
from swe_fenicsx.problem.sections import is_random

MOST_MODES = 512
COMPUTED_MODES = 16
"""Eigenpairs that are computed for a back end that has none."""
LANCZOS_STEPS = 12
DATA_SAMPLES = 8
NOISE_PROBES = 32
NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Excitation:
    """For each of some modes: its mean squares in U⁰ and in V⁰, and the variance that its noise has per unit time."""

    eigenvalues: Array
    u: Array | float = 0.0
    v: Array | float = 0.0
    q: Array | float = 0.0
    guessed: bool = False

    def mean_squares(self, stiffness: Array | float, end: float, damping: float) -> Array:
        """Of each mode of u up to the time `end`, roughly, under the force stiffness·u."""
        reach = 1 / (2 * (self.eigenvalues + stiffness) + 3 / end**2)  # the mean of sin²(Ωt)/Ω²
        return self.u / 2 + (self.v + self.q * end / (1 + damping * end)) * reach


_NOTHING = Excitation(np.empty(0), q=np.empty(0))


def from_data(model: Model) -> Excitation:
    case, operators = model.case, model.operators
    random = is_random(case.equation.u0) or is_random(case.equation.v0)
    loads = model.data.loads(Batch(range(DATA_SAMPLES if random else 1), case.ensemble.seed))
    (of_u, u), (of_v, v) = (_spread(operators, operators.project(load)) for load in loads)
    return Excitation(np.append(of_u, of_v), u=np.append(u, np.zeros_like(v)), v=np.append(np.zeros_like(u), v))


def from_noise(model: Model) -> Excitation:
    """A back end without an eigenbasis gets estimated eigenvalues, marked as `guessed`."""
    if model.noise is None:
        return _NOTHING
    if not isinstance(model.case.noise.amplitude, float):
        return _probed(model)
    if isinstance(model.operators, Modal):
        return _coloured(model, model.operators.spectrum(_forced_modes(model)))
    return replace(_coloured(model, _weyl(model)), guessed=True)


def sharpened(model: Model, noise: Excitation) -> Excitation:
    """With true values for the lowest of the guessed eigenvalues, as a resonance is narrow."""
    if not noise.guessed:
        return noise
    lowest = eigenpairs(model.space, min(len(noise.eigenvalues), COMPUTED_MODES))[0]
    higher = np.maximum(noise.eigenvalues[len(lowest) :], lowest[-1])
    return _coloured(model, np.append(lowest, higher))


def _forced_modes(model: Model) -> int:
    noise, space = model.case.noise, model.space
    count = noise.modes or space.dofs
    if noise.kind == "sine":
        count **= space.mesh.dimension
    return min(count, space.dofs, MOST_MODES)


def _coloured(model: Model, eigenvalues: Array) -> Excitation:
    noise = model.case.noise
    assert isinstance(noise.amplitude, float)
    return Excitation(eigenvalues, q=noise.amplitude**2 * (noise.shift + eigenvalues) ** -noise.s)


def _weyl(model: Model) -> Array:
    """The lowest eigenvalues by Weyl's law: in 2D, (area·ω² − perimeter·ω)/4π modes lie below ω."""
    mesh, index = model.space.mesh, np.arange(1, _forced_modes(model) + 1)
    if mesh.dimension == 1:
        return np.asarray((np.pi * index / mesh.measure) ** 2, float)
    ends = mesh.points[mesh.boundary]
    rim = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() / (2 * mesh.measure)
    frequencies: Array = rim + np.sqrt(rim**2 + 4 * np.pi * (index - 0.75) / mesh.measure)
    return frequencies**2


def _probed(model: Model) -> Excitation:
    """An amplitude that varies in space mixes the modes, so a few increments are drawn, from a stream of their own."""
    noise, operators = model.noise, model.operators
    assert noise is not None
    normals = np.random.default_rng(0).standard_normal((noise.drivers, NOISE_PROBES))
    increments = noise.increment(noise.white(normals), 1.0)
    if isinstance(operators, Modal):
        eigenvalues, q = _spread(operators, increments)
        return Excitation(eigenvalues, q=q)
    lowest, vectors = eigenpairs(model.space, COMPUTED_MODES)
    amplitudes = vectors @ (model.space.mass @ increments)
    higher, q = _spread(operators, increments - vectors.T @ amplitudes)
    return Excitation(np.append(lowest, higher), q=np.append(np.mean(amplitudes**2, axis=1), q))


def _spread(operators: Operators, x: Array) -> tuple[Array, Array]:
    """Eigenvalues, and the part of the batch's mean ‖x‖² that lies at each."""
    if not x.any():
        return np.empty(0), np.empty(0)
    if not isinstance(operators, Modal):
        return _gauss_rule(operators, x)
    eigenvalues = operators.eigenvalues
    squares = np.mean(x**2, axis=1)
    importance = squares / (eigenvalues + 1e-8 * eigenvalues.max() + 1e-300)  # a free or periodic wall has λ = 0
    kept = np.argsort(-importance)[:MOST_MODES]
    kept = kept[importance[kept] > NEGLIGIBLE * importance[kept[0]]]
    return eigenvalues[kept], squares[kept]


def _gauss_rule(operators: Operators, x: Array) -> tuple[Array, Array]:
    """A few values that stand for all the eigenvalues, by Lanczos's recurrence from x."""
    square = operators.norm_squared(x).sum()
    previous, current = np.zeros_like(x), x / np.sqrt(square)
    diagonal, beside = [], [0.0]
    for _ in range(min(LANCZOS_STEPS, len(x))):
        diagonal.append(operators.gradient_squared(current).sum())
        rest = operators.restoring(current, None) - diagonal[-1] * current - beside[-1] * previous
        beside.append(np.sqrt(operators.norm_squared(rest).sum()))
        if beside[-1] < 1e-6 * diagonal[-1]:
            break
        previous, current = current, rest / beside[-1]
    values, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
    return values, vectors[0] ** 2 * square / x.shape[1]
