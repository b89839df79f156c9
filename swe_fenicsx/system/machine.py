"""The memory of this node, and how a process should use it."""

import contextlib
import ctypes
import os
import resource
from pathlib import Path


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


def process_memory() -> int:
    """Bytes that one process may use: the node's, or less under `ulimit`."""
    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min([node_memory(), *(cap for cap in caps if cap != resource.RLIM_INFINITY)])


def in_words(size: float) -> str:
    for unit, name in ((2**40, "TiB"), (2**30, "GiB")):
        if size >= unit:
            return f"{size / unit:,.1f} {name}"
    return f"{size / 2**20:.0f} MiB"


def keep_freed_memory() -> None:
    """Have glibc reuse the arrays that a step frees, instead of faulting their pages in again each step."""
    trim_threshold, mmap_threshold = -1, -3
    with contextlib.suppress(AttributeError):
        libc = ctypes.CDLL(None)
        libc.mallopt(mmap_threshold, 2**25)
        libc.mallopt(trim_threshold, 2**28)
