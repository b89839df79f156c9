"""Names and numbers from the bytes of a mesh file."""

import re
import warnings

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.geometry.files.messages import UnreadError, damaged, surplus, wrong_length

type Records = NDArray[np.void]
"""Rows of binary data, with named fields."""


def decoded(text: bytes) -> str:
    """Decodes as UTF-8, or else as Windows-1252. Only names and comments depend on the encoding."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def without_comments(text: bytes) -> bytes:
    return re.sub(rb"#[^\r\n]*", b"", text)


def tidy(text: bytes) -> bytes:
    """Removes comments and blank lines, and leaves one blank between words."""
    lines = (b" ".join(line.split()) for line in without_comments(text).splitlines())
    return b"".join(line + b"\n" for line in lines if line)


def numbers(text: bytes) -> Array:
    """Parses numbers that are separated by blanks or commas. Fortran's exponent letter D is allowed."""
    with warnings.catch_warnings(action="error"):
        try:
            return np.fromstring(text.translate(bytes.maketrans(b",dD", b" ee")).strip(), sep=" ")
        except (ValueError, DeprecationWarning):
            found = re.search(rb"[^\s,]*[^-+.\deEdD\s,][^\s,]*", text)
            word = repr(decoded(found[0][:40])) if found else "something else"
            raise UnreadError(f"it has {word} where a number is expected") from None


def integers(values: Array) -> Indices:
    if values.dtype.kind == "f" and not ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
        raise damaged("a node number is not a whole number")
    return values.astype(np.int64)


class NumberStream:
    """The numbers of a text file, taken table by table."""

    def __init__(self, text: bytes) -> None:
        self.rest = numbers(without_comments(text))

    def table(self, name: str, rows: int, columns: int) -> Array:
        if not 0 <= rows * columns <= len(self.rest):
            raise wrong_length(name)
        taken, self.rest = np.split(self.rest, [rows * columns])
        return taken.reshape(rows, columns)

    def rows(self, name: str, columns: int) -> Array:
        """All that is left, as a table."""
        if len(self.rest) % columns:
            raise UnreadError(f"its {name} are not rows of {columns} numbers")
        return self.table(name, len(self.rest) // columns, columns)

    def counts(self, length: int) -> list[int]:
        return integers(self.table("counts", 1, length))[0].tolist()

    def close(self) -> None:
        if len(self.rest):
            raise surplus()
