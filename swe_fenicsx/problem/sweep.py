"""The [sweep] table: keys of the case with lists of values, and a list of `points` that each set some keys."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.readers import is_list
from swe_fenicsx.problem.schema import plain, require_printable

MAX_POINTS = 10_000

type Values = dict[str, Any]
"""By dotted key, such as "noise.amplitude"."""


@dataclass(frozen=True)
class Sweep:
    grid: dict[str, list[Any]]
    points: list[Values]

    def combinations(self) -> list[Values]:
        """Each of the `points` with all combinations of the `grid`, of which the last key runs fastest."""
        crossed = [dict(zip(self.grid, values, strict=True)) for values in product(*self.grid.values())]
        return [point | values for point in self.points or [{}] for values in crossed]

    def as_table(self) -> dict[str, Any]:
        return self.grid | ({"points": self.points} if self.points else {})


def read_sweep(table: Any) -> Sweep:
    """A list in the place of the table, as [[sweep]] gives, is the points."""
    table = {"points": table} if is_list(table) else table
    if not isinstance(table, Mapping):
        raise InputError(f'sweep: expected keys with lists, as in "noise.amplitude" = [1, 2], got {quoted(table)}')
    listed = [value for name, value in table.items() if str(name).lower() == "points"]
    if listed and not (is_list(listed[0]) and all(isinstance(point, Mapping) for point in listed[0])):
        raise InputError('sweep.points: expected a list of tables, as in [{ "noise.amplitude" = 1 }]')
    points = [{key: _as_data(value) for key, value in _flattened(point)} for some in listed for point in some]
    others = {name: value for name, value in table.items() if str(name).lower() != "points"}
    grid = {key: _values(key, values) for key, values in _flattened(others)}
    if not (grid or any(points)):
        raise InputError('sweep: it has no key. Give one a list, as in "noise.amplitude" = [1, 2]')
    for key in grid.keys() & {key for point in points for key in point}:
        raise InputError(f"sweep: {key} has a list of its own, and is set by the points too")
    if (count := max(1, len(points)) * math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"sweep: {count:,} points are above the limit of {MAX_POINTS:,}")
    _require_distinct("points", points)
    return Sweep(grid, points)


def _flattened(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads noise.amplitude without quotes as two nested keys."""
    for name, value in table.items():
        require_printable("sweep", name, name)
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name.strip()}.")
        elif value is not None:
            yield prefix + name.strip(), value


def _values(key: str, given: Any) -> list[Any]:
    if not (is_list(given) and len(given)):
        raise InputError(f"sweep: {key} needs a list of values in square brackets, not {quoted(given)}")
    if len(given) > MAX_POINTS:
        raise InputError(f"sweep: {key} has more values than the limit of {MAX_POINTS:,} points")
    _require_distinct(key, values := _as_data(given))
    return list(values)


def _require_distinct(key: str, values: list[Any]) -> None:
    seen = set()
    for value in values:
        if (text := repr(float(value) if type(value) is int and abs(value) < 2**53 else plain(value))) in seen:
            raise InputError(f"sweep: {key} has {quoted(plain(value))} twice")
        seen.add(text)


def _as_data(value: Any) -> Any:
    if is_list(value):
        return [_as_data(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
