"""The ranks of one study. They wait without spinning, and a failure on one is raised on all."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from numpy.typing import DTypeLike, NDArray

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import CaseWarning, InputError, PathError, ResumableError, RunError
from swe_fenicsx.system.shared_buffer import MEDIA, Medium, SharedBuffer


def pause_until(ready: Callable[[], object]) -> None:
    """Sleep between polls. MPI's own waits spin, and take the core from ranks that still have work."""
    pause = 5e-5
    while not ready():
        time.sleep(pause)
        pause = min(1.3 * pause, 2e-3)


def portable(error: BaseException) -> InputError | RunError | CaseWarning:
    """Any failure as one of the package's own errors, which can be sent to other ranks."""
    if isinstance(error, CaseWarning):  # a filter has made an error of it
        warning = CaseWarning(str(error))
        warning.code = error.code
        return warning
    for kind in (InputError, ResumableError, PathError, RunError):
        if isinstance(error, kind):
            return kind(str(error))
    if isinstance(error, MemoryError):
        return RunError(f"out of memory ({error}): use a smaller solver.batch, fewer ranks or a coarser mesh")
    return RunError(f"{type(error).__name__}: {error}")


class Communicator:
    """Entering, leaving and every method but `check_signals` and `deferring` are collective."""

    def __init__(self, comm: MPI.Intracomm | None = None) -> None:
        self.comm = self.node = MPI.COMM_WORLD if comm is None else comm
        if self.comm.size > 1:  # a rank on its own sends no messages that could mix with the user's
            private, request = self.comm.Idup()
            pause_until(request.Test)
            self.comm = pkl5.Intracomm(private)  # its pickles may exceed 2 GiB, also before MPI 4
            self.node = pkl5.Intracomm(private.Split_type(MPI.COMM_TYPE_SHARED))
        self.rank, self.size, self.root = self.comm.rank, self.comm.size, self.comm.rank == 0
        self._signal = 0
        self._deferred: Exception | None = None
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> "Communicator":
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # as Python had it, before PETSc made a crash of it
            for number in (signal.SIGINT, signal.SIGTERM):
                self._handlers[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if self.size > 1:
            self.node.Free()
            self.comm.Free()

    def _note(self, number: int, _: object) -> None:
        """Stop at the next safe point; at a second Ctrl-C, at once."""
        self._signal = number
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    @contextmanager
    def deferring(self, kind: type[Exception]) -> Iterator[None]:
        """With other ranks, an error of this kind waits, as a signal does, for a point where they all learn of it."""
        try:
            yield
        except kind as error:
            if self.size == 1:
                raise
            self._deferred = self._deferred or error

    def check_signals(self) -> None:
        """Raise if a signal has come, or an error has been deferred."""
        if self._deferred:
            raise self._deferred
        if self._signal:
            raise ResumableError(f"stopped by {signal.Signals(self._signal).name}")

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block without collective calls. If it fails on any rank, all raise the lowest rank's error."""
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        try:
            self.check_signals()  # a signal also kills compilers, so it is the cause of whatever failed with it
        except Exception as error:
            failure = failure if isinstance(failure, ResumableError) else error
        if (first := self._least(self.rank if failure else self.size)) < self.size:
            agreed = self.comm.bcast(failure and portable(failure), root=first)
            raise agreed from failure.__cause__ if type(failure) is type(agreed) and failure else failure

    def _least(self, number: int) -> int:
        if self.size == 1:
            return number
        least = np.array([number])
        pause_until(self.comm.Iallreduce(MPI.IN_PLACE, least, MPI.MIN).Test)
        return int(least[0])

    def from_root[T](self, compute: Callable[[], T]) -> T:
        """What rank 0 computes, on every rank."""
        with self.together():
            value = compute() if self.root else None
        return value if self.size == 1 else self.comm.bcast(value)  # type: ignore[return-value]

    def once_per_node(self, shape: tuple[int, int], dtype: DTypeLike, compute: Callable[[], Array]) -> NDArray:
        """The array that rank 0 computes, read-only, in memory that the ranks of each node share."""
        leads = self.node.rank == 0
        with self.together():
            array = np.ascontiguousarray(compute(), dtype) if self.root else np.empty(shape if leads else 0, dtype)
        if self.size == 1:
            return array
        leaders = self.comm.Split(0 if leads else MPI.UNDEFINED, self.rank)
        if leads:
            for block in np.array_split(array, array.size // 2**27 + 1):
                leaders.Bcast(block)
            leaders.Free()
        shared = self.shared(lambda: array)
        shared.flags.writeable = False
        return shared

    def shared[T](self, compute: Callable[[], T], common: Sequence[object] = ()) -> T:
        """What one rank of each node computes. See `shared_out`."""
        return self.shared_out([compute], common)[0]

    def shared_out[T](self, jobs: Sequence[Callable[[], T]], common: Sequence[object] = ()) -> list[T]:
        """The results of the jobs, which the ranks of each node take in turn. Their arrays are held once per node.

        Results must be picklable. Objects in `common` are not sent: each rank uses its own.
        """
        node, mine = self.node, []
        medium = self._medium if node.size > 1 else None
        with ExitStack() as files:
            with self.together():
                for job in jobs[node.rank :: node.size]:
                    self.check_signals()
                    mine.append(job() if node.size == 1 else SharedBuffer.of(job(), medium, files, common))
            by_rank = node.allgather(mine) if node.size > 1 else []
            with self.together():
                buffers = (by_rank[k % node.size][k // node.size] for k in range(len(jobs)))
                return [buffer.load(common) for buffer in buffers] if by_rank else mine  # type: ignore[return-value]

    @cached_property
    def _medium(self) -> Medium | None:
        """The first in which every rank of this node can read the others' files."""
        for medium in MEDIA:
            with ExitStack() as files:
                probes = self.node.allgather(SharedBuffer.of(None, medium, files))
                if all(self.node.allgather(all(probe.reachable() for probe in probes))):
                    return medium
        return None
