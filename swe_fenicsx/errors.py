"""What can go wrong, by whose turn it is to act."""


class InputError(ValueError):
    """The case, a file or the installation cannot be used as given. The command line exits with 2."""


class RunError(RuntimeError):
    """A run began and could not finish. The command line exits with 1."""


class CaseWarning(UserWarning):
    """The case runs, but lies outside the theory or was read in a way that the user should know of."""
