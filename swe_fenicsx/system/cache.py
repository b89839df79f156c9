"""A cache of compiled code that many ranks and runs may share, and that a killed run cannot spoil.

An entry is a folder. It is built under a private name and renamed into place, so it is whole or absent.
"""

import atexit
import contextlib
import fcntl
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path


def cached[T](key: str, build: Callable[[Path], object], load: Callable[[Path], T]) -> T:
    """Load the entry for `key`, after building it if it is absent or damaged."""
    entry = _root() / hashlib.sha256(key.encode()).hexdigest()[:24]
    if not _intact(entry):
        with entry.with_suffix(".lock").open("w") as lock:
            # The lock only saves work: it dies with its process, and some file systems have none.
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not _intact(entry):
                _publish(entry, build)
    return load(entry)


def _publish(entry: Path, build: Callable[[Path], object]) -> None:
    with tempfile.TemporaryDirectory(dir=entry.parent, prefix="building-") as private:
        draft = Path(private, "draft")
        draft.mkdir()
        build(draft)
        (draft / "digest").write_bytes(_digest(draft))
        if not _intact(entry):
            shutil.rmtree(entry, ignore_errors=True)
            with contextlib.suppress(OSError):  # another node was first
                draft.rename(entry)


def _digest(entry: Path) -> bytes:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(entry.glob("*.so")))).digest()


def _intact(entry: Path) -> bool:
    try:
        return (entry / "digest").read_bytes() == _digest(entry)
    except OSError:
        return False


@cache
def _root() -> Path:
    """The user's cache folder or, where that cannot be written, a private one among the temporary files."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    for root in (home / "swe_fenicsx", Path(tempfile.gettempdir(), f"swe_fenicsx-{os.getuid()}")):
        with contextlib.suppress(OSError):
            if root.is_absolute():
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                if root.stat().st_uid == os.getuid() and shutil.disk_usage(root).free > 2**24:
                    tempfile.TemporaryFile(dir=root).close()
                    return root
    last_resort = tempfile.mkdtemp(prefix="swe_fenicsx-")
    atexit.register(shutil.rmtree, last_resort, ignore_errors=True)
    return Path(last_resort)
