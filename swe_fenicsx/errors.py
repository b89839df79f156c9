"""The errors that the package raises, and the diagnostics that it warns with."""

import warnings
from contextvars import ContextVar
from dataclasses import dataclass

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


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
        """Issue it as a `CaseWarning`. A study that is under way also keeps it for its result."""
        warning = CaseWarning(self.message)
        warning.code = self.code
        warnings.warn(warning, stacklevel=2)
