"""Which modes the data, the steady and varying forces and the noise set in motion."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.long_steps.spectral_density import SpectralDensity
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.dynamics.terms.source import Source
from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.problem.case import sine_drivers
from swe_fenicsx.problem.sections import is_random

DATA_SAMPLES = 8
NOISE_PROBES = 32
SIGNAL_POINTS = 1024


@dataclass(frozen=True)
class Excitation:
    """For each of some modes, the mean squares of what drives it."""

    eigenvalues: Array
    u: Array | float = 0.0
    v: Array | float = 0.0
    """Of U⁰ and V⁰."""
    q: Array | float = 0.0
    """Of the noise, per unit time."""
    cosine: Array | float = 0.0
    sine: Array | float = 0.0
    drive_frequency: Array | float = 0.0
    """Of a and b in the force a cos(drive_frequency·t) + b sin(drive_frequency·t)."""

    @classmethod
    def joined(cls, parts: Sequence["Excitation"]) -> "Excitation":
        def column(name: str) -> Array:
            return np.concatenate([[], *(getattr(part, name) + np.zeros_like(part.eigenvalues) for part in parts)])

        return cls(*(column(field.name) for field in fields(cls)))

    @property
    def driven(self) -> bool:
        return bool(np.any(self.cosine) or np.any(self.sine))

    def mean_squares(self, stiffness: Array | float, end: float, damping: float) -> Array:
        """Of each mode of u up to the time `end`, roughly, under the force stiffness·u."""
        squares = self.eigenvalues + stiffness
        spring = 2 * squares + 3 / end**2  # one over the mean of sin²(Ωt)/Ω²
        total = self.u / 2 + self.v / (spring + damping**2)
        total += self.q * end / (1 + damping * end) / (spring + 2 * damping / end)
        if self.driven:
            detuning = (squares - self.drive_frequency**2) ** 2 + (self.drive_frequency * damping) ** 2
            build_up = 3 * (4 * squares + damping**2) / end**2 + 20 / end**4  # no response is whole by the end
            total += (self.cosine + self.sine) / (detuning + build_up)
        return total


def damping_of(model: Model) -> float:
    return model.case.equation.damping or 0.0


def source_of(model: Model) -> Source | None:
    return next((term for term in model.data.terms if isinstance(term, Source)), None)


def from_data(model: Model, spectral_density: SpectralDensity) -> Excitation:
    """All that is not noise."""
    case, project = model.case, model.operators.project
    random = is_random(case.equation.u0) or is_random(case.equation.v0)
    loads = model.data.initial.loads(SeededNormals(case.ensemble.seed, np.arange(DATA_SAMPLES if random else 1)))
    (of_u, u), (of_v, v) = (spectral_density.spread(project(load)) for load in loads)
    parts = [Excitation(of_u, u=u), Excitation(of_v, v=v)]
    if model.thermal and (thermal := case.equation.thermal):
        eigenvalues = spectral_density.eigenvalues(model.space.dofs)
        variances = thermal.temperature / (eigenvalues + thermal.mass**2)
        parts.append(Excitation(eigenvalues, u=variances, v=thermal.temperature))
    for load, signal in _forces(model):
        (eigenvalues, squares), (cosine, sine, drive_frequency) = (
            spectral_density.spread(project(load)),
            _tone(signal, case.time.end),
        )
        parts.append(
            Excitation(eigenvalues, cosine=cosine * squares, sine=sine * squares, drive_frequency=drive_frequency)
        )
    return Excitation.joined(parts)


def _forces(model: Model) -> Iterator[tuple[Array, Array]]:
    """What moves a field at rest: loads, each with its strength at evenly spaced times."""
    steady = np.zeros((model.space.dofs, 1))
    if model.case.equation.f(u=0.0) or model.space.lift is not None:
        at_rest = model.force.sample(steady)
        steady = -model.force.load(at_rest, at_rest)
    if model.space.flux is not None:
        steady += model.space.flux
    if source := source_of(model):
        for load, signal in source.parts(SIGNAL_POINTS):
            if np.ptp(signal):
                yield load, signal
            else:
                steady += signal[0] * load
    if steady.any():
        yield steady, np.ones(1)


def _tone(signal: Array, end: float) -> tuple[float, float, float]:
    """a², b² and ω of an a cos ωt + b sin ωt with the signal's start, mean square and median frequency."""
    if len(signal) == 1:
        return 1.0, 0.0, 0.0
    power = np.cumsum(np.abs(np.fft.rfft(signal, 4 * len(signal))) ** 2)
    median = max(1, int(np.searchsorted(power, power[-1] / 2)))
    peak = 2 * np.mean(signal**2)
    start = min(signal[0] ** 2, peak)
    return float(start), float(peak - start), median * np.pi / (2 * end)


def from_noise(model: Model, spectral_density: SpectralDensity) -> Excitation:
    if (law := model.noise) is None:
        return Excitation(np.empty(0))
    noise = model.case.noise
    if isinstance(noise.amplitude, float):
        eigenvalues = spectral_density.eigenvalues(sine_drivers(model.case) or noise.modes or model.space.dofs)
        return Excitation(eigenvalues, q=noise.amplitude**2 * (noise.shift + eigenvalues) ** -noise.s)
    # An amplitude that varies in space mixes the modes, so a few increments are drawn, from a stream of their own.
    normals = np.random.default_rng(0).standard_normal((law.drivers, NOISE_PROBES))
    eigenvalues, q = spectral_density.spread(law.increment(law.white(normals), 1.0))
    return Excitation(eigenvalues, q=q)
