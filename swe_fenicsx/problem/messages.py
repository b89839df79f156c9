"""Pieces of the messages about bad input."""

import difflib
from collections.abc import Iterable, Sequence


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 70 else text[:60] + "..."


def place(point: Iterable[float]) -> str:
    return f"({', '.join(f'{c:.4g}' for c in point)})"


def nearest(name: str, known: Sequence[str]) -> str:
    """The advice for an unknown name: the nearest known one, and the list to choose from."""
    spellings = {one.lower(): one for one in known}
    close = [spellings[one] for one in difflib.get_close_matches(name[:100].lower(), spellings, n=1, cutoff=0.5)]
    options = ", ".join(known) or "nothing, as none is defined"
    if len(options) > 200:
        options = options[:200].rpartition(",")[0] + " and others"
    return f"did you mean {close[0]!r}? Choose from {options}" if close else f"choose from {options}"
