"""How a table of a case becomes a frozen, checked value.

A section is a dataclass whose fields name their readers. A reader turns what the user gave into the stored
value, or raises an InputError. `read_section` puts the key's name in front of that error's message.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import COORDINATES
from swe_fenicsx.problem.messages import nearest, quoted
from swe_fenicsx.problem.schemes import OwnScheme

MAX_ENTRIES = 1000

type Reader = Callable[[Any], Any]


@dataclasses.dataclass(frozen=True)
class Scope:
    """What the formulas of a case may refer to: its parameters, and the coordinates of its domain."""

    parameters: Mapping[str, float]
    dimension: int = len(COORDINATES)


NO_PARAMETERS = Scope({})


class ScopedReader(ABC):
    """A reader of values that may hold formulas."""

    @abstractmethod
    def __call__(self, value: Any, scope: Scope = NO_PARAMETERS) -> Any: ...


def read_value(reader: Reader, value: Any, scope: Scope) -> Any:
    return reader(value, scope) if isinstance(reader, ScopedReader) else reader(value)


class Computed(float):
    """A number computed from the parameters. It keeps its formula, so a stored case still depends on them."""

    text: str


@dataclasses.dataclass(frozen=True)
class Subsection:
    """In place of a reader: the key holds a section of its own."""

    section: type


def key(reader: Reader | Subsection, default: Any = dataclasses.MISSING) -> Any:
    """A field of a section. A default other than None passes through the reader too."""
    return dataclasses.field(metadata={"reader": reader, "default": default})


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Puts `name` in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def lower_cased(name: str, table: Any, known: Collection[str]) -> dict[str, Any]:
    """The table with its keys in lower case. All of them must be known."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name}: expected a table of keys, got {quoted(table)}")
    result: dict[str, Any] = {}
    for given, value in table.items():
        lower = str(given).strip().lower()
        full = f"{name}.{given}" if name else str(given)
        if lower not in known:
            raise InputError(f"unknown {'key' if name else 'section'} {quoted(full)}: {nearest(lower, list(known))}")
        if lower in result:
            raise InputError(f"{full} is given twice, in different letter case")
        result[lower] = value
    return result


def named_entries(section: str, table: Any) -> Iterable[tuple[Any, Any]]:
    """The entries of a table whose keys the user chooses."""
    if not isinstance(table, Mapping) or len(table) > MAX_ENTRIES:
        raise InputError(f"{section}: expected a table of up to {MAX_ENTRIES:,} names, got {quoted(table)}")
    return table.items()


def require_printable(section: str, name: Any, given: Any) -> None:
    """Checks the `name` of such an entry. The message quotes it as it was `given`."""
    if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= 200):
        raise InputError(f"{section}: a name is 1 to 200 printable characters, not {quoted(given)}")


def read_section[T](section: type[T], name: str, table: Any, scope: Scope = NO_PARAMETERS) -> T:
    keys = _keys_of(cast(Any, section))
    given = lower_cased(name, table, keys)
    values: dict[str, Any] = {}
    for own, about in keys.items():
        value, reader = about["default"] if given.get(own) is None else given[own], about["reader"]
        if value is dataclasses.MISSING:
            raise InputError(f"{name}.{own} is required")
        if value is None:
            values[own] = None
        elif isinstance(reader, Subsection):
            values[own] = read_section(reader.section, f"{name}.{own}", value, scope)
        else:
            with blaming(f"{name}.{own}"):
                values[own] = read_value(reader, value, scope)
    return section(**values)


@functools.cache
def _keys_of(section: Any) -> dict[str, Mapping[str, Any]]:
    return {field.name: field.metadata for field in dataclasses.fields(section)}


def plain(value: Any) -> Any:
    """A stored value as JSON data that its reader accepts again. Of a callable, only the name is kept."""
    if type(value) in (str, float, int, bool):
        return value
    match value:
        case Expression() | Computed():
            return value.text
        case OwnScheme():
            return f"<Python callable {value}>"
        case Mapping():
            return {name: plain(item) for name, item in value.items() if item is not None}
        case tuple() | list():
            return [plain(item) for item in value]
        case Path():
            return str(value)
        case _ if hasattr(value, "ufl_shape"):
            return "<DOLFINx Function>" if hasattr(value, "function_space") else "<UFL expression>"
        case _ if callable(value):
            return f"<Python callable {getattr(value, '__name__', type(value).__name__)}>"
        case _ if dataclasses.is_dataclass(value):
            return plain({name: getattr(value, name) for name in _keys_of(cast(Any, type(value)))})
    return value
