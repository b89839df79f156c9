"""What can go wrong, by whose turn it is to act."""

from contextvars import ContextVar

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


def switch(name: str) -> str:
    """An option as the user would give it: `--resume` to a command, and `resume=True` to a function."""
    return f"--{name}" if ON_COMMAND_LINE.get() else f"{name}=True"


class InputError(ValueError):
    """The case, a file or the installation cannot be used as given. The command line exits with 2."""


class RunError(RuntimeError):
    """A run began and could not finish. The command line exits with 1."""


class CaseWarning(UserWarning):
    """The case runs, but lies outside the theory or was read in a way that the user should know of."""
