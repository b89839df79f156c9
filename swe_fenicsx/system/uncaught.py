"""One message, and no hang, when a script under mpirun does not catch an error.

The other ranks may be anywhere, also inside a collective call, so the hook makes none. Rank 0 prints its error and
calls the roll, which only ranks that have failed too can answer. Whoever waits in vain ends the job.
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
_ROLL_CALL = 32767
"""The highest tag that every MPI has."""
_STDERR = 2


@cache
def report_once() -> None:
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
                _within(1.0, _is_read)  # an abort can overtake what still lies in the launcher's pipe

        world = _world()
        if world is None:
            report()
        elif world.rank == 0:
            report()
            if not _all_answer(world):
                world.Abort(1)
        elif not _is_called(world):
            report()
            world.Abort(1)

    sys.excepthook = hook


def _world() -> "MPI.Intracomm | None":
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI.COMM_WORLD if MPI.Is_initialized() and not MPI.Is_finalized() else None


def _all_answer(world: "MPI.Intracomm") -> bool:
    others = range(1, world.size)
    calls = [world.Isend(b"", rank, _ROLL_CALL) for rank in others]
    answers = [world.Irecv(bytearray(), rank, _ROLL_CALL) for rank in others]
    return _within(PATIENCE, lambda: all(request.Test() for request in calls + answers))


def _is_called(world: "MPI.Intracomm") -> bool:
    """Higher ranks wait longer, so that of several that have failed, the lowest speaks."""
    called = _within(PATIENCE + math.log2(world.rank), world.Irecv(bytearray(), 0, _ROLL_CALL).Test)
    if called:
        world.Send(b"", 0, _ROLL_CALL)
    return called


def _is_read() -> bool:
    unread = fcntl.ioctl(_STDERR, termios.FIONREAD, bytes(4))
    return not any(unread)


def _within(seconds: float, ready: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not (done := ready()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return done
