"""The formulas behind the numbers of a stored case.

A stored case holds numbers such as time.end as numbers, for those who read them. Where parameters gave one, a further
table keeps its formula, so that the case still follows its parameters when it is read again:

    "time": {"end": 2.0, ...},  "formulas": {"time.end": {"text": "2*T", "value": 2.0}}
"""

import numbers
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from swe_fenicsx.problem.parameters import parameters_in
from swe_fenicsx.problem.readers import is_list

FORMULAS = "formulas"


def with_formulas_noted(stored: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The stored tables, with the formulas among the `given` ones that they hold as numbers."""
    formulas = dict(_noted(stored, given, stored["parameters"], "")) if "parameters" in stored else {}
    return stored | {FORMULAS: formulas} if formulas else stored


def with_formulas_restored(tables: Mapping[str, Any]) -> Mapping[str, Any]:
    """The tables with each formula in the place of its value. A number that was edited since then stays."""
    formulas = tables.get(FORMULAS)
    if not isinstance(formulas, Mapping) or not all(map(_is_entry, formulas.values())):
        return tables
    return _restored({name: table for name, table in tables.items() if name != FORMULAS}, formulas, "")


def _noted(
    stored: Mapping[str, Any], given: Mapping[str, Any], parameters: Collection[str], prefix: str
) -> Iterator[tuple[str, Any]]:
    folded = {str(name).strip().lower(): value for name, value in given.items()}
    for name, value in stored.items():
        written = given.get(name, folded.get(name.lower()))
        if written is None or type(written) in (int, float):
            continue
        if isinstance(value, Mapping) and isinstance(written, Mapping):
            yield from _noted(value, written, parameters, f"{prefix}{name}.")
        elif _is_numeric(value) and parameters_in(text := _as_data(written), parameters):
            yield prefix + name, {"text": text, "value": _as_data(value)}


def _restored(tables: Mapping[str, Any], formulas: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    result = dict(tables)
    for name, value in tables.items():
        entry = formulas.get(f"{prefix}{name}")
        if isinstance(value, Mapping):
            result[name] = _restored(value, formulas, f"{prefix}{name}.")
        elif entry and _is_numeric(value) and _as_data(value) == entry["value"]:
            result[name] = entry["text"]
    return result


def _is_entry(entry: Any) -> bool:
    return isinstance(entry, Mapping) and entry.keys() == {"text", "value"}


def _is_numeric(value: Any) -> bool:
    return all(map(_is_numeric, value)) if is_list(value) else isinstance(value, numbers.Real)


def _as_data(value: Any) -> Any:
    """Texts, numbers and lists of them as JSON data."""
    if is_list(value):
        return [_as_data(item) for item in value]
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return value
