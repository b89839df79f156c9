"""A stream of standard normals for each sample of a batch, by normals.c.

The streams are those of NumPy 2's `Generator(SFC64(SeedSequence(seed, spawn_key=(*key, sample))))`. Having their code
here makes them quicker, and keeps a seed's paths whatever later versions of NumPy draw.
"""

from collections.abc import Sequence
from ctypes import c_size_t
from functools import cache

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels.sources import PackedLibrary, source
from swe_fenicsx.system.native import address


@cache
def _library() -> PackedLibrary:
    return PackedLibrary(source("normals.c"))


def seeded(seed: int, key: Sequence[int], samples: Indices) -> NDArray[np.uint64]:
    """The streams' state, as (4 × samples). `key` and `samples` hold numbers below 2³²."""
    words = [seed >> shift & 0xFFFFFFFF for shift in range(0, max(128, seed.bit_length()), 32)]
    shared, ids = np.array([*words, *key], np.uint32), samples.astype(np.uint32)
    state = np.empty((4, len(samples)), np.uint64)
    kernels = _library().for_batch(state)
    kernels.seed(c_size_t(len(shared)), address(shared), c_size_t(len(ids)), address(ids), address(state))
    return state


def draw(state: NDArray[np.uint64], rows: int) -> Array:
    """The next (rows × samples) normals. This advances `state`."""
    out = np.empty((rows, state.shape[1]))
    _library().for_batch(out).fill(c_size_t(rows), c_size_t(state.shape[1]), address(state), address(out))
    return out
