"""Samples spread over the ranks.

Each rank works through its own share, and never waits for another's batch. Every few seconds it hands rank 0
what it has finished, and how far a long batch has come. Rank 0 listens between its own steps, keeps the total, and
alone writes the checkpoint.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from mpi4py.util import pkl5

from swe_fenicsx.arrays import NamedArrays
from swe_fenicsx.errors import RunError
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import AfterStep, UnderWay
from swe_fenicsx.system.communicator import Communicator, pause_until, portable

REPORT_SECONDS = 2.0
SAVE_SECONDS = 1.0
PROGRESS_SECONDS = 0.5
UNFINISHED_SECONDS = 20.0
"""How long a batch runs between two savings of its paths."""
_REPORT, _STOP = 1, 2

type Simulate = Callable[[range, NamedArrays | None, AfterStep], Accumulator]
"""Runs some samples: from their saved paths, or else from the start."""


@dataclass
class Report:
    work: float = 0.0
    accumulator: Accumulator = field(default_factory=Accumulator)
    last: bool = False
    error: Exception | None = None


class Cancelled(Exception):
    """Another rank has failed."""


def sample(
    communicator: Communicator,
    total: Accumulator,
    samples: int,
    batch: int,
    simulate: Simulate,
    save: Callable[[], None],
    show: Callable[[float], None],
    keeps_unfinished: bool = False,
    least_share: int = 1,
) -> None:
    """Bring `total`, which is the same on all ranks, up to the samples 0 to samples − 1. Collective.

    `save` and `show` are called on rank 0 only. After a failure or a signal, what was finished is saved first.
    Nothing is saved before a step has succeeded, so a study that cannot start spares an earlier checkpoint.
    Ranks stay idle rather than take fewer samples than `least_share`.
    """
    role = Collector(communicator, total, save, show) if communicator.root else Worker(communicator)
    error, unfinished = None, dict(total.unfinished)
    missing = list(total.missing(samples))
    working = max(1, min(communicator.size, sum(map(len, missing)) // least_share))
    fresh = _batches(missing, communicator.rank, working, batch)
    try:
        for indices in chain(list(unfinished)[communicator.rank :: communicator.size], fresh):
            began = time.perf_counter()
            accumulator = simulate(indices, unfinished.get(indices), _Reporter(role, indices, keeps_unfinished))
            accumulator.done, accumulator.seconds = [indices], time.perf_counter() - began
            role.finished(accumulator)
            role.stepped(0)
    except Cancelled:
        pass
    except Exception as failure:
        error = failure
    with communicator.together():
        role.close(error)
    if communicator.size > 1:
        vars(total).update(vars(communicator.comm.bcast(total if communicator.root else None)))


class _Reporter:
    """Reports a batch's progress after each step, and raises if the batch has to stop.

    If it `saves`, it also hands in the unfinished paths: from time to time, and before it raises.
    """

    def __init__(self, role: "Worker | Collector", indices: range, saves: bool) -> None:
        self._role, self._indices, self._saves = role, indices, saves
        self._due = time.monotonic() + UNFINISHED_SECONDS

    def __call__(self, work: float, paths: UnderWay) -> None:
        if time.monotonic() > self._due:
            self._hand_in(paths)
        try:
            self._role.stepped(work)
        except (Cancelled, RunError):
            if not paths.finished:  # a finished batch is counted first, and the next report raises again
                self._hand_in(paths)
                raise

    def _hand_in(self, paths: UnderWay) -> None:
        if self._saves and not paths.finished:
            self._role.finished(Accumulator(unfinished={self._indices: paths.saved()}))
        self._due = time.monotonic() + UNFINISHED_SECONDS


def _batches(missing: Iterable[range], rank: int, size: int, batch: int) -> Iterator[range]:
    count = sum(map(len, missing))
    low, high = count * rank // size, count * (rank + 1) // size
    for span in missing:
        mine = span[max(0, low) : max(0, high)]
        yield from (mine[at : at + batch] for at in range(0, len(mine), batch))
        low, high = low - len(span), high - len(span)


def _wait_until_sent(messages: list[Any]) -> None:
    pause_until(lambda: pkl5.Request.testall(messages)[0])


class Worker:
    """Every rank but rank 0. It gathers what it has finished, and sends that on from time to time."""

    def __init__(self, communicator: Communicator) -> None:
        self._communicator, self._pending = communicator, Report()
        self._work, self._last_sent, self._reported = 0.0, time.monotonic(), time.monotonic()

    def stepped(self, work: float) -> None:
        self._work += work
        self._communicator.check_signals()
        if time.monotonic() > self._last_sent + PROGRESS_SECONDS:
            if self._told_to_stop():
                raise Cancelled
            self._send(due=time.monotonic() > self._reported + REPORT_SECONDS)

    def finished(self, accumulator: Accumulator) -> None:
        self._pending.accumulator.merge(accumulator)

    def close(self, error: Exception | None) -> None:
        self._pending.last, self._pending.error = True, error and portable(error)
        self._send(due=True)
        pause_until(self._told_to_stop)
        self._communicator.comm.recv(source=0, tag=_STOP)

    def _told_to_stop(self) -> bool:
        return self._communicator.comm.iprobe(source=0, tag=_STOP)

    def _send(self, due: bool) -> None:
        report = Report()
        if due and (self._pending.accumulator.done or self._pending.accumulator.unfinished or self._pending.last):
            report, self._pending, self._reported = self._pending, Report(), time.monotonic()
        report.work, self._work, self._last_sent = self._work, 0.0, time.monotonic()
        _wait_until_sent([self._communicator.comm.isend(report, dest=0, tag=_REPORT)])


class Collector:
    """Rank 0. Between its own steps it merges the workers' reports into the total, and saves that."""

    def __init__(
        self, communicator: Communicator, total: Accumulator, save: Callable[[], None], show: Callable[[float], None]
    ) -> None:
        self._communicator, self._total, self._save, self._show = communicator, total, save, show
        self._working = communicator.size - 1
        self._error: Exception | None = None
        self._stops: list[Any] | None = None
        self._begun = self._unsaved = False
        self._save_after = self._last_received = 0.0

    def stepped(self, work: float) -> None:
        self._count(work)
        if time.monotonic() > self._last_received + 0.005:
            self._receive()
            if self._error:
                raise Cancelled

    def finished(self, accumulator: Accumulator) -> None:
        self._total.merge(accumulator)
        self._unsaved |= bool(accumulator.done or accumulator.unfinished)

    def close(self, error: Exception | None) -> None:
        self._fail(error)
        pause_until(self._all_ended)
        _wait_until_sent(self._stop())
        self._save_after = 0.0
        self._receive()
        if self._error:
            raise self._error

    def _count(self, work: float) -> None:
        self._show(work)
        if work and not self._begun:
            self._begun = self._unsaved = True

    def _all_ended(self) -> bool:
        self._receive()
        return not self._working

    def _receive(self) -> None:
        while self._working and (message := self._communicator.comm.improbe(tag=_REPORT)):
            report = message.recv()
            self._working -= report.last
            self._count(report.work)
            self.finished(report.accumulator)
            self._fail(report.error)
        try:
            if self._unsaved and (began := time.monotonic()) > self._save_after:
                self._unsaved = False
                self._save()
                self._save_after = time.monotonic() + min(4.0, max(SAVE_SECONDS, 20 * (time.monotonic() - began)))
            self._communicator.check_signals()
        except Exception as error:
            self._fail(error)
        self._last_received = time.monotonic()

    def _fail(self, error: Exception | None) -> None:
        if error and not self._error:
            self._error = error
            self._stop()

    def _stop(self) -> list[Any]:
        """Each worker is sent exactly one such message, early or at the end."""
        if self._stops is None:
            self._stops = [
                self._communicator.comm.isend(None, dest=rank, tag=_STOP) for rank in range(1, self._communicator.size)
            ]
        return self._stops
