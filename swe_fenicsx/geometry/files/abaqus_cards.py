"""The syntax of Abaqus input: keyword lines with their options, each followed by lines of data."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.files.messages import cut_off
from swe_fenicsx.geometry.files.parsing import numbers
from swe_fenicsx.geometry.files.storage import MAX_BYTES, companion, file_bytes

_MAX_INCLUDES = 1000
_COMMENT = re.compile(rb"\n[ \t]*\*\*.*")
_INCLUDE = re.compile(rb'\n[ \t]*\*include\s*,\s*input\s*=\s*"?([^"\n]*).*', re.IGNORECASE)
# A keyword line that ends in a comma goes on, unless numbers or another keyword follow.
_KEYWORD = re.compile(rb"\n[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z]))*.*)")


@dataclass(frozen=True)
class Card:
    """The keyword and the names of its options are in upper case, without blanks."""

    keyword: str
    options: dict[str, str]
    data: bytes

    def option(self, name: str) -> str:
        if name not in self.options:
            raise cut_off(f"*{self.keyword} has no {name}")
        return self.options[name].upper()

    def table(self, columns: int) -> Array:
        """The first fields of each line. Those left out or empty are zero."""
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
        options = {_name(name): value.strip().strip('"') for name, _, value in pairs}
        if "INPUT" in options and _name(keyword) in ("NODE", "ELEMENT"):
            body = _plain(file_bytes(companion(path, options["INPUT"])))
        yield Card(_name(keyword), options, body)


def _name(text: str) -> str:
    return "".join(text.split()).upper()


def _plain(data: bytes) -> bytes:
    return _COMMENT.sub(b"", b"\n" + data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))


def _with_includes(data: bytes, path: Path) -> bytes:
    text, position = _plain(data), 0
    for _ in range(_MAX_INCLUDES):
        if not (include := _INCLUDE.search(text, position)):
            return text
        position = include.start()
        included = _plain(file_bytes(companion(path, include[1].decode(errors="replace"))))
        text = text[:position] + included + text[include.end() :]
        if len(text) > MAX_BYTES:
            break
    raise InputError(f"*INCLUDE goes in a circle, or past the limits of {_MAX_INCLUDES} files and 1 GiB")
