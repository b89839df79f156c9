"""How a table of a case becomes a frozen, checked value.

A section is a dataclass whose fields name their readers. A reader turns what the user gave into the stored
value, or raises an InputError. `read_section` puts the key's name in front of that error's message.
"""

import dataclasses
import math
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import Parameter
from swe_fenicsx.problem.messages import nearest, quoted
from swe_fenicsx.problem.schemes import OwnScheme

MAX_ENTRIES = 1000

type Reader = Callable[[Any], Any]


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


def lower_cased(name: str, table: Any, known: Sequence[str]) -> dict[str, Any]:
    """The table with its keys in lower case. All of them must be known."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name}: expected a table of keys, got {quoted(table)}")
    result: dict[str, Any] = {}
    for given, value in table.items():
        lower = str(given).strip().lower()
        full = f"{name}.{given}" if name else str(given)
        if lower not in known:
            raise InputError(f"unknown {'key' if name else 'section'} {quoted(full)}: {nearest(lower, known)}")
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


def read_section[T](section: type[T], name: str, table: Any, parameters: Mapping[str, float] | None = None) -> T:
    fields = dataclasses.fields(section)  # type: ignore[arg-type]
    given = lower_cased(name, table, [field.name for field in fields])
    values: dict[str, Any] = {}
    for field in fields:
        value = field.metadata["default"] if given.get(field.name) is None else given[field.name]
        if value is dataclasses.MISSING:
            raise InputError(f"{name}.{field.name} is required")
        reader = field.metadata["reader"]
        if isinstance(reader, Subsection) and value is not None:
            values[field.name] = read_section(reader.section, f"{name}.{field.name}", value, parameters)
            continue
        if isinstance(reader, FormulaReader):
            reader = partial(reader, parameters=parameters)
        with blaming(f"{name}.{field.name}"):
            values[field.name] = None if value is None else reader(value)
    return section(**values)


def plain(value: Any) -> Any:
    """A stored value as JSON data that its reader accepts again. Of a callable, only the name is kept."""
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
            return plain({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    return value


def number(low: float = -1e100, high: float = 1e100) -> Reader:
    def read(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"expected a number, got {quoted(value)}{_hint(value)}")
        value = value.item() if isinstance(value, np.generic) else value  # single precision cannot hold the limits
        if value != value or abs(value) == math.inf:
            raise InputError(f"{value} is not finite")
        if not low <= value:
            bound = "positive" if 0 < low < 1 and value <= 0 else f"at least {low:g}"
            raise InputError(f"must be {bound}, not {quoted(value)}")
        if not value <= high:
            raise InputError(f"{quoted(value)} is above the limit of {high:{',' if isinstance(high, int) else 'g'}}")
        return float(value)

    return read


def _hint(value: Any) -> str:
    if not isinstance(value, str):
        return ""
    if re.search(r"[a-df-zA-DF-Z*/^]", value):
        return " (this key takes no expression or parameter)"
    return " (write it without quotes, with a point)" if "," in value else " (write it without quotes)"


positive = number(1e-30, 1e30)


def integer(low: int, high: int) -> Reader:
    def read(value: Any) -> int:
        if not number(low, high)(value).is_integer():
            raise InputError(f"expected a whole number, got {value}")
        return int(value)

    return read


def boolean(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"expected true or false, got {quoted(value)}")
    return bool(value)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, got {quoted(value)}")
    return value


def choice(*options: str) -> Reader:
    def read(value: Any) -> str:
        for option in options:
            if option.lower() == text(value).strip().lower():
                return option
        raise InputError(f"unknown value {quoted(value)}: {nearest(value, options)}")

    return read


def several(reader: Reader, most: int) -> Reader:
    """A list of up to `most` values. One value stands for a list of one."""

    def read(value: Any) -> tuple[Any, ...]:
        listed = isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)
        items = value if listed else [value]
        if not 1 <= len(items) <= most:
            hint = " (a decimal comma? Write 0.5)" if len(items) > most == 2 else ""
            raise InputError(f"expected 1 to {most:,} values, got {len(items):,}{hint}")
        return tuple(map(reader, items))

    return read


@dataclasses.dataclass(frozen=True)
class FormulaReader:
    """Reads an expression in the `variables`. It is the only reader that is given the parameters.

    `draws` admits random numbers, and `callables` Python functions. If `numbers` is given, a formula without variables
    is evaluated, and that reader checks its value.
    """

    variables: tuple[str, ...]
    draws: bool = False
    callables: bool = False
    numbers: Reader | None = None

    def __call__(self, value: Any, parameters: Mapping[str, float] | None = None) -> Any:
        if self.callables and callable(value):
            return value
        if self.numbers and not isinstance(value, str):
            return self.numbers(value)
        if not isinstance(value, str | numbers.Real):
            raise InputError(f"expected an expression in quotes, got {quoted(value)}")
        source = value if isinstance(value, str) else repr(number()(value))
        expression = Expression.parse(source, self.variables, self.draws, parameters)
        if self.numbers is None or expression.variables:
            return expression
        constant = expression()
        if not isinstance(constant, Parameter):
            return self.numbers(constant)
        computed = Computed(self.numbers(constant))
        computed.text = source
        return computed


def formula(
    *variables: str, draws: bool = False, callables: bool = False, numbers: Reader | None = None
) -> FormulaReader:
    return FormulaReader(variables, draws, callables, numbers)


def constant(low: float) -> Reader:
    """A number, or an expression in the parameters."""
    return formula(numbers=number(low, 1e30))
