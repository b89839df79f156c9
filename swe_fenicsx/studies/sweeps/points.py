"""The cases of a sweep's points, with their names."""

import hashlib
import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.formats.text import point_text
from swe_fenicsx.output.folder import POINT
from swe_fenicsx.problem.algebra.names import parameters_meant
from swe_fenicsx.problem.case import SECTIONS, Case
from swe_fenicsx.problem.case_file import merged
from swe_fenicsx.problem.messages import nearest, quoted
from swe_fenicsx.problem.schema import blaming, plain
from swe_fenicsx.problem.sweep import Values

SWEPT = [name for name in SECTIONS if name not in ("convergence", "estimate", "tail", "sweep")]
"""The tables that a run reads."""
LONGEST_NAME = 80


@dataclass(frozen=True)
class Point:
    values: Values
    """As they are stored."""
    case: Case
    folder: str
    """It follows from the values, so that a sweep can be resumed with more of them."""

    def __str__(self) -> str:
        return point_text(self.values)


def points_of(case: Case) -> list[Point]:
    if case.sweep is None:
        raise InputError('the case has no [sweep] table. Give a key a list there, as in "noise.amplitude" = [1, 2]')
    combinations, base, points = case.sweep.combinations(), case.replace(sweep=None), []
    for keys in dict.fromkeys(tuple(values) for values in combinations):
        for key in keys:
            _require_known(key, case)
        if twice := [key for key, count in Counter(_meant(key, case) for key in keys).items() if count > 1]:
            raise InputError(f"sweep: {twice[0]} is given twice, in different letter case")
    stored = [plain(values) for values in combinations]
    for values, own, folder in zip(combinations, stored, _folders(stored), strict=True):
        changes: dict[str, Any] = {}
        for key, value in values.items():
            for name in reversed(key.split(".")):
                value = {name: value}
            changes = merged(changes, value)
        with blaming(f"sweep, at {point_text(own)}"):
            points.append(Point(own, base.replace(**changes), folder))
    return points


def _require_known(key: str, case: Case) -> None:
    """The other tables refuse an unknown key themselves."""
    section, _, name = key.partition(".")
    if section.lower() not in SWEPT:
        advice = nearest(section, SWEPT) if name else f"write it with its table, as in {quoted('parameters.' + key)}"
        raise InputError(f"sweep: {quoted(key)} is no key of a run: {advice}")
    if section.lower() == "parameters" and name and not parameters_meant(name, case.parameters):
        raise InputError(f"sweep: unknown parameter {quoted(key)}: {nearest(name, list(case.parameters))}")


def _meant(key: str, case: Case) -> str:
    """A name that the user has chosen keeps its letter case, unless it can only mean one in another."""
    section, _, rest = key.partition(".")
    if (section := section.lower()) not in ("parameters", "observables", "walls"):
        return key.lower()
    name, dot, rest = rest.partition(".")
    known = getattr(case, section)
    alike = [name] if name in known else [one for one in known if one.lower() == name.lower()]
    return f"{section}.{alike[0] if len(alike) == 1 else name}{dot}{rest.lower()}"


def _folders(points: list[Values]) -> list[str]:
    """Where plain characters cannot tell the values, or tell two points apart, a digest follows them."""
    texts = ["_".join(f"{key.rpartition('.')[2]}={value}" for key, value in one.items()) for one in points]
    names = [re.sub(r"[^A-Za-z0-9_.=+-]+", "-", text)[:LONGEST_NAME].rstrip(".") for text in texts]
    counts = Counter(name.lower() for name in names)
    digests = (hashlib.sha256(json.dumps(one, sort_keys=True, default=str).encode()).hexdigest()[:8] for one in points)
    return [
        POINT + name + ("" if name == text and counts[name.lower()] == 1 else f"_{digest}")
        for name, text, digest in zip(names, texts, digests, strict=True)
    ]
