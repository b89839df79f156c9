"""Numbers in words, for the terminal and for legends."""

import math
from collections.abc import Sequence

from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.sampling.uncertainty import ROUNDING


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def with_error(value: float, stderr: float | None) -> str:
    """The value to the digits that its standard error supports."""
    if not stderr or not math.isfinite(stderr) or stderr < ROUNDING * abs(value):
        return f"{value:.10g}"
    digits = max(1, 2 + math.floor(math.log10(max(abs(value), stderr))) - math.floor(math.log10(stderr)))
    return f"{value:#.{digits}g} ± {stderr:#.2g}"


def bounds(entry: Summary) -> str:
    """The interval, if it has one, with digits enough to tell its ends apart."""
    low, high = entry.get("low"), entry.get("high")
    if low is None or high is None or low >= high:
        return ""
    digits = max(2, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
    return f", 95 % interval [{low:.{digits}g}, {high:.{digits}g}]"


def with_bounds(entry: Summary, key: str, style: str) -> str:
    if entry[key] is None:
        return "none"
    if entry["low"] is None or entry["high"] is None or entry["low"] == entry["high"]:
        return f"{entry[key]:{style}}"
    return f"{entry[key]:{style}} [{entry['low']:{style}}, {entry['high']:{style}}]"


def aligned_text(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
