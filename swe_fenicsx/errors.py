"""The errors that the package raises, and the diagnostics that it warns with."""

import errno
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
START_ELSEWHERE = "start again in another folder"
"""The advice for a study that cannot be resumed. What its folder holds may be whole, and worth keeping."""
_STANDARD_LIBRARY = (str(Path(warnings.__file__).parent), "<frozen")


def switch(name: str) -> str:
    """An option as the user would give it: `--resume` to a command, and `resume=True` to a function."""
    return f"--{name}" if ON_COMMAND_LINE.get() else f"{name}=True"


class InputError(ValueError):
    """The case, a file or the installation cannot be used as given. The command line exits with 2."""


class RunError(RuntimeError):
    """A run began and could not finish. The command line exits with 1."""


class ResumableError(RunError):
    """A signal or a failed write ended the run. It can go on from its last checkpoint."""


class PathError(RunError):
    """A sample could not be stepped on."""


class StepFailure(Exception):
    """A step failed for one column of a batch. The time loop turns it into a `PathError` that names the sample."""

    def __init__(self, column: int, cause: str) -> None:
        super().__init__(cause)
        self.column = column


@contextmanager
def reading(path: Path, otherwise: str) -> Iterator[None]:
    """Any failure in the block is an `InputError`. Unless the system caused it, its message is `otherwise`.

    A missing permission, a failing disk or too many open files say nothing about what a file holds.
    """
    handled = sys.exception()
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each parser has errors of its own, and may hide the system's behind them
        cause: BaseException | None = error
        while cause is not None and cause is not handled:
            if isinstance(cause, OSError) and cause.errno not in (None, errno.EINVAL):  # that is a seek to nowhere
                raise InputError(f"cannot read {cause.filename or path}: {cause.strerror}") from None
            if isinstance(cause, MemoryError | ImportError):
                raise InputError(f"cannot read {path}: {str(cause) or 'out of memory'}") from None
            cause = cause.__context__
        raise InputError(f"{otherwise} ({type(error).__name__}: {error})") from None


class CaseWarning(UserWarning):
    """The case runs, but a result may mislead or an input was read in a way that the user should know of."""

    code = "user"
    """The diagnostic's code. A warning that a user's own function issues has this one."""


@dataclass(frozen=True)
class Diagnostic:
    """One finding about a case. docs/warnings.md has an entry for each code."""

    code: str
    """Programs match on it, so it never changes."""
    cause: str
    advice: str = ""
    """What the user can change."""

    @property
    def message(self) -> str:
        return f"{self.cause}. {self.advice}" if self.advice else self.cause

    def warn(self) -> None:
        """Issue it as a `CaseWarning` at the user's line. A study that is under way also keeps it for its result."""
        warning = CaseWarning(self.message)
        warning.code = self.code
        frame = sys._getframe()
        while frame.f_back and _is_library(frame):
            frame = frame.f_back
        module, registry = (
            frame.f_globals.get("__name__", "<string>"),
            frame.f_globals.setdefault("__warningregistry__", {}),
        )
        warnings.warn_explicit(warning, CaseWarning, frame.f_code.co_filename, frame.f_lineno, module, registry)


def _is_library(frame: FrameType) -> bool:
    """Whether it runs this package or the standard library, through which calls pass: contextlib, functools, pickle."""
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    standard = package in sys.stdlib_module_names and frame.f_code.co_filename.startswith(_STANDARD_LIBRARY)
    return standard or package == __package__
