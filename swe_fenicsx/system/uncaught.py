"""One message, and no hang, when a script under mpirun does not catch an error."""

import sys
import time
from functools import cache
from types import TracebackType

from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.system.stack import launched_as

PATIENCE = 10.0
"""Seconds to wait for the other ranks to fail too."""


@cache
def report_once() -> None:
    if launched_as()[1] == 1:
        return
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        everywhere = _all_ranks_failed()
        if launched_as()[0] == 0 or not everywhere:
            if isinstance(error, InputError | RunError):
                print(f"error: {error}", file=sys.stderr)
            else:
                previous(kind, error, trace)
        sys.stderr.flush()
        if not everywhere:
            sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(1)

    sys.excepthook = hook


def _all_ranks_failed() -> bool:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return True
    if not MPI.Is_initialized():
        return True
    barrier, deadline = MPI.COMM_WORLD.Ibarrier(), time.monotonic() + PATIENCE
    while not (arrived := barrier.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return arrived
