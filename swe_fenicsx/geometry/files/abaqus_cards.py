"""The syntax of Abaqus input: keyword lines with their options, each followed by lines of data."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.messages import damaged
from swe_fenicsx.geometry.files.parsing import numbers
from swe_fenicsx.geometry.files.storage import MAX_BYTES, file_bytes, referenced_file

_MAX_INCLUDES = 1000
_COMMENT = re.compile(rb"\n[ \t]*\*\*.*")
_INCLUDE = re.compile(rb'\n[ \t]*\*include\s*,\s*input\s*=\s*"?([^"\n]*).*', re.IGNORECASE)
# A keyword line that ends in a comma continues on the next line, unless numbers or another keyword follow.
_KEYWORD = re.compile(rb"\n[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z]))*.*)")


@dataclass(frozen=True)
class Card:
    """A keyword line and its data. The keyword and the names of its options are in upper case, without blanks."""

    keyword: str
    options: dict[str, str]
    data: bytes

    def option(self, name: str) -> str:
        if name not in self.options:
            raise damaged(f"*{self.keyword} has no {name}")
        return self.options[name].upper()

    def table(self, columns: int) -> Array:
        """The first `columns` fields of each data line. Missing or empty fields are zero."""
        if not self.data.strip():
            return np.zeros((0, columns))
        try:
            rows = np.loadtxt(io.BytesIO(self.data), delimiter=",", ndmin=2)[:, :columns]
        except ValueError:
            lines = (line.split(b",") + [b""] * columns for line in self.data.splitlines() if line.strip())
            fields = b" ".join(field.strip() or b"0" for line in lines for field in line[:columns])
            rows = numbers(fields).reshape(-1, columns)
        return np.pad(rows, ((0, 0), (0, columns - rows.shape[1])))


def cards(data: bytes, path: Path) -> Iterator[Card]:
    _, *parts = _KEYWORD.split(_with_includes(data, path))
    for line, body in zip(parts[::2], parts[1::2], strict=True):
        keyword, *settings = re.findall(r'(?:"[^"]*"|[^,])+', line.decode(errors="replace")) or [""]
        pairs = (setting.partition("=") for setting in settings)
        options = {_normalised(name): value.strip().strip('"') for name, _, value in pairs}
        if "INPUT" in options and _normalised(keyword) in ("NODE", "ELEMENT"):
            body = _without_comments(file_bytes(referenced_file(path, options["INPUT"])))
        yield Card(_normalised(keyword), options, body)


def _normalised(text: str) -> str:
    return "".join(text.split()).upper()


def _without_comments(data: bytes) -> bytes:
    return _COMMENT.sub(b"", b"\n" + data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))


def _with_includes(data: bytes, path: Path) -> bytes:
    text, position = _without_comments(data), 0
    for _ in range(_MAX_INCLUDES):
        if not (include := _INCLUDE.search(text, position)):
            return text
        position = include.start()
        included = _without_comments(file_bytes(referenced_file(path, include[1].decode(errors="replace"))))
        text = text[:position] + included + text[include.end() :]
        if len(text) > MAX_BYTES:
            break
    raise InputError(f"*INCLUDE goes in a circle, or past the limits of {_MAX_INCLUDES} files and 1 GiB")
