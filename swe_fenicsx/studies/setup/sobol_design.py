"""The directions among a path's normals that matter most, as the linear model has them.

For each low mode, take the map from its kicks to its u at all times and to its u and v/Ω at the end. The directions
are the singular vectors of those maps that have the largest singular values.
"""

from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest

import numpy as np

from swe_fenicsx.arrays import Array, Indices, lowest_places
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.linear_model.oscillators import Excitation, Oscillators
from swe_fenicsx.diagnostics.time_scales import initial_values
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.kernels.sobol import DIMENSIONS
from swe_fenicsx.kernels.steering import OrthonormalShapes
from swe_fenicsx.noise.directions import Directions
from swe_fenicsx.noise.sobol import Design

MODES = 12
"""32 gained no more on the square with smooth noise, and each costs every kick some work."""
BLOCKS = 128
TIMES = 12
"""They stand for all times."""
MEMORY = 4
"""Kicks whose effect has decayed by so many factors e at the end keep their plain normals, and their speed."""
WEAKEST = 1e-3
"""A direction with less than this share of the largest singular value is left out."""
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(4)


@dataclass(frozen=True)
class _Candidates:
    """All directions of one purpose. The first three members are those of `Directions`."""

    shapes: Array
    edges: Indices
    durations: tuple[float, ...]
    profiles: Array
    sizes: Array
    """The profiles as (shapes × count × blocks), and their singular values as (shapes × count)."""

    def chosen(self, dimensions: Indices) -> Directions:
        """Those that have a dimension. The others have −1."""
        taken = dimensions >= 0
        used = taken.any(axis=1)
        shapes, counts = OrthonormalShapes(self.shapes[:, used]), taken.sum(axis=1)[used]
        return Directions(shapes, self.edges, self.durations, counts, self.profiles[taken], dimensions[taken])


def design_of(level: Level, eigenvalues: Array, modes: Array) -> Design:
    """`eigenvalues` and `modes` are the lowest. The draws of random data take turns with the directions."""
    model, candidates = level.model, dict[str, _Candidates]()
    linear = LinearModel(model.case, model.space.mesh)
    if model.noise or model.thermal:
        shapes, variances = model.noise.drivers(eigenvalues, modes) if model.noise else (modes, 0 * eigenvalues)
        excitation = replace(linear.thermal(eigenvalues), q=np.resize(variances, len(eigenvalues)))
        oscillators = linear.oscillators(eigenvalues, _stiffness(level, linear, excitation))
        if model.noise:
            driven = replace(oscillators, eigenvalues=eigenvalues[: len(variances)])
            candidates["noise"] = _of_noise(level, driven, shapes, variances)
        if model.thermal:
            candidates["equation.thermal"] = _of_start(oscillators, model.space.mass_root.T @ modes, excitation)
    draws = model.data.initial.draws
    dimensions = {key: np.full(count, -1) for key, count in draws.items()}
    dimensions |= {key: np.full(one.sizes.size, -1) for key, one in candidates.items()}
    queues = [[(key, k) for k in range(min(count, DIMENSIONS))] for key, count in draws.items()]
    taken = list(islice(filter(None, chain.from_iterable(zip_longest(*queues, _ranked(candidates)))), DIMENSIONS))
    for dimension, (key, place) in enumerate(taken):
        dimensions[key][place] = dimension
    directions = {
        key: one.chosen(dimensions[key].reshape(one.sizes.shape))
        for key, one in candidates.items()
        if dimensions[key].max() >= 0
    }
    return Design(directions, {key: dimensions[key][dimensions[key] >= 0] for key in draws}, len(taken))


def _ranked(candidates: dict[str, _Candidates]) -> list[tuple[str, int]]:
    """The strongest, each as its purpose and its place. Sizes are rounded, so that ties are ties on every back end."""
    sizes = np.nan_to_num(np.concatenate([[], *(one.sizes.ravel() for one in candidates.values())]), posinf=0)
    strong = np.flatnonzero(sizes > WEAKEST * sizes.max(initial=0))
    order = strong[lowest_places(np.rint(-4 * np.log(sizes[strong] / sizes.max(initial=0))), DIMENSIONS)]
    places = [(key, k) for key, one in candidates.items() for k in range(one.sizes.size)]
    return [places[k] for k in order.tolist()]


def _stiffness(level: Level, linear: LinearModel, modes: Excitation) -> float:
    """The least μ, on a coarse scale, that reaches the mean of f′ over u₀ plus the normal spread that this μ leaves."""
    model = level.model
    start = np.sort(model.space.field("u", model.operators.coefficients(initial_values(model)[0]))[:, 0])
    start = start[(2 * np.arange(8) + 1) * len(start) // 16]
    trials = np.append(0, 2.0 ** np.arange(-2, 40)) / model.case.time.span**2
    squares = linear.oscillators(modes.eigenvalues, trials[:, None]).mean_squares(modes)
    spread = np.sqrt(squares.sum(axis=1) / model.space.mesh.measure)
    forces = model.data.f(start[:, None] + spread[:, None, None] * _NODES)
    slopes = forces.mean(axis=1) @ (_NODES * _WEIGHTS / _WEIGHTS.sum()) / spread  # E f′(m + σZ) = E Z f(m + σZ)/σ
    return float(trials[np.argmax(slopes <= trials)])


def _of_noise(level: Level, oscillators: Oscillators, shapes: Array, variances: Array) -> _Candidates:
    stages, decay = len(level.stages), -oscillators.exponents[0].real.max() * level.tau
    steps = level.steps if decay * level.steps <= MEMORY else int(np.ceil(MEMORY / decay))
    if steps * stages <= BLOCKS:
        edges = np.arange(steps * stages + 1)
    else:
        edges = stages * (np.arange(min(steps, BLOCKS) + 1) * steps // min(steps, BLOCKS))
    step, stage = np.divmod([edges[:-1], edges[1:] - 1], stages)
    first, last = level.tau * (step + np.take(level.stages.times, stage))
    durations = level.tau * (
        np.take(level.stages.weights, stage[0]) if edges[1] == 1 < stages else np.diff(edges) / stages
    )
    distinct, copies = np.unique(oscillators.eigenvalues, return_inverse=True)
    oscillators = replace(oscillators, eigenvalues=distinct)
    times = last[np.unique(np.ceil(np.linspace(0, len(last), TIMES + 1)[1:]).astype(int)) - 1]
    maps = _observed(oscillators, *_responses(oscillators, times, first, last), steps / level.steps)
    sizes, profiles = _right_singular_vectors(maps * np.sqrt(durations))
    edges += (level.steps - steps) * stages
    return _Candidates(
        shapes, edges, level.stages.weights, profiles[copies], np.sqrt(variances)[:, None] * sizes[copies]
    )


def _of_start(oscillators: Oscillators, shapes: Array, modes: Excitation) -> _Candidates:
    """The first draw gives u₀, and the second v₀. The response to u₀ is that of v to a kick, plus η times that of u."""
    times, zero = oscillators.end * np.arange(TIMES + 1) / TIMES, np.zeros(1)
    u, v = _responses(oscillators, times, zero, zero)
    of_u, of_v = v + oscillators.damping * u, -oscillators.squares[:, None, None] * u
    maps = _observed(oscillators, np.concatenate([of_u, u], axis=2), np.concatenate([of_v, v], axis=2), 1.0)
    sizes = np.linalg.norm(maps, axis=1) * np.sqrt(np.column_stack(np.broadcast_arrays(modes.u, modes.v)))
    return _Candidates(shapes, np.arange(3), (1.0,), np.tile(np.eye(2), (len(sizes), 1, 1)), sizes)


def _responses(oscillators: Oscillators, times: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """u and v, as (modes × times × blocks), after a unit kick that is spread from each `first` time to the `last`."""
    r, ages = oscillators.exponents[:, :, None, None], times[:, None] - last
    spans = r * (last - first)
    spread = np.where(spans == 0, 1, np.expm1(spans) / np.where(spans == 0, 1, spans))
    parts = np.exp(r * np.maximum(ages, 0)) * (spread / (r[0] - r[1])) * (ages >= 0)
    return (parts[0] - parts[1]).real, (r[0] * parts[0] - r[1] * parts[1]).real


def _observed(oscillators: Oscillators, u: Array, v: Array, share: float) -> Array:
    """The rows of each mode's map. The times cover this `share` of the run, and all times weigh as much as the end."""
    scale = np.sqrt(oscillators.compliance)[:, None, None]
    return np.concatenate([u * np.sqrt(share / u.shape[1]), u[:, -1:], scale * v[:, -1:]], axis=1)


def _right_singular_vectors(maps: Array) -> tuple[Array, Array]:
    """The singular values, and a row for each. Its sign is that which agrees with a fixed, arbitrary vector."""
    _, sizes, rows = np.linalg.svd(np.nan_to_num(maps, posinf=0, neginf=0), full_matrices=False)
    signs = np.copysign(1, rows @ np.cos(np.arange(maps.shape[-1]) ** 2))
    return sizes, rows * signs[..., None]
