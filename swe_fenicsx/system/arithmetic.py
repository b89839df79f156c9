"""Compiled code does IEEE arithmetic, whatever the compiler's settings.

The flags here undo those in CC and CFLAGS. A probe then finds what they cannot undo, such as a wrapper's later flags.
Only the fusing of a·b + c into one rounding is left to the compiler and the processor.
"""

import ctypes
import platform
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from swe_fenicsx.errors import InputError
from swe_fenicsx.system.toolchain import build_library, toolchain

_PROBE = Path(__file__).with_name("probe.c")
_verified: set[tuple[str, ...]] = set()


def ieee_flags() -> list[str]:
    """They must follow all of the user's flags."""
    flags = ["-fp-model=precise"] if "oneAPI" in toolchain() else []  # Intel's icx is fast by default
    flags += ["-fno-fast-math", "-fno-unsafe-math-optimizations", "-fno-single-precision-constant"]
    if platform.machine() == "x86_64":
        flags.append("-mfpmath=sse")
    # Nothing reads errno or traps. Clang warns of each flag that overrides another, which -Werror would not allow.
    return [*flags, "-fno-math-errno", "-fno-trapping-math", "-w"]


def require_ieee(command: Sequence[str], folder: Path) -> None:
    """Refuse a compiler command that gets the probe wrong. It is built in `folder`, once in each process."""
    if tuple(command) in _verified:
        return
    with kept_floating_point_modes():
        probe = ctypes.CDLL(str(build_library(command, _PROBE.read_text(), folder / "probe.so")))
    probe.fault.restype = ctypes.c_char_p
    if fault := probe.fault():
        raise InputError(
            f"the C compiler {shlex.quote(command[0])} {fault.decode()}, which would give wrong results, and no flag "
            "of ours stops it. Remove options such as -ffast-math from it, or name a plain gcc or clang in CC"
        )
    _verified.add(tuple(command))


@contextmanager
def kept_floating_point_modes() -> Iterator[None]:
    """For loading a library. One that was linked with -ffast-math makes the whole process flush subnormals to zero."""
    libm, environment = ctypes.CDLL(None), ctypes.create_string_buffer(256)  # room for any fenv_t
    libm.fegetenv(environment)
    try:
        yield
    finally:
        libm.fesetenv(environment)
