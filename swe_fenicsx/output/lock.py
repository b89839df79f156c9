"""One run at a time in a folder, also where `flock` is missing, or holds within a node only, as on GPFS.

The lock file names its holder, who touches it every second. A newcomer that gets past `flock` and finds a name
watches the file for that sign of life. A holder that was taken for dead learns of it before it writes again.

The file is read and written only through the descriptor that holds the `flock`, as SMB refuses any other.
"""

import contextlib
import fcntl
import os
import socket
import threading
import time
from pathlib import Path

BEAT_SECONDS = 1.0
LEASE_SECONDS = 20.0
"""A holder that has been silent for so long counts as dead."""


class Lock:
    """Making it raises BlockingIOError if another run holds it."""

    def __init__(self, path: Path) -> None:
        self._path, self._descriptor = path, _locked(path)
        self._name = f"{socket.gethostname()} {os.getpid()} {os.urandom(8).hex()}".encode()
        try:
            if _is_in_use(path, self._holder()):
                raise BlockingIOError
            os.ftruncate(self._descriptor, 0)
            os.pwrite(self._descriptor, self._name, 0)
            os.fsync(self._descriptor)  # for other nodes to see
        except BaseException:
            os.close(self._descriptor)
            raise
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def is_held(self) -> bool:
        try:
            return os.path.samestat(_status(self._path), os.fstat(self._descriptor)) and self._holder() == self._name
        except FileNotFoundError:
            return False

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            if self.is_held():
                self._path.unlink()
        os.close(self._descriptor)

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with contextlib.suppress(OSError):
                if self.is_held():
                    os.utime(self._descriptor)

    def _holder(self) -> bytes:
        return os.pread(self._descriptor, 1024, 0)


def _locked(path: Path) -> int:
    """A descriptor whose `flock` ends with the process, however that ends."""
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise
        except OSError:
            return descriptor  # this file system has no locks
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)  # its last holder has just removed it


def _is_in_use(path: Path, holder: bytes) -> bool:
    if not holder or _has_ended_here(holder):
        return False
    with contextlib.suppress(FileNotFoundError):  # removed meanwhile, so its holder was alive
        touched = _status(path).st_mtime
        silence = max(0.0, time.time() - touched)
        deadline = time.monotonic() + LEASE_SECONDS - silence
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 10)
            if _status(path).st_mtime != touched:
                return True
        return False
    return True


def _status(path: Path) -> os.stat_result:
    with path.open("rb") as file:  # NFS may answer a bare `stat`, or a read, from its cache until the file is opened
        return os.fstat(file.fileno())


def _has_ended_here(holder: bytes) -> bool:
    """Whether the holder was a process of this host that is gone, which saves waiting for it."""
    with contextlib.suppress(ValueError, OverflowError, OSError):
        host, process, _ = holder.decode().split()
        return host == socket.gethostname() and _is_gone(int(process))
    return False


def _is_gone(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return True
    state = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0]
    return state == "Z"  # dead, and not yet collected by its parent
