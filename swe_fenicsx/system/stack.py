"""Checks that MPI, PETSc and DOLFINx are installed and fit together, and reports their versions."""

import contextlib
import ctypes
import importlib
import importlib.metadata
import importlib.util
import os
import platform
import sys
from functools import cache

from swe_fenicsx.errors import InputError
from swe_fenicsx.system.launcher import launched_as
from swe_fenicsx.system.machine import require_room_to_start

HOW_TO_INSTALL = (
    'On Linux x86-64, run `pip install ".[binary]"` in the checkout. Elsewhere install DOLFINx 0.9 to 0.11 with '
    "petsc4py and slepc4py from conda, Spack or your distribution: see docs/installation.md."
)


def require_stack() -> None:
    """Start MPI, which has to precede DOLFINx and PETSc, or say what is missing."""
    for name in ("dolfinx", "petsc4py", "slepc4py"):
        if importlib.util.find_spec(name) is None:
            raise InputError(f"{name} is not installed. {HOW_TO_INSTALL}")
    require_room_to_start()
    _start_mpi()
    from petsc4py import PETSc

    if PETSc.ScalarType.__name__ != "float64":
        raise InputError(f"PETSc was built for {PETSc.ScalarType.__name__}, not float64. {HOW_TO_INSTALL}")


def _start_mpi() -> None:
    """Start MPI, or refuse the launcher of another MPI. MPICH would abort under Open MPI's, so check that first."""
    check_first = "OMPI_COMM_WORLD_SIZE" in os.environ and "mpi4py.MPI" not in sys.modules
    try:
        import mpi4py

        if check_first:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"mpi4py cannot load an MPI library. {HOW_TO_INSTALL}") from error
    vendor = MPI.get_vendor()[0]
    foreign = check_first and vendor.startswith(("MPICH", "MVAPICH", "Intel"))
    if not (foreign or MPI.Is_initialized()):
        MPI.Init_thread()
    if foreign or (ranks_are_disconnected() and not launched_as().by_srun):
        raise InputError(disconnection_message())


def ranks_are_disconnected() -> bool:
    """Whether the launcher started several processes, of which MPI sees only this one."""
    from mpi4py import MPI

    return launched_as().size > MPI.COMM_WORLD.size == 1


def disconnection_message() -> str:
    """The cause and the remedy, for when `ranks_are_disconnected` is true."""
    from mpi4py import MPI

    vendor, launch = MPI.get_vendor()[0], launched_as()
    if not launch.by_srun:
        return (
            f"this mpirun belongs to another MPI than the {vendor} that mpi4py uses. "
            "Use that MPI's mpirun (with the binary wheel, the one in .venv/bin)."
        )
    plugin = "pmix" if vendor == "Open MPI" else "pmi2"
    return (
        f"srun started {launch.size} tasks that {vendor} cannot join, so each is on its own with the whole study. "
        f"Start them with mpirun, or with srun --mpi={plugin}. "
        "If they are meant to be separate runs, unset SLURM_STEP_NUM_TASKS in each."
    )


def petsc_used(option: str) -> bool:
    """Whether PETSc has read this option of its database, named with its prefix and without a dash."""
    from petsc4py import PETSc

    if hasattr(PETSc.Options, "used"):
        return bool(PETSc.Options().used(option))
    used = ctypes.c_int()  # petsc4py 3.22, which comes with DOLFINx 0.9, does not wrap this call
    ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, option.encode(), ctypes.byref(used))
    return bool(used.value)


def versions() -> dict[str, str]:
    from mpi4py import MPI
    from petsc4py import PETSc

    vendor, release = MPI.get_vendor()
    return {
        "swe_fenicsx": _version("swe_fenicsx", "swe-fenicsx"),
        "python": platform.python_version(),
        "dolfinx": _version("dolfinx", "dolfinx-solver-real", "fenics-dolfinx"),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
        **{name: _version(name, name) for name in ("slepc4py", "numpy", "scipy", "gmsh")},
    }


@cache
def _version(module: str, *distributions: str) -> str:
    """A package's version, from its metadata if possible, because importing DOLFINx or Gmsh is slow."""
    for distribution in distributions:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            return importlib.metadata.version(distribution)
    try:
        return str(getattr(importlib.import_module(module), "__version__", "unknown"))
    except (ImportError, OSError):
        return "not installed"
