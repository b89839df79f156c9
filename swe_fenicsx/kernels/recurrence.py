"""A linear recurrence along the kicks of some steps, by recurrence.c."""

from ctypes import c_size_t

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sources import library
from swe_fenicsx.system.native import address


def recur(matrix: Array, state: Array, kicks: Array) -> None:
    """In place. The matrix acts on the state and the kicks of one step; `kicks` holds those of whole steps."""
    stages = len(matrix) - 1
    sizes = map(c_size_t, (len(kicks) // stages, state.size))
    library("recurrence.c").recur(c_size_t(stages), address(matrix), *sizes, address(state), address(kicks))
