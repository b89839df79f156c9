"""A diagonal matrix times a batch. NumPy takes twice as long, as the rows are short."""

from ctypes import c_size_t

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sources import library
from swe_fenicsx.system.native import address


def scaled(diagonal: Array, x: Array) -> Array:
    if x.ndim != 2 or len(x) != len(diagonal):
        raise ValueError(f"expected a batch of {len(diagonal)} rows, got the shape {x.shape}")
    out, x = np.empty(x.shape), np.ascontiguousarray(x, np.float64)
    library("scaling.c").scaled(*map(c_size_t, x.shape), address(diagonal), address(x), address(out))
    return out
