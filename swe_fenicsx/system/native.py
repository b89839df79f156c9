"""C kernels, compiled for this processor on first use."""

import contextlib
import ctypes
import math
import platform
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from swe_fenicsx.errors import RunError
from swe_fenicsx.system.arithmetic import ieee_flags, require_ieee
from swe_fenicsx.system.cache import cached
from swe_fenicsx.system.toolchain import build_library, compiler

_EMPTY_ARRAY = ctypes.c_char * 0


@cache
def compiled(source: str) -> ctypes.CDLL:
    """The shared library built from `source`."""
    # On AMD processors GCC avoids FMA in chains of sums. Ours are independent of each other, so FMA is allowed.
    tuning = [
        "-march=native" if platform.machine() == "x86_64" else "-mcpu=native",
        "--param=avoid-fma-max-bits=0",
    ]
    flags = ["-std=gnu11", "-O3", "-fopenmp-simd", *ieee_flags(), "-ffp-contract=fast"]

    def build(folder: Path) -> Path:
        command = [*compiler(), *flags]
        require_ieee(command, folder)
        for extra in (tuning, tuning[:1]):
            with contextlib.suppress(RunError):
                return build_library([*command, *extra], source, folder / "kernel.so")
        return build_library(command, source, folder / "kernel.so")

    key = "\n".join([source, *flags, _processor()])
    return cached(key, build, lambda folder: ctypes.CDLL(str(folder / "kernel.so")))


@cache
def _processor() -> str:
    """Identifies the processor for the cache key. Nodes that share a home folder may have different ones."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().split("\n\n")[0].splitlines() if info.exists() else [platform.node()]
    return platform.machine() + "".join(line for line in lines if not line.lower().startswith(("cpu mhz", "bogo")))


def address(array: NDArray) -> ctypes.c_void_p:
    """A pointer to a C-ordered array; ctypes refuses any other. `from_buffer` is quicker, but needs write access."""
    readonly = not array.flags.writeable and array.flags.c_contiguous
    return ctypes.c_void_p(array.ctypes.data if readonly else ctypes.addressof(_EMPTY_ARRAY.from_buffer(array)))


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray:
    """An empty array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -(address(raw).value or 0) % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def literal(values: ArrayLike) -> str:
    """A number or a table as C source, without rounding."""
    array = np.asarray(values, dtype=float)
    return f"({float(array)!r})" if array.ndim == 0 else "{" + ", ".join(map(literal, array)) + "}"


def defines(**macros: object) -> str:
    return "".join(f"#define {name} {value}\n" for name, value in macros.items())
