"""Kernels that follow panels.c."""

from ctypes import CDLL
from functools import cache

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sources import precision, source
from swe_fenicsx.system.native import compiled


def panel_library(file: str, real: type, batch: Array, widest: int, **macros: int) -> CDLL:
    """For a `padded` batch. A row of its panels takes at most `widest` bytes."""
    most = widest // np.dtype(real).itemsize
    samples = next(panel for panel in (32, 16, 8, 1) if panel <= most and batch.shape[1] % panel == 0)
    return _compiled(file, real, SAMPLES=samples, **macros)


@cache
def _compiled(file: str, real: type, **macros: int) -> CDLL:
    return compiled(precision(real) + source("registers.c", "panels.c", file, **macros))
