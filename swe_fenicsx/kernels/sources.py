"""A kernel's source is a list of macros, then common.c, and then some C files of this folder in a given order."""

from ctypes import CDLL
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.system.native import compiled, defines


def source(*files: str, **macros: object) -> str:
    return defines(**macros) + "".join(_text(name) for name in ("common.c", *files))


@cache
def _text(name: str) -> str:
    return (Path(__file__).parent / name).read_text()


@cache
def library(*files: str) -> CDLL:
    """The kernels of files that need no macros."""
    return compiled(source(*files))


def precision(real: type) -> str:
    """The macros that set the C type `real`, for np.float32 or np.float64."""
    return defines(real="double", DOUBLE=1) if real is np.float64 else defines(real="float")


class PackedLibrary:
    """Kernels that hold PACK samples in a register, as many as fit.

    A register holds at most 8. For a width that is no multiple of 8, the kernels are compiled with the macros
    `narrow`, by default for one sample at a time.
    """

    def __init__(self, text: str, narrow: str = defines(PACK=1)) -> None:
        text = _text("registers.c") + text
        self.wide = compiled(defines(PACK="REGISTER") + text)
        self._narrow = narrow + text

    def for_batch(self, batch: NDArray) -> CDLL:
        return compiled(self._narrow) if batch.shape[1] % 8 else self.wide
