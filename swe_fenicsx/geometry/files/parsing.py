"""Names and numbers from the bytes of a mesh file."""

import re
import warnings

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.geometry.files.messages import cut_off, wrong_length


def decoded(text: bytes) -> str:
    """As UTF-8, or else as Western Windows text. Only names and comments depend on it."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def without_comments(text: bytes) -> bytes:
    return re.sub(rb"#[^\r\n]*", b"", text)


def numbers(text: bytes) -> Array:
    """The numbers between blanks or commas, with Fortran's exponent letter allowed."""
    with warnings.catch_warnings(action="error"):
        try:
            return np.fromstring(text.translate(bytes.maketrans(b",dD", b" ee")).strip(), sep=" ")
        except (ValueError, DeprecationWarning):
            raise cut_off("a list of numbers holds something else") from None


def whole(values: Array) -> Indices:
    if values.dtype.kind == "f" and not ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
        raise cut_off("a node number is not a whole number")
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
        return whole(self.table("counts", 1, length))[0].tolist()

    def close(self) -> None:
        if len(self.rest):
            raise cut_off("it lists more numbers than it announces")
