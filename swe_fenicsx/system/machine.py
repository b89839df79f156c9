"""The memory and the cores of this node, and how a process should use them."""

import contextlib
import ctypes
import os
import re
import resource
import sys
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from swe_fenicsx.errors import InputError


class Ulimit(NamedTuple):
    kind: int
    status_field: str
    """The field of /proc/self/status that it limits."""
    least: int
    """Bytes that the libraries need to load."""


ULIMITS = {
    "-v": Ulimit(resource.RLIMIT_AS, "VmSize", 640 * 2**20),
    "-d": Ulimit(resource.RLIMIT_DATA, "VmData", 400 * 2**20),
}
FILLED_AT_START = 128 * 2**20
"""Bytes that a process has actually used when its first study begins."""
FENICS_RESERVES = 400 * 2**20
"""Bytes that DOLFINx, and the BLAS under SLEPc, map later and leave empty."""


@cache
def node_memory() -> int:
    """Bytes that the job may use on this node. It is the installed or granted size, so it does not vary."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for level in (group, *group.parents):
                for file in (level / "memory.max", "memory" / level / "memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int(("/sys/fs/cgroup" / file).read_text()))
    return min(limits)


def process_memory(reserves: float = FENICS_RESERVES) -> float:
    """Bytes that one process may use. `ulimit` also counts the `reserves`, which libraries will map but not use."""
    return min([node_memory(), *_room_under_ulimit(reserves).values()])


def ulimit_advice(reserves: float) -> str:
    """A sentence to append to an error about memory if `ulimit` is the binding limit, and otherwise nothing."""
    binding = [flag for flag, room in _room_under_ulimit(reserves).items() if room == process_memory(reserves)]
    return f". That is what `ulimit {binding[0]}` leaves after the libraries' reserves: raise it" if binding else ""


def require_room_to_start() -> None:
    """Refuse a `ulimit` under which MPI or OpenBLAS would crash or hang while they load."""
    for flag, cap in _ulimits().items():
        if cap < ULIMITS[flag].least:
            least = format_bytes(ULIMITS[flag].least)
            raise InputError(
                f"`ulimit {flag}` allows {format_bytes(cap)}, and the libraries alone need {least}: raise it"
            )
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each thread would reserve a buffer


def _ulimits() -> dict[str, int]:
    caps = {flag: resource.getrlimit(limit.kind)[0] for flag, limit in ULIMITS.items()}
    return {flag: cap for flag, cap in caps.items() if cap != resource.RLIM_INFINITY}


def _room_under_ulimit(reserves: float) -> dict[str, float]:
    """Bytes left under each `ulimit`. It counts the address space that libraries reserve, used or not."""
    return {flag: max(0, cap - _reserved(ULIMITS[flag].status_field) - reserves) for flag, cap in _ulimits().items()}


@cache
def _reserved(status_field: str) -> int:
    """Bytes that the process has mapped but not used when its first study begins."""
    with contextlib.suppress(OSError):
        if found := re.search(rf"^{status_field}:\s*(\d+) kB", Path("/proc/self/status").read_text(), re.MULTILINE):
            return max(0, 1024 * int(found[1]) - FILLED_AT_START)
    return 0


def format_bytes(size: float) -> str:
    for unit, name in ((2**40, "TiB"), (2**30, "GiB")):
        if size >= unit:
            return f"{size / unit:,.1f} {name}"
    return f"{size / 2**20:.0f} MiB"


@cache
def keep_freed_memory() -> None:
    """Have glibc reuse the arrays that a step frees, instead of faulting their pages in again each step."""
    trim_threshold, mmap_threshold = -1, -3
    with contextlib.suppress(AttributeError):
        libc = ctypes.CDLL(None)
        libc.mallopt(mmap_threshold, 2**25)
        libc.mallopt(trim_threshold, 2**28)


def one_thread() -> contextlib.AbstractContextManager[object]:
    """Limit BLAS and OpenMP to one thread."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding the thread pools is slow. The number of `modules` keys the cache, as an import may add a pool."""
    return ThreadpoolController()
