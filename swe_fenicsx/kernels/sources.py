"""A kernel's source is a list of macros, then common.c, and then some C files of this folder in a given order."""

from ctypes import CDLL
from functools import cache
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array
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
    """Kernels that hold PACK samples in a register: four where the batch's width allows it, and otherwise one."""

    def __init__(self, text: str) -> None:
        self.wide = compiled(defines(PACK=4) + text)
        self._narrow = defines(PACK=1) + text

    def for_batch(self, batch: Array) -> CDLL:
        return compiled(self._narrow) if batch.shape[1] % 4 else self.wide
