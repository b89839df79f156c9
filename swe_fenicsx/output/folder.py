"""The folder of one study. Only the files that a study can write are ever replaced or removed."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from swe_fenicsx.errors import InputError, RunError, switch
from swe_fenicsx.observers.observer import run_observers
from swe_fenicsx.output.lock import Lock

CHECKPOINT = "checkpoint.npz"
REPORTS = {
    "run": "summary.json",
    "replay": "summary.json",
    "converge": "convergence.json",
    "estimate": "estimate.json",
    "tail": "tail.json",
    "sweep": "sweep.json",
}
POINT = "point_"
"""The start of the name of each folder in a sweep's."""
NEW_POINTS = ".swe-fenicsx.points"
"""Holds the points of a sweep that overwrites results, until it has ended."""
_STUDY_FILES = (
    r"(summary|convergence|estimate)\.json",
    r"convergence\.csv",
    r"(convergence|weak)\.(png|pdf)",
    r"levels\.png",
    r"(tail|sweep)\.(json|csv|png)",
)
_OURS = re.compile("|".join([*_STUDY_FILES, *(pattern for observer in run_observers() for pattern in observer.files)]))


class Folder:
    """Held by rank 0 alone, from before the work until the results are in place."""

    def __init__(self, path: Path, resume: bool, overwrite: bool) -> None:
        if resume and overwrite:
            raise InputError(f"{switch('resume')} and {switch('overwrite')} exclude each other")
        self.path, self.checkpoint = path, path / CHECKPOINT
        try:
            self._made = [folder for folder in (path, *path.parents) if not folder.exists()]
            path.mkdir(parents=True, exist_ok=True)
            self._lock = Lock(path / ".swe-fenicsx.lock")
        except BlockingIOError:
            raise InputError(f"the folder {path} is in use by another run") from None
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write to the folder {path}: {cause}") from None
        saved, results = self.checkpoint.exists(), self._results(path)
        self.resumes = resume and saved
        if (saved or results) and not (overwrite or self.resumes):
            self.close()
            raise InputError(f"the folder {path} holds results{_ways_on(saved, resume)}")

    def confirm(self) -> None:
        """Check that this run still holds the lock. Call it before writing."""
        if not self._lock.is_held():
            raise RunError(f"the folder {self.path} has been removed, or taken over by another run")

    def close(self) -> None:
        self._lock.release()
        with contextlib.suppress(OSError):
            for folder in self._made:
                folder.rmdir()

    def _clear(self, keep_checkpoint: bool = False) -> None:
        """Remove the results and the checkpoint, also those of a sweep's points."""
        try:
            for name in [*reversed(self._results(self.path)), *[CHECKPOINT] * (not keep_checkpoint)]:
                (self.path / name).unlink(missing_ok=True)
            for path in filter(Path.is_dir, self.path.glob(f"{POINT}*")):
                with contextlib.closing(Folder(path, resume=False, overwrite=True)) as point:
                    point._clear()
                for empty in (path / "fields", path):
                    with contextlib.suppress(OSError):
                        empty.rmdir()
        except OSError as error:
            raise RunError(f"cannot remove the results in {self.path}: {error.strerror or error}") from None

    def home_of_points(self, overwrite: bool) -> Path:
        """Where a sweep's points are written."""
        replaces = self._results(self.path) or any(self.path.glob(f"{POINT}*"))
        waits = replaces if overwrite else (self.path / NEW_POINTS).is_dir()
        return self.path / NEW_POINTS if waits else self.path

    def drop_new_points(self) -> None:
        shutil.rmtree(self.path / NEW_POINTS, ignore_errors=True)

    def adopt_new_points(self) -> None:
        """They take the place of all earlier results."""
        self.confirm()
        self._clear(keep_checkpoint=True)
        try:
            shutil.copytree(self.path / NEW_POINTS, self.path, copy_function=os.replace, dirs_exist_ok=True)
        except OSError as error:
            raise RunError(f"cannot write the results to {self.path}: {error.strerror or error}") from None
        self.drop_new_points()

    @contextlib.contextmanager
    def publishing(self) -> Iterator[Path]:
        """A place to write results. They replace the earlier ones only once all are written, the JSON file last."""
        self.confirm()
        draft = self.path / ".swe-fenicsx.draft"
        try:
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            yield draft
            self.confirm()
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


def _ways_on(saved: bool, resume: bool) -> str:
    replace = f"{switch('overwrite')} to replace them. To keep them, choose another folder"
    if saved:
        return f": give {switch('resume')} to continue them, or {replace}"
    return f" but no checkpoint: give {replace}" if resume else f": give {replace}"
