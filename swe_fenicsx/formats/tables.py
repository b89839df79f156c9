"""CSV and JSON files, with every digit."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array

FORMAT = 1
_PLAIN = frozenset((str, int, bool, type(None)))

type Summary = dict[str, Any]
"""The content of a result's JSON file, or an entry of it."""


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows(row.tolist() if isinstance(row, np.ndarray) else row for row in rows)


def as_text(cell: str) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def read_columns(path: Path) -> Array:
    with path.open(encoding="utf-8") as file:
        return np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2).T


def jsonable(value: Any) -> Any:
    """Plain Python data. What is not finite becomes null, as JSON has no word for it."""
    if isinstance(value, dict):
        return {name: item if type(item) in _PLAIN else jsonable(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, data: dict[str, Any]) -> None:
    path.write_text(json.dumps(data, indent=1, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text())
