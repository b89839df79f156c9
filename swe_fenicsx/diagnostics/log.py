"""The warnings of one study, kept for its result whatever the user's filters do with them."""

import inspect
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from swe_fenicsx.errors import CaseWarning, Diagnostic
from swe_fenicsx.system.communicator import Communicator


@contextmanager
def collected(communicator: Communicator) -> Iterator[list[Diagnostic]]:
    """Each `CaseWarning` in the block, once. On rank 0, each goes on at once to the user's filters.

    If those make an error of it, that is raised on all ranks.
    """
    _take_back_from_ffcx()
    found: list[Diagnostic] = []
    their_filters, their_display = list(warnings.filters), warnings.showwarning

    def note(message: Warning | str, category: type[Warning], filename: str, lineno: int, *more: Any) -> None:
        if not issubclass(category, CaseWarning):
            their_display(message, category, filename, lineno, *more)
        elif (diagnostic := Diagnostic(getattr(message, "code", CaseWarning.code), str(message))) not in found:
            found.append(diagnostic)
            if communicator.root:
                with communicator.deferring(CaseWarning):
                    pass_on(message, category, filename, lineno)

    def pass_on(message: Warning | str, category: type[Warning], filename: str, lineno: int) -> None:
        with warnings.catch_warnings():
            warnings.filters, warnings.showwarning = their_filters, their_display
            warnings.warn_explicit(message, category, filename, lineno, _running_module(filename))

    with warnings.catch_warnings(action="always", category=CaseWarning):
        warnings.showwarning = note  # type: ignore[assignment]
        try:
            yield found
        finally:
            _take_back_from_ffcx()  # or logging would keep `note`, and put it back some day


def _take_back_from_ffcx() -> None:
    """Importing an older FFCx diverts every warning to a logger that prints nothing."""
    if getattr(sys.modules.get("ffcx"), "__version__", "").startswith(("0.9.", "0.10.")):
        _stop_logging_warnings()


@cache
def _stop_logging_warnings() -> None:
    """Once only, as a later diversion is the user's."""
    logging.captureWarnings(False)


def _running_module(filename: str) -> str:
    """The name by which a filter knows this file."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename != filename:
        frame = frame.f_back
    return frame.f_globals.get("__name__", filename) if frame else filename
