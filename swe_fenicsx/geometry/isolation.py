"""Runs a function in a child process.

Gmsh, VTK and HDF5 can crash, hang or print on damaged input, and Gmsh has one global session that also takes
over signals. In a child process none of this reaches the caller.
"""

import os
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from swe_fenicsx.errors import InputError

# The package is entered without running its __init__, so that the child never starts MPI.
_START = """
import sys, types
package = sys.modules["swe_fenicsx"] = types.ModuleType("swe_fenicsx")
package.__path__, sys.path[:] = sys.argv[1:2], sys.argv[2:]
from swe_fenicsx.geometry.isolation import serve
serve()
"""
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_")


def isolated[T](work: str, function: Callable[..., T], *arguments: Any, memory: int, seconds: int) -> T:
    """`function(*arguments)` in a silent child, within `memory` bytes and `seconds` of processor time.

    Any failure there is an InputError here, whose message calls the job `work`. The child's temporary
    files are removed however it ends.
    """
    package = Path(__file__).parents[1]
    command = [sys.executable, "-P", "-c", _START, str(package), *map(str, sys.path)]
    request = pickle.dumps((function, arguments, memory, seconds))
    try:
        with tempfile.TemporaryDirectory(prefix="swe-fenicsx-") as folder:
            child = subprocess.run(command, input=request, capture_output=True, env=_environment(folder))
    except OSError as error:
        raise InputError(f"{work} needs a temporary folder and a child process: {error}") from None
    if child.returncode == -signal.SIGXCPU:
        raise InputError(f"{work} did not finish in {seconds} s")
    if child.returncode:
        cause = signal.strsignal(-child.returncode) if child.returncode < 0 else _last_line(child.stderr)
        raise InputError(f"{work} failed ({cause})")
    result = pickle.loads(child.stdout)
    if isinstance(result, InputError):
        raise result
    return result


def serve() -> None:
    """The child's main function. It answers on a copy of stdout, and discards what libraries print."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    function, arguments, memory, seconds = pickle.load(sys.stdin.buffer)
    _lower_limit(resource.RLIMIT_DATA, memory)
    _lower_limit(resource.RLIMIT_CPU, seconds)
    _lower_limit(resource.RLIMIT_CORE, 0)
    try:
        result = function(*arguments)
    except InputError as error:
        result = error
    with channel:
        pickle.dump(result, channel)


def _lower_limit(kind: int, limit: int) -> None:
    """Lowers a resource limit if the system allows it. macOS rejects a data limit below what is already mapped."""
    soft, hard = resource.getrlimit(kind)
    if soft == resource.RLIM_INFINITY or limit < soft:
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (limit, hard))


def _environment(folder: str) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER_VARIABLES)}
    return kept | {"TMPDIR": folder, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _last_line(output: bytes) -> str:
    return output.decode(errors="replace").strip().rpartition("\n")[2][:200]
