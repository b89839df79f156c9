"""Parameters that change nothing. A sweep over a misspelt one would give the same numbers again and again."""

import re
from collections.abc import Iterator
from typing import Any

from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.messages import nearest


@check_of(Case)
def idle_parameters(case: Case) -> list[Diagnostic]:
    if not case.parameters:
        return []
    texts = " ".join(_texts(case.to_dict()))
    if "<Python callable" in texts:  # it may read them from the case
        return []
    words = set(re.findall(r"[a-z]\w*", texts.lower()))
    used = [name for name in case.parameters if name.lower() in words]
    return [
        Diagnostic(
            "idle-parameter",
            f"parameters.{name} has no effect, as no expression uses it" + (f": {nearest(name, used)}" if used else ""),
        )
        for name in case.parameters
        if name not in used
    ]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        for item in value.values():
            yield from _texts(item)
