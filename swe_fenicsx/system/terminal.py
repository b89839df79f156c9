"""Printing that survives a closed pipe."""

import os
import sys
from pathlib import Path
from typing import TextIO

from swe_fenicsx.errors import RunError


def say(text: str, stream: TextIO | None, end: str = "\n") -> None:
    """Print at once. After a pipe has closed, as in `| head`, the work goes on and its text is dropped."""
    if stream is None:
        return
    try:
        print(text, file=stream, end=end, flush=True)
    except OSError as error:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # or Python's flush at exit would fail too
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise RunError(f"the findings could not be printed: {error.strerror}") from None
