"""Progress on stderr: a bar on a terminal, and plain lines in a log."""

import contextlib
import os
import sys
import time
from pathlib import Path

from tqdm import tqdm

from swe_fenicsx.formats.text import counted
from swe_fenicsx.system.terminal import say

LOG_SECONDS = 5.0
_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun")


class Progress:
    def __init__(self, label: str, noun: str, done: int, total: int, shown: bool) -> None:
        self._label, self._first, self._done, self._total = label, done, float(done), total
        self._began = self._spoke = time.monotonic()
        self._noun, self._shown, self._bar = noun, shown, None
        if shown and _on_terminal():
            layout = "{desc} {percentage:3.0f}% {bar} {n:,.0f}/{total:,} {unit}s, {remaining} left"
            self._bar = tqdm(
                desc=label, unit=noun, total=total, initial=done, bar_format=layout, ncols=80, smoothing=0, leave=False
            )

    def advance(self, work: float) -> None:
        self._done = min(self._done + work, self._total)
        if self._bar is not None:
            self._bar.update(self._done - self._bar.n)
        elif self._is_due():
            self._log()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
        elif self._done > self._total - 1e-3:
            self._log()

    def _is_due(self) -> bool:
        """The lines grow rarer as the run goes on, down to one in five minutes."""
        now = time.monotonic()
        pause = min(300, (now - self._began) / 10)
        return now > self._spoke + max(LOG_SECONDS, pause)

    def _log(self) -> None:
        self._spoke = time.monotonic()
        left = (self._spoke - self._began) * (self._total - self._done) / max(self._done - self._first, 1e-9)
        share = f"{self._done / self._total:.0%} of {counted(self._total, self._noun)}"
        if self._shown:
            say(f"{self._label}: {share}, {tqdm.format_interval(left)} left", sys.stderr)


def _on_terminal() -> bool:
    """Under mpirun, stderr is always a pipe. What counts then is where mpirun's own stderr goes."""
    if sys.stderr.isatty():
        return True
    with contextlib.suppress(OSError):
        process = Path("/proc", str(os.getppid()))
        for _ in range(2):
            if (process / "comm").read_text().startswith(_LAUNCHERS):
                return str((process / "fd/2").readlink()).startswith(("/dev/pts", "/dev/tty"))
            process = Path("/proc", (process / "stat").read_text().rpartition(")")[2].split()[1])
    return False
