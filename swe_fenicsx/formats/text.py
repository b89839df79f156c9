"""Numbers in words, for the terminal and for legends."""

import math
from collections.abc import Sequence

from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.sampling.uncertainty import ROUNDING

TRY_TAIL = "For an event as rare as this, use `tail`, which reaches probabilities of 1e-9 and less."


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    """To two digits."""
    if share < 1e-5:
        return "under 0.001 %"
    return f"{100 * share:.0f} %" if share >= 0.995 else f"{100 * share:.2g} %"


def times(factor: float) -> str:
    """To two digits."""
    return f"{float(f'{factor:.2g}'):,g}" if factor < 1e6 else f"{factor:.1e}"


def with_error(value: float, stderr: float | None, bias: Summary | None = None) -> str:
    """The value with its standard error, to the digits that this and its `bias` leave right."""
    sampling = stderr if stderr and math.isfinite(stderr) and stderr >= ROUNDING * abs(value) else 0.0
    number = rounded(value, max(sampling or (bias or {}).get("stderr") or 0.0, size_of(bias)))
    return f"{number} ± {_two_digits(sampling)}" if sampling else number


def rounded(value: float, error: float, most: int = 10) -> str:
    """Down to the second digit of its error."""
    if not error or not math.isfinite(value + error) or error < 10.0 ** (1 - most) * abs(value):
        return f"{value:.{most}g}"
    decimals = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    value = round(value, decimals)
    if 1e-4 <= max(abs(value), error) < 1e6:
        return f"{value:z.{max(0, decimals)}f}"
    return f"{value:.{decimals + math.floor(math.log10(abs(value)))}e}" if value else "0"


def _two_digits(value: float) -> str:
    return rounded(value, abs(value))


def _signed(value: float) -> str:
    return f"+{_two_digits(value)}" if value > 0 else _two_digits(value)


def size_of(bias: Summary | None) -> float:
    return abs(bias["step"] or 0.0) + abs(bias["mesh"] or 0.0) if bias else 0.0


def error_parts(entry: Summary, value: float) -> str:
    """The errors of the step and the mesh in an entry of the summary, where they were measured."""
    bias, least = entry.get("bias") or {}, ROUNDING * abs(value)
    parts = {name: bias[name] for name in ("step", "mesh") if bias.get(name) is not None}
    words = [f"{name} {_signed(part) if abs(part) > least else 0}" for name, part in parts.items()]
    if words and (bias["stderr"] or 0) > least:
        words[-1] += f" (± {_two_digits(bias['stderr'])})"
    if limit := entry.get("limit"):
        words.append({"none": "no limit as h → 0", "slow": "far from its limit as h → 0"}[limit])
    return "".join(f", {word}" for word in words)


def other_levels(accuracy: Summary) -> str:
    """Those on which the errors were measured, as in "a finer step and a coarser mesh"."""
    return " and ".join(f"a {accuracy[part]} {part}" for part in ("step", "mesh") if accuracy[part])


def bounds(entry: Summary) -> str:
    """The interval, if it has one, with digits enough to tell its ends apart. The whole one, if that lacks no part."""
    is_whole = entry.get("whole") and None not in (entry["bias"]["step"], entry.get("limit") or entry["bias"]["mesh"])
    ends, kind = (entry["whole"], "whole") if is_whole else (entry, "95 %")
    low, high = ends.get("low"), ends.get("high")
    if low is None or high is None or high - low <= ROUNDING * abs(high):
        return ""
    digits = max(2, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
    return f", {kind} interval [{low:.{digits}g}, {high:.{digits}g}]"


def with_bounds(entry: Summary, key: str, style: str) -> str:
    if entry[key] is None:
        return "none"
    if entry["low"] is None or entry["high"] is None or entry["low"] == entry["high"]:
        return f"{entry[key]:{style}}"
    return f"{entry[key]:{style}} [{entry['low']:{style}}, {entry['high']:{style}}]"


def aligned_text(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def point_text(values: Summary) -> str:
    """The values of some keys of a case."""
    texts = {key: f"{value:.12g}" if isinstance(value, float) else str(value) for key, value in values.items()}
    return ", ".join(f"{key} = {text}" for key, text in texts.items()) or "the case as it is"


def some_of(items: Sequence[str], most: int = 3) -> str:
    more = f"; and {len(items) - most:,} more" if len(items) > most else ""
    return "; ".join(items[:most]) + more
