"""The rows of a sweep's summary as columns: those of the swept keys, and those of the numbers at the end."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.problem.parameters import read_parameters
from swe_fenicsx.problem.readers import number
from swe_fenicsx.problem.schema import Scope

PARTS = "mean", "stderr", "step_error", "mesh_error", "low", "high", "whole_low", "whole_high"


class SweepTable:
    def __init__(self, summary: Summary) -> None:
        self.rows, self._case = summary["points"], summary["case"]
        names = dict.fromkeys(key for row in self.rows for key in row["values"])
        self.keys = {key: self._column(key) for key in names}
        """Each is of numbers, formulas for numbers included, or else of texts."""
        self.grid = [key for key in self._case["sweep"] if key != "points"]
        self.numbers: dict[str, dict[str, Array]] = {}
        """By name, a column for each of the `PARTS` that some point has."""
        for k, row in enumerate(self.rows):
            for name, parts in _numbers(row):
                columns = self.numbers.setdefault(name, {part: np.full(len(self.rows), np.nan) for part in PARTS})
                for part, value in parts.items():
                    columns[part][k] = np.nan if value is None else value
        for name, columns in self.numbers.items():
            self.numbers[name] = {part: x for part, x in columns.items() if part in PARTS[:2] or not np.isnan(x).all()}

    def _column(self, key: str) -> Array:
        own: Any = self._case
        for name in key.split("."):
            own = own.get(name, own.get(name.lower(), "")) if isinstance(own, dict) else ""
        values = [row["values"].get(key, own) for row in self.rows]
        if all(type(value) in (int, bool) and abs(value) < 2**31 for value in values):
            return np.array(values, np.int32)
        try:
            scope = Scope(read_parameters(self._case.get("parameters", {})))
            numbers = np.array([number()(value, scope) for value in values])
            if len(np.unique(numbers)) == len(set(map(repr, values))):
                return numbers
        except InputError:
            pass
        return np.array([value if isinstance(value, str) else json.dumps(value) for value in values])


def _numbers(row: Summary) -> Iterator[tuple[str, Summary]]:
    def parts(entry: Summary, value: str = "mean") -> Summary:
        bias = entry.get("bias") or {}
        found = {"mean": entry[value], "step_error": bias.get("step"), "mesh_error": bias.get("mesh")}
        found |= {f"whole_{end}": value for end, value in (entry.get("whole") or {}).items()}
        return found | {part: entry.get(part) for part in ("stderr", "low", "high")}

    for name, entry in row["observables"].items():
        yield Labelled.name(name), parts(entry)
        if "decay" in entry:
            yield f"{Labelled.name(name)}_rate", parts(entry["decay"], "rate")
    if row["energy"]:
        yield "energy", parts(row["energy"])
