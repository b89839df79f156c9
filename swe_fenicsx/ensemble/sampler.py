"""Samples spread over the ranks.

Each rank works through its own share, and never waits for another's batch. Every few seconds it hands rank 0
what it has finished. Rank 0 listens between its own steps, keeps the total, and alone writes the checkpoint.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from mpi4py import MPI

from swe_fenicsx.ensemble.tally import Tally
from swe_fenicsx.system.team import Team, pause_until, portable

REPORT_SECONDS = 2.0
SAVE_SECONDS = 1.0
PROGRESS_SECONDS = 0.5
_REPORT, _STOP = 1, 2

type Simulate = Callable[[range, Callable[[float], None]], Tally]
"""Runs some samples, and reports after each step how much of them that was."""


@dataclass
class Report:
    work: float = 0.0
    tally: Tally = field(default_factory=Tally)
    last: bool = False
    error: Exception | None = None


class Stopped(Exception):
    """Another rank has failed."""


def sample(
    team: Team,
    total: Tally,
    samples: int,
    batch: int,
    simulate: Simulate,
    save: Callable[[], None],
    show: Callable[[float], None],
) -> None:
    """Bring `total`, which is the same on all ranks, up to the samples 0 to samples − 1. Collective.

    `save` and `show` are called on rank 0 only. After a failure or a signal, what was finished is saved first.
    """
    role = Collector(team, total, save, show) if team.root else Worker(team)
    error = None
    try:
        for indices in _batches(list(total.missing(samples)), team.rank, team.size, batch):
            began = time.perf_counter()
            tally = simulate(indices, role.stepped)
            tally.done, tally.seconds = [indices], time.perf_counter() - began
            role.finished(tally)
    except Stopped:
        pass
    except Exception as failure:
        error = failure
    with team.together():
        role.close(error)
    if team.size > 1:
        vars(total).update(vars(team.comm.bcast(total if team.root else None)))


def _batches(missing: Iterable[range], rank: int, size: int, batch: int) -> Iterator[range]:
    count = sum(map(len, missing))
    low, high = count * rank // size, count * (rank + 1) // size
    for span in missing:
        mine = span[max(0, low) : max(0, high)]
        yield from (mine[at : at + batch] for at in range(0, len(mine), batch))
        low, high = low - len(span), high - len(span)


class Worker:
    def __init__(self, team: Team) -> None:
        self._team, self._news = team, Report()
        self._work, self._spoke, self._reported = 0.0, time.monotonic(), time.monotonic()

    def stepped(self, work: float) -> None:
        self._work += work
        self._team.check_signals()
        if time.monotonic() > self._spoke + PROGRESS_SECONDS:
            if self._told_to_stop():
                raise Stopped
            self._send(due=time.monotonic() > self._reported + REPORT_SECONDS)

    def finished(self, tally: Tally) -> None:
        self._news.tally.merge(tally)

    def close(self, error: Exception | None) -> None:
        self._news.last, self._news.error = True, error and portable(error)
        self._send(due=True)
        pause_until(self._told_to_stop)
        self._team.comm.recv(source=0, tag=_STOP)

    def _told_to_stop(self) -> bool:
        return self._team.comm.iprobe(source=0, tag=_STOP)

    def _send(self, due: bool) -> None:
        report = Report()
        if due and (self._news.tally.done or self._news.last):
            report, self._news, self._reported = self._news, Report(), time.monotonic()
        report.work, self._work, self._spoke = self._work, 0.0, time.monotonic()
        pause_until(self._team.comm.isend(report, dest=0, tag=_REPORT).Test)


class Collector:
    def __init__(self, team: Team, total: Tally, save: Callable[[], None], show: Callable[[float], None]) -> None:
        self._team, self._total, self._save, self._show = team, total, save, show
        self._working = team.size - 1
        self._error: Exception | None = None
        self._stops: list[MPI.Request] | None = None
        self._unsaved, self._save_after, self._listened = False, time.monotonic() + SAVE_SECONDS, 0.0

    def stepped(self, work: float) -> None:
        self._show(work)
        if time.monotonic() > self._listened + 0.005:
            self._attend()
            if self._error:
                raise Stopped

    def finished(self, tally: Tally) -> None:
        self._total.merge(tally)
        self._unsaved |= bool(tally.done)

    def close(self, error: Exception | None) -> None:
        self._fail(error)
        pause_until(self._all_ended)
        pause_until(lambda: MPI.Request.Testall(self._stop()))
        self._save_after = 0.0
        self._attend()
        if self._error:
            raise self._error

    def _all_ended(self) -> bool:
        self._attend()
        return not self._working

    def _attend(self) -> None:
        while self._working and (message := self._team.comm.improbe(tag=_REPORT)):
            report = message.recv()
            self._working -= report.last
            self._show(report.work)
            self.finished(report.tally)
            self._fail(report.error)
        try:
            if self._unsaved and (began := time.monotonic()) > self._save_after:
                self._unsaved = False
                self._save()
                self._save_after = time.monotonic() + min(4.0, max(SAVE_SECONDS, 20 * (time.monotonic() - began)))
            self._team.check_signals()
        except Exception as error:
            self._fail(error)
        self._listened = time.monotonic()

    def _fail(self, error: Exception | None) -> None:
        if error and not self._error:
            self._error = error
            self._stop()

    def _stop(self) -> list[MPI.Request]:
        """Each worker is sent exactly one such message, early or at the end."""
        if self._stops is None:
            self._stops = [self._team.comm.isend(None, dest=rank, tag=_STOP) for rank in range(1, self._team.size)]
        return self._stops
