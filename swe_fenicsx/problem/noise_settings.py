"""The defaults of the [noise] table, which depend on the rest of the case."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.domain import Domain
from swe_fenicsx.problem.sections import MAX_NOISE_MODES, Coefficient, Noise, SpaceSettings

USUAL_S = {1: 0.5005, 2: 1.0005}
USUAL_SINE_MODES = {1: 1024, 2: 64}
MAX_SINE_MODES = {1: MAX_NOISE_MODES, 2: 1024}
NEGLIGIBLE = 1e-3
"""The share of the trace that a default may leave out."""


def with_heat_bath(noise: Noise, given: Mapping[str, Any], damping: float | Coefficient | None) -> Noise:
    """A temperature T stands for white noise of the amplitude √(2ηT). An η or a T that varies is left to its term."""
    if noise.temperature is None:
        return noise
    if clashes := [name for name in ("amplitude", "s", "correlation_length") if name in given]:
        raise InputError(f"noise.temperature sets the noise, so it cannot stand beside noise.{clashes[0]}")
    if not damping:
        raise InputError("noise.temperature needs a positive equation.damping: a bath that gives heat must take it too")
    rate, temperature = (one if isinstance(one, float) else 1.0 for one in (damping, noise.temperature))
    return replace(noise, s=0.0, amplitude=math.sqrt(2 * rate * temperature))


def completed(noise: Noise, domain: Domain, space: SpaceSettings) -> Noise:
    """The noise with the defaults that depend on the mesh."""
    dimension = domain.dimension
    if noise.s is None:
        noise = replace(noise, s=USUAL_S[dimension])
    if noise.kind != "sine":
        return noise
    if noise.modes is None:
        noise = replace(noise, modes=USUAL_SINE_MODES[dimension])
        return replace(noise, modes=enough_modes(noise, domain, space))
    if noise.modes > MAX_SINE_MODES[dimension]:
        raise InputError(f"noise.modes: {noise.modes} per direction is above the limit of {MAX_SINE_MODES[2]} in 2D")
    return noise


def enough_modes(noise: Noise, domain: Domain, space: SpaceSettings, skipped: int = 0) -> int:
    """`noise.modes`, or more if that would drop noise that the space resolves. It never exceeds the limit."""
    if dropped_share(noise, domain, space, skipped) <= NEGLIGIBLE:
        return noise.modes or 0
    return min(_modes_wanted(domain, space), MAX_SINE_MODES[domain.dimension])


def _modes_wanted(domain: Domain, space: SpaceSettings) -> int:
    """The number of nodes on the longer side. It exceeds the modes resolved, which marks the noise as not cut off."""
    return space.degree * max(domain.grid.cells) + 1


def dropped_share(noise: Noise, domain: Domain, space: SpaceSettings, skipped: int = 0) -> float:
    """The share of the noise's trace that lies beyond `noise.modes`.

    The trace is taken over the sine modes that the space resolves, without the `skipped` lowest ones.
    """
    most = 4 * MAX_NOISE_MODES if domain.dimension == 1 else 2 * MAX_SINE_MODES[2]  # more would not change the verdict
    counts = [min(space.degree * cells - 1, most) for cells in domain.grid.cells]
    if max(counts) <= (noise.modes or 0) or not math.prod(counts):
        return 0.0
    squares = [(np.arange(1, n + 1) * np.pi / length) ** 2 for n, length in zip(counts, domain.size, strict=True)]
    eigenvalues: Array = noise.shift + np.asarray(reduce(np.add.outer, squares), float)
    variances = (eigenvalues / eigenvalues.min()) ** -noise.s
    if space.modes:
        variances[eigenvalues > _ranked(eigenvalues, space.modes)] = 0
    if skipped:
        variances[eigenvalues <= _ranked(eigenvalues, skipped)] = 0
    kept, total = variances[(slice(noise.modes),) * domain.dimension].sum(), variances.sum()
    return float(1 - kept / total) if total else 0.0


def _ranked(values: Array, rank: int) -> float:
    """The rank-th smallest of the values, or the largest if there are fewer."""
    at = min(rank, values.size) - 1
    return float(np.partition(values.ravel(), at)[at])


def is_placeholder(table: Any) -> bool:
    """Whether this [noise] table is the placeholder that `Case.to_dict` writes for a case without one."""
    if not isinstance(table, Mapping) or not all(isinstance(value, str | float) for value in table.values()):
        return False
    return any(table == {"kind": "none", "s": s, "amplitude": 1.0} for s in USUAL_S.values())
