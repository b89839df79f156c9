"""One message, and no hang, when a script under mpirun does not catch an error.

The other ranks may be anywhere, also inside a collective call, so the hook makes none. Rank 0 prints its error and
sends a query to each other rank, which answers only if it has failed too. If an answer is missing, rank 0 aborts the
job. Another rank that fails and gets no query prints its own error and aborts the job.
"""

import contextlib
import fcntl
import math
import sys
import termios
import time
from collections.abc import Callable
from functools import cache
from types import TracebackType
from typing import TYPE_CHECKING

from swe_fenicsx.errors import InputError, RunError
from swe_fenicsx.system.launcher import launched_as

if TYPE_CHECKING:
    from mpi4py import MPI

PATIENCE = 10.0
"""Seconds to wait for the other ranks to fail too."""
_TAG = 32767
"""The highest tag that every MPI has."""
_STDERR = 2


@cache
def install_excepthook() -> None:
    """Install the exception hook, if the launcher started several processes."""
    if launched_as().size == 1:
        return
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        def report() -> None:
            with contextlib.suppress(OSError, ValueError):
                if isinstance(error, InputError | RunError):
                    print(f"error: {error}", file=sys.stderr)
                else:
                    previous(kind, error, trace)
                sys.stderr.flush()
                sys.stdout.flush()
                _within(1.0, _stderr_is_drained)  # an abort can discard what the launcher has not yet read

        world = _world()
        if world is None:
            report()
        elif world.rank == 0:
            report()
            if not _all_others_failed(world):
                world.Abort(1)
        elif not _root_failed(world):
            report()
            world.Abort(1)

    sys.excepthook = hook


def _world() -> "MPI.Intracomm | None":
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI.COMM_WORLD if MPI.Is_initialized() and not MPI.Is_finalized() else None


def _all_others_failed(world: "MPI.Intracomm") -> bool:
    others = range(1, world.size)
    queries = [world.Isend(b"", rank, _TAG) for rank in others]
    answers = [world.Irecv(bytearray(), rank, _TAG) for rank in others]
    return _within(PATIENCE, lambda: all(request.Test() for request in queries + answers))


def _root_failed(world: "MPI.Intracomm") -> bool:
    """Wait for rank 0's query, and answer it. Higher ranks wait longer, so the lowest that failed reports."""
    queried = _within(PATIENCE + math.log2(world.rank), world.Irecv(bytearray(), 0, _TAG).Test)
    if queried:
        world.Send(b"", 0, _TAG)
    return queried


def _stderr_is_drained() -> bool:
    unread = fcntl.ioctl(_STDERR, termios.FIONREAD, bytes(4))
    return not any(unread)


def _within(seconds: float, ready: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not (done := ready()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return done
