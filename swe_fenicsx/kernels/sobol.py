"""Scrambled Sobol points as standard normals, by sobol.c. Sample k is point k // 16 of scrambling k % 16.

The points are SciPy's. The scrambling is our own, as SciPy does not promise to keep that of a seed.
"""

import hashlib
from ctypes import CDLL, c_size_t
from functools import cache

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels.sources import source
from swe_fenicsx.system.native import address, compiled

DIMENSIONS = 64
SCRAMBLINGS = 16
DIGITS = 16
"""After 2^DIGITS points, a scrambling begins the sequence again with other keys."""
ROUNDS = 3


@cache
def _library() -> CDLL:
    files = "registers.c", "vectors.c", "philox.c", "sobol.c"
    return compiled(source(*files, SCRAMBLINGS=SCRAMBLINGS, DIGITS=DIGITS, ROUNDS=ROUNDS))


@cache
def direction_numbers() -> list[list[int]]:
    """For each dimension. SciPy lists the points in Gray's order, so that number j is point 2^(j+1) − 1."""
    from scipy.stats import qmc  # which takes half a second

    sequence, columns = qmc.Sobol(DIMENSIONS, scramble=False), []
    sequence.random(1)
    for j in range(DIGITS):
        if j:
            sequence.fast_forward(2**j - 1)
        columns.append(sequence.random(1)[0] * 2**DIGITS)
    return np.transpose(columns).astype(int).tolist()


class SobolPoints:
    """Those of one ensemble of a seed. `numbers` are the `direction_numbers` of the dimensions that are wanted."""

    def __init__(self, numbers: list[list[int]], seed: int, ensemble: int) -> None:
        self._numbers, self._name = np.array(numbers, np.uint32), f"{seed} {ensemble}"
        self._keys = cache(self._keys_of)

    def normals(self, samples: Indices) -> Array:
        """(dimensions × samples), for samples that lie close together."""
        first, end = int(samples.min()) // SCRAMBLINGS, int(samples.max()) // SCRAMBLINGS + 1
        cuts = [first, *range((first >> DIGITS) + 1 << DIGITS, end, 1 << DIGITS), end]
        parts = list(map(self._points, cuts[:-1], cuts[1:]))
        return (np.hstack(parts) if parts[1:] else parts[0]).take(samples - first * SCRAMBLINGS, axis=1)

    def _points(self, first: int, end: int) -> Array:
        (turn, start), count = divmod(first, 1 << DIGITS), end - first
        out = np.empty((len(self._numbers), count * SCRAMBLINGS))
        tables = address(self._numbers), address(self._keys(turn))
        _library().points(c_size_t(len(out)), *tables, c_size_t(start), c_size_t(count), address(out))
        return out

    def _keys_of(self, turn: int) -> NDArray[np.uint32]:
        size = 4 * len(self._numbers) * 3 * ROUNDS * SCRAMBLINGS
        return np.frombuffer(hashlib.shake_128(f"{self._name} {turn}".encode()).digest(size), "<u4").astype(np.uint32)
