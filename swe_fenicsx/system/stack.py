"""Checks of the installation, in words that say what to do."""

import importlib
import importlib.metadata
import importlib.util
import os
import platform

from swe_fenicsx.errors import InputError

HOW_TO_INSTALL = (
    'On Linux x86-64, run `pip install ".[binary]"` in the checkout. Elsewhere install DOLFINx 0.9 to 0.11 with '
    "petsc4py and slepc4py from conda, Spack or your distribution: see docs/installation.md."
)
LAUNCHERS = (("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("PMI_SIZE", "PMI_RANK"))


def launched_as() -> tuple[int, int]:
    """This process's rank and the number of processes, in the launcher's view."""
    for size, rank in LAUNCHERS:
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "0").isdigit():
            return int(os.environ.get(rank, "0")), int(os.environ[size])
    return 0, 1


def require_stack() -> None:
    """Start MPI, which has to precede DOLFINx and PETSc, or say what is missing."""
    for name in ("dolfinx", "petsc4py", "slepc4py"):
        if importlib.util.find_spec(name) is None:
            raise InputError(f"{name} is not installed. {HOW_TO_INSTALL}")
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"mpi4py cannot load an MPI library. {HOW_TO_INSTALL}") from error
    if (launched := launched_as()[1]) > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"mpirun started {launched} processes, but each is alone: it belongs to another MPI than the "
            f"{MPI.get_vendor()[0]} that mpi4py uses. Use that MPI's mpirun (after ./run, .venv/bin/mpirun)."
        )
    from petsc4py import PETSc

    if PETSc.ScalarType.__name__ != "float64":
        raise InputError(f"PETSc was built for {PETSc.ScalarType.__name__}, not float64. {HOW_TO_INSTALL}")


def versions() -> dict[str, str]:
    from mpi4py import MPI
    from petsc4py import PETSc

    vendor, release = MPI.get_vendor()
    return {
        "swe_fenicsx": _version("swe_fenicsx", "swe-fenicsx"),
        "python": platform.python_version(),
        "dolfinx": _version("dolfinx", "dolfinx-solver-real"),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
        **{name: _version(name, name) for name in ("slepc4py", "numpy", "scipy", "gmsh")},
    }


def _version(module: str, distribution: str) -> str:
    """From the package's metadata where there is some: importing DOLFINx or Gmsh takes a while."""
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        try:
            return str(getattr(importlib.import_module(module), "__version__", "unknown"))
        except (ImportError, OSError):
            return "not installed"
