"""Which of a space's modes the data, the forces and the noise set in motion, and how strongly."""

from collections.abc import Iterator

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.linear_model.oscillators import Excitation
from swe_fenicsx.diagnostics.long_steps.spectral_density import SpectralDensity
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.dynamics.terms import drives_among
from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.problem.sections import is_random

DATA_SAMPLES = 8
NOISE_PROBES = 32
SIGNAL_POINTS = 1024


def from_data(model: Model, density: SpectralDensity) -> Excitation:
    """The excitation by everything but the noise."""
    case, project = model.case, model.operators.project
    random = is_random(case.equation.u0) or is_random(case.equation.v0)
    loads = model.data.initial.loads(SeededNormals(case.ensemble.seed, np.arange(DATA_SAMPLES if random else 1)))
    (of_u, u), (of_v, v) = (density.spread(project(load)) for load in loads)
    parts = [Excitation(of_u, u=u), Excitation(of_v, v=v)]
    if model.thermal:
        parts.append(density.linear.thermal(density.eigenvalues(model.space.dofs)))
    for load, (cosine, sine, frequency) in _forces(model):
        eigenvalues, squares = density.spread(project(load))
        parts.append(Excitation(eigenvalues, cosine=cosine * squares, sine=sine * squares, frequency=frequency))
    return Excitation.joined(parts)


def _forces(model: Model) -> Iterator[tuple[Array, tuple[float, float, float]]]:
    """The loads on a field at rest, each with its `_tone`. What does not separate counts as steady, at its largest."""
    steady, end = np.zeros((model.space.dofs, 1)), model.case.time.end
    if model.case.equation.f(u=0.0) or model.space.lift is not None:
        at_rest = model.force.sample(steady)
        steady = -model.force.load(at_rest, at_rest)
    times = end * (np.arange(SIGNAL_POINTS) + 1e-6) / SIGNAL_POINTS
    for drive in drives_among(model.data.terms):
        for load, signal in drive.products:
            values = np.nan_to_num(np.broadcast_to(signal(t=times), SIGNAL_POINTS), posinf=0, neginf=0)
            if np.ptp(values):
                yield load, _tone(values, end)
            else:
                steady += values[0] * load
        if drive.remainder:
            steady += drive.remainder.strongest
    if steady.any():
        yield steady, (1.0, 0.0, 0.0)


def _tone(signal: Array, end: float) -> tuple[float, float, float]:
    """a², b² and ω of the tone a cos ωt + b sin ωt that has the signal's start, mean square and median frequency."""
    power = np.cumsum(np.abs(np.fft.rfft(signal, 4 * len(signal))) ** 2)
    median = max(1, int(np.searchsorted(power, power[-1] / 2)))
    peak = 2 * np.mean(signal**2)
    start = min(signal[0] ** 2, peak)
    return float(start), float(peak - start), median * np.pi / (2 * end)


def from_noise(model: Model, density: SpectralDensity) -> Excitation:
    """The excitation by the noise, without any factor b(u, x)."""
    if (law := model.noise) is None:
        return Excitation(np.empty(0))
    if isinstance(model.case.noise.amplitude, float):
        return density.linear.noise(density.eigenvalues(density.linear.forced_modes))
    # An amplitude that varies in space mixes the modes, so a few increments are drawn, from a stream of their own.
    normals = np.random.default_rng(0).standard_normal((law.normal_count, NOISE_PROBES))
    eigenvalues, q = density.spread(law.increment(law.white(normals), 1.0))
    return Excitation(eigenvalues, q=q)
