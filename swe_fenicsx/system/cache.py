"""A cache of compiled code that many ranks and runs may share, and that a killed run cannot corrupt.

An entry is a folder. It is built under a private name and renamed into place, so it is complete or absent.
No entry is ever deleted, as another node may be loading it. A damaged one is built again under the next number.
"""

import atexit
import contextlib
import errno
import fcntl
import hashlib
import itertools
import json
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from swe_fenicsx.system.arithmetic import kept_floating_point_modes
from swe_fenicsx.system.toolchain import toolchain


@kept_floating_point_modes()
def cached[T](key: str, build: Callable[[Path], object], load: Callable[[Path], T]) -> T:
    """Load the entry for `key`, after building it if it is absent, is damaged or does not load."""
    name = hashlib.sha256(f"{key}\n{toolchain()}".encode()).hexdigest()[:24]
    for generation in itertools.count():
        entry = _root() / f"{name}-{generation}"
        if not entry.exists() and _publish(entry, build, load):
            break
        with contextlib.suppress(Exception):  # each loader has errors of its own
            if _is_intact(entry):
                return load(entry)
    return load(entry)


def _publish(entry: Path, build: Callable[[Path], object], load: Callable[[Path], object]) -> bool:
    """Build the entry and rename it into place. Returns False if another process was first."""
    with entry.with_suffix(".lock").open("w") as lock:
        # The lock only avoids duplicate builds. Some file systems have no locks, or none between nodes.
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if entry.exists():
            return False
        with tempfile.TemporaryDirectory(dir=entry.parent, prefix="building-", ignore_cleanup_errors=True) as private:
            draft = Path(private, "draft")
            draft.mkdir()
            build(draft)
            load(draft)  # fail here, or `cached` would publish unloadable entries without end
            digests = {file.name: _digest(file) for file in draft.iterdir() if file.is_file()}
            (draft / "digests.json").write_text(json.dumps(digests))
            try:
                draft.rename(entry)
            except OSError as error:
                if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                    raise
                return False
    return True


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _is_intact(entry: Path) -> bool:
    digests = json.loads((entry / "digests.json").read_text())
    return all(_digest(entry / name) == digest for name, digest in digests.items())


@cache
def _root() -> Path:
    """The user's cache folder or, where that cannot hold code, a private one among the temporary files."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    for root in (home / "swe_fenicsx", Path(tempfile.gettempdir(), f"swe_fenicsx-{os.getuid()}")):
        with contextlib.suppress(OSError):
            if root.is_absolute():
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                if root.stat().st_uid == os.getuid() and _can_hold_code(root):
                    tempfile.TemporaryFile(dir=root).close()
                    return root
    last_resort = tempfile.mkdtemp(prefix="swe_fenicsx-")
    atexit.register(shutil.rmtree, last_resort, ignore_errors=True)
    return Path(last_resort)


def _can_hold_code(folder: Path) -> bool:
    forbids_execution = os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)
    return not forbids_execution and shutil.disk_usage(folder).free > 2**24
