"""Names and numbers from the bytes of a mesh file."""

import re
import warnings

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.geometry.files.messages import damaged, wrong_length


def decoded(text: bytes) -> str:
    """Decodes as UTF-8, or else as Windows-1252. Only names and comments depend on the encoding."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def without_comments(text: bytes) -> bytes:
    return re.sub(rb"#[^\r\n]*", b"", text)


def numbers(text: bytes) -> Array:
    """Parses numbers that are separated by blanks or commas. Fortran's exponent letter D is allowed."""
    with warnings.catch_warnings(action="error"):
        try:
            return np.fromstring(text.translate(bytes.maketrans(b",dD", b" ee")).strip(), sep=" ")
        except (ValueError, DeprecationWarning):
            raise damaged("a list of numbers holds something else") from None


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

    def counts(self, length: int) -> list[int]:
        return integers(self.table("counts", 1, length))[0].tolist()

    def close(self) -> None:
        if len(self.rest):
            raise damaged("it lists more numbers than it announces")
