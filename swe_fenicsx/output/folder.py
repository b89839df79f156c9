"""The folder of one study. Only the files named here are ever replaced or removed."""

import contextlib
import fcntl
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from swe_fenicsx.errors import InputError, RunError

CHECKPOINT = "checkpoint.npz"
REPORTS = {"run": "summary.json", "replay": "summary.json", "converge": "convergence.json", "estimate": "estimate.json"}
_OURS = re.compile(
    r"(summary|convergence|estimate)\.json|(energy|observables|finals|convergence)\.csv|fields\.pvd|fields/frame_\d+\.vtu"
    r"|(energy|fields|observables|finals|convergence|weak|levels)\.png|(convergence|weak)\.pdf|path\.gif"
)


class Folder:
    """Held by rank 0 alone, from before the work until the results are in place."""

    def __init__(self, path: Path, resume: bool, overwrite: bool) -> None:
        if resume and overwrite:
            raise InputError("--resume and --overwrite exclude each other")
        self.path, self.checkpoint, self._lock_path = path, path / CHECKPOINT, path / ".swe-fenicsx.lock"
        try:
            self._made = [folder for folder in (path, *path.parents) if not folder.exists()]
            path.mkdir(parents=True, exist_ok=True)
            self._lock = self._locked()
        except BlockingIOError:
            raise InputError(f"the folder {path} is in use by another run") from None
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write to the folder {path}: {cause}") from None
        saved, results = self.checkpoint.exists(), self._results(path)
        self.resumes = resume and saved
        if (saved or results) and not (overwrite or self.resumes):
            self.close()
            options = (
                "--resume to continue them, or --overwrite to replace them" if saved else "--overwrite to replace them"
            )
            raise InputError(f"the folder {path} holds results{' but no checkpoint' * resume}: give {options}")

    def _locked(self) -> int:
        """The lock ends with the process, however that ends."""
        while True:
            descriptor = os.open(self._lock_path, os.O_RDWR | os.O_CREAT, 0o666)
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

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._lock_path.unlink()
        os.close(self._lock)
        with contextlib.suppress(OSError):
            for folder in self._made:
                folder.rmdir()

    @contextlib.contextmanager
    def publishing(self) -> Iterator[Path]:
        """A place to write results. They replace the earlier ones only once all are written, the JSON file last."""
        draft = self.path / ".swe-fenicsx.draft"
        try:
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            yield draft
            new = self._results(draft)
            for name in new:
                (self.path / name).parent.mkdir(exist_ok=True)
                with (draft / name).open("rb") as file:
                    os.fsync(file.fileno())
            for name in reversed(self._results(self.path)):
                (self.path / name).unlink()
            for name in new:
                (draft / name).replace(self.path / name)
            with contextlib.suppress(OSError):
                (self.path / "fields").rmdir()
        except OSError as error:
            raise RunError(f"cannot write the results to {self.path}: {error.strerror or error}") from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    @staticmethod
    def _results(path: Path) -> list[str]:
        names = (file.relative_to(path).as_posix() for file in (*path.glob("*"), *path.glob("fields/*")))
        return sorted(filter(_OURS.fullmatch, names), key=lambda name: (name.endswith(".json"), name))
