"""What started this process, and the settings that MPI needs there. Nothing here starts MPI."""

import contextlib
import os
from typing import NamedTuple

SHARED_PER_RANK = 20 * 2**20
"""Bytes of /dev/shm that MPI's defaults may take for a rank: 5 MiB with MPICH on UCX, and 16 MiB with Open MPI."""


class Launch(NamedTuple):
    rank: int
    size: int
    by_srun: bool


def launched_as() -> Launch:
    """The rank and size that the launcher gave this process. Inside a Slurm job, mpirun's take precedence."""
    if size := _number("OMPI_COMM_WORLD_SIZE"):
        return Launch(_number("OMPI_COMM_WORLD_RANK"), size, by_srun=False)
    tasks = _number("SLURM_STEP_NUM_TASKS")
    if size := _number("PMI_SIZE"):
        return Launch(_number("PMI_RANK"), size, by_srun=tasks > 0 and not _by_hydra())
    if tasks and "SLURM_PTY_PORT" not in os.environ:  # `srun --pty` gives a shell to one task only
        return Launch(_number("SLURM_PROCID"), tasks, by_srun=True)
    return Launch(0, 1, by_srun=False)


def prepare() -> None:
    """Adjust the environment variables that would make MPI abort at start-up on this machine."""
    if "PMIX_NAMESPACE" in os.environ and _lacks_pmix():
        for name in [name for name in os.environ if name.startswith("PMIX_")]:
            del os.environ[name]
    if _shared_memory_is_small():
        os.environ.setdefault("UCX_TLS", "^posix")  # System V segments lie outside /dev/shm
        os.environ.setdefault("MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_NUM_CELLS", "16")
        backing = [f"OMPI_MCA_btl_{name}_backing_directory" for name in ("sm", "vader")]  # vader before Open MPI 5
        if not any(name in os.environ for name in backing):
            os.environ.update(dict.fromkeys(backing, os.environ.get("TMPDIR", "/tmp")))


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _by_hydra() -> bool:
    """Hydra is MPICH's mpirun."""
    return "MPI_LOCALNRANKS" in os.environ


def _lacks_pmix() -> bool:
    """Whether this is MPICH's mpirun or wheel. Both lack PMIx, but MPICH 5 tries it if Slurm sets its variables."""
    import importlib.metadata

    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return False
    return _by_hydra() or any(importlib.metadata.distributions(name="mpich"))


def _shared_memory_is_small() -> bool:
    """Whether /dev/shm is too small for MPI. Its total size counts, not its free part, so that all ranks agree."""
    local_ranks = _number("MPI_LOCALNRANKS") or _number("OMPI_COMM_WORLD_LOCAL_SIZE")
    with contextlib.suppress(OSError):
        disk = os.statvfs("/dev/shm")
        return local_ranks > 1 and 0 < disk.f_blocks * disk.f_frsize < local_ranks * SHARED_PER_RANK
    return False
