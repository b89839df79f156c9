"""The passes of Markov chains over their normals, by chains.c. In NumPy they took most of a lattice's time."""

from ctypes import CDLL, c_double, c_size_t

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Indices
from swe_fenicsx.kernels.philox import Counter
from swe_fenicsx.kernels.sources import library
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.system.native import address

type Inputs = NDArray[np.float32]
"""(normals × paths)"""


def _kernels() -> CDLL:
    return library("registers.c", "vectors.c", "philox.c", "chains.c")


def proposed(inputs: Inputs, fresh: Counter, spread: float) -> Inputs:
    """√(1 − β²) z + β z′, which keeps the normal law in any dimension."""
    out, samples = np.empty_like(inputs), np.append(fresh.samples, np.zeros(LANES, np.uint32))
    arguments = address(samples), c_double(spread), address(inputs), address(out)
    _kernels().propose(address(fresh.generator), *map(c_size_t, inputs.shape), *arguments)
    return out


def copy_columns(source: Inputs, columns: Indices, target: Inputs, places: Indices) -> None:
    """target[:, places] = source[:, columns], for two arrays of one shape."""
    sizes = map(c_size_t, (*source.shape, len(columns)))
    _kernels().copy_columns(*sizes, *map(address, (columns, places, source, target)))
