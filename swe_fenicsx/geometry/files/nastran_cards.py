"""The syntax of Nastran's bulk data: cards in small, large or free fields, which may continue over several lines."""

import re
from dataclasses import dataclass

from swe_fenicsx.geometry.files.messages import UnreadError

_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")  # as in 1.5-3


@dataclass(frozen=True)
class Card:
    """The name has no asterisk. Fields are counted from 1, after the name, and without continuation marks."""

    name: str
    fields: list[str]

    def integer(self, field: int, default: int = 0) -> int:
        text = self._text(field)
        try:
            return int(text) if text else default
        except ValueError:
            raise self._unexpected(text, "an integer") from None

    def real(self, field: int) -> float:
        text = self._text(field)
        try:
            return float(_BARE_EXPONENT.sub("E", text.replace("D", "E")) or 0)
        except ValueError:
            raise self._unexpected(text, "a number") from None

    def _text(self, field: int) -> str:
        return self.fields[field - 1].strip() if field <= len(self.fields) else ""

    def _unexpected(self, text: str, expected: str) -> UnreadError:
        return UnreadError(f"{self.name} {self._text(1)} has {text!r} where {expected} is expected")


def cards(bulk: str) -> list[Card]:
    """A continuation line belongs to the card whose last line ended in its mark, or else to the card before it."""
    deck: list[Card] = []
    marked: dict[str, Card] = {}
    for line in bulk.split("\n"):
        line = line.partition("$")[0].expandtabs(8).rstrip()
        if not line or line.startswith(("#", "//")):
            continue
        first, fields, mark = _split(line)
        if first[:1] not in ("", "+", "*"):
            deck.append(card := Card(first.removesuffix("*").strip(), []))
        elif deck:
            card = marked.pop(first[1:], deck[-1])
        else:
            continue
        card.fields.extend(fields)
        if mark[1:]:
            marked[mark[1:]] = card
    return deck


def _split(line: str) -> tuple[str, list[str], str]:
    """The first field, the data and the continuation mark. An asterisk means four large fields instead of eight."""
    free = "," in line[:72]
    first = (line.partition(",")[0] if free else line[:8]).strip()
    count = 4 if "*" in first else 8
    if not free:
        width = 64 // count
        return first, [line[start : start + width] for start in range(8, 72, width)], line[72:80].strip()
    fields = line.split(",")[1:]
    mark = fields.pop().strip() if len(fields) > 1 and re.match(r"\s*[+*](?![\d.]*\.)", fields[-1]) else ""
    if len(fields) == count + 1 and not fields[-1].strip():
        fields.pop()
    return first, fields + [""] * (-len(fields) % count if fields else count), mark
