"""Reads case files, in any encoding that editors use, and applies changes such as `--set` to their tables."""

import codecs
import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from itertools import filterfalse
from pathlib import Path
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.noise_settings import is_placeholder
from swe_fenicsx.problem.stored_formulas import with_formulas_restored

MAX_BYTES = 4 * 2**20
MAX_DEPTH = 8
PATHS = ("domain.path", "time.continues")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_HINTS = (
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, and no thousands separators."),
    (r"[“”„‘’]", 'Use straight quotes: "...".'),
    (r'"[^"]*\\', "Write folders with /, or put the path in single quotes."),
    (r"=\s*(True|False|TRUE|FALSE|(?i:yes|no|on|off))\s*([,}#]|$)", "Write true or false, in lower case."),
    (r"^(?!.*kind).*=\s*(None|null)\s*([,}#]|$)", "For no value, leave the key out."),
    (r"=\s*\([^()]*,[^()]*\)\s*([,}#]|$)", "Write a list in square brackets."),
    (r"[=\[,]\s*[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?\s*([,\]}#]|$)", "Write a digit on each side of the decimal point."),
    (r"(=\s*\[[^=]*?|^\s*\[[^=]*?,[^=]*?)(?<![\w.\"'])[^\W\d]", 'Put each text or expression in quotes: ["...", 1].'),
    (r"=\s*+(?!(true|false)\b)[-+(\s]*([^\W\d]|[\d.]+\s*[-+*/^])", 'Put text and expressions in quotes: "...".'),
)


class SwitchedOff(str):
    """A noise.kind of "none" that overrides a case with noise. The other noise keys are then unused on purpose."""


def read_tables(path: Path) -> dict[str, Any]:
    """The tables in a TOML case file or a JSON result, with its paths taken relative to the file."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"larger than the limit of {MAX_BYTES >> 20} MiB")
        text = _decoded(content)
        tables = _stored_case(text) if text.lstrip().startswith("{") else _toml(text)
        _check_values(tables, [])
    except OSError as error:
        raise InputError(f"cannot read the case file {path}: {error.strerror}") from None
    except RecursionError:
        raise InputError(f"{path}: nested deeper than the limit of {MAX_DEPTH}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return _anchored(tables, path.parent)


def _anchored(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Takes the `PATHS` as relative to `folder`, also where they are swept. A backslash separates folders."""

    def anchored(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            names = {name: f"{key}.{name.strip().lower()}".lstrip(".") for name in value}
            return {
                name: anchored(item, re.sub(r"^sweep(\.points)?\.", "", names[name])) for name, item in value.items()
            }
        if isinstance(value, list):
            return [anchored(item, "" if key == "points" else key) for item in value]
        is_relative = key in PATHS and isinstance(value, str) and not value.startswith("~/")
        return str(folder / value.replace("\\", "/")) if is_relative else value

    return dict(anchored(tables, ""))


def override(setting: str, folder: Path) -> dict[str, Any]:
    """`section.key=VALUE` as nested tables. A VALUE that is not TOML is taken as text."""
    name, equals, value = setting.partition("=")
    if not equals or "." not in name:
        raise InputError(f"--set takes section.key=VALUE, not {quoted(setting)}")
    for candidate in (value, _with_quotes(value.strip())):
        try:
            tables = _toml(f"{name} = {candidate}")
        except (ValueError, RecursionError):
            continue
        _check_values(tables, [])
        return _anchored(tables, folder)
    raise InputError(f"--set takes section.key=VALUE, not {quoted(setting)}")


def _with_quotes(value: str) -> str:
    """A text as TOML. In a list such as [2*L, 1], each item that is no TOML value is a text of its own."""
    if not (value.startswith("[") and value.endswith("]")):
        return json.dumps(value, ensure_ascii=False)
    result, item = "", ""
    for character in value:
        if character in "[,]" and item.count("(") == item.count(")"):
            result, item = result + _as_item(item.strip()) + character, ""
        else:
            item += character
    return result + item


def _as_item(item: str) -> str:
    try:
        tomllib.loads(f"list = [{item}]")
    except tomllib.TOMLDecodeError:
        return json.dumps(item, ensure_ascii=False)
    return item


def changed(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of a case after `replace` or `--set`.

    They are `merged`, but removing a noise key does not create a [noise] table, and a change that only sets
    noise.kind = "none" is marked as `SwitchedOff`.
    """
    result = merged(_without_replaced_conditions(tables, changes), changes)
    name = _spelling(result, "noise")
    change = changes.get(_spelling(changes, "noise"))
    if not isinstance(change, Mapping):
        return result
    noise, kind = result[name], _spelling(result[name], "kind")
    keys_set = [str(key).lower() for key, value in change.items() if value is not None]
    if change and not keys_set and name not in tables:
        del result[name]
    elif str(noise.get(kind) or "").strip().lower() == "none" and keys_set:
        noise[kind] = SwitchedOff("none") if keys_set == ["kind"] else "none"
    return result


def _without_replaced_conditions(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """A wall has one of kind, value, flux and jump, so setting one drops the others."""
    name, new = _spelling(tables, "walls"), changes.get(_spelling(changes, "walls"))
    if not isinstance(old := tables.get(name), Mapping) or not isinstance(new, Mapping):
        return tables
    walls = dict(old)
    for wall, keys in new.items():
        before = old.get(wall := _spelling(old, wall))
        if isinstance(before, Mapping) and isinstance(keys, Mapping) and any(map(_is_condition, keys.items())):
            walls[wall] = dict(filterfalse(_is_condition, before.items()))
    return {**tables, name: walls}


def _is_condition(entry: tuple[str, Any]) -> bool:
    return str(entry[0]).lower() in ("kind", "value", "flux", "jump") and entry[1] is not None


def merged(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tables` with the keys of `changes` replaced at any depth, or removed where they are None.

    A change finds its key in any letter case, unless the changes themselves tell keys apart by it, as m and M.
    """
    result = dict(tables)
    spellings = Counter(str(name).lower() for name in changes) if tables else {}
    for name, value in changes.items():
        name = _spelling(tables, name) if tables and spellings[str(name).lower()] == 1 else name
        if isinstance(value, Mapping):
            old = result.get(name)
            result[name] = merged(old if isinstance(old, Mapping) else {}, value)
        elif value is None and name in tables:
            del result[name]
        else:
            result[name] = value
    return result


def _spelling(table: Mapping[str, Any], name: str) -> str:
    """The table's own spelling of a key, whose letter case may differ. The key itself if that is not clear."""
    if name in table:
        return name
    alike = [known for known in table if str(known).lower() == str(name).lower()]
    return alike[0] if len(alike) == 1 else name


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # Bytes of a legacy code page become lone surrogates: harmless in a comment, refused in a value.
    text = content.decode(encoding, "surrogateescape").lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"\r+\n?", "\n", text)


def _stored_case(text: str) -> dict[str, Any]:
    case = json.loads(text).get("case")
    if not isinstance(case, dict):
        raise InputError("a JSON file serves as a case only if it is a result of this program")
    return without_silent_noise(with_formulas_restored(case))


def without_silent_noise(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Drops the placeholder [noise] table of a stored case, so that setting a noise key switches the noise on."""
    return {name: table for name, table in tables.items() if name != "noise" or not is_placeholder(table)}


def _toml(text: str) -> dict[str, Any]:
    # Outside strings and comments, a no-break space is a space.
    parts = re.split(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*)""", text)
    parts[::2] = [part.replace("\xa0", " ") for part in parts[::2]]
    if re.search(r"\.(?:[\w \t-]*+\.){100}", "".join(parts[::2])):  # tomllib needs quadratic memory for these
        raise RecursionError
    try:
        return tomllib.loads("".join(parts))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = "A key or a table is given twice." if re.search("twice|overwrite|Duplicate", str(error)) else _hint(line)
        raise InputError(f"{str(error)[:200]}: {quoted(line.strip())}. {hint}".strip()) from None


def _hint(line: str) -> str:
    return next((hint for pattern, hint in _HINTS if re.search(pattern, line[:1000])), "")


def _check_values(value: Any, keys: list[str], depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"{'.'.join(keys)} is nested deeper than the limit of {MAX_DEPTH}")
    if isinstance(value, dict):
        for name, item in value.items():
            _check_values(name, keys, depth)
            _check_values(item, [*keys, name], depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check_values(item, keys, depth + 1)
    elif isinstance(value, str) and re.search("[\ud800-\udfff]", value):
        raise InputError(f"{'.'.join(keys)}: {quoted(value)} is in an unknown code page. Save the file as UTF-8")
    elif isinstance(value, int) and value.bit_length() > 1000:
        raise InputError(f"{'.'.join(keys)}: the number is too large")
