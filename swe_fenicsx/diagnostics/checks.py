"""The list of checks, which serves `check` and every study.

A check is a function in this package that takes one subject and yields a `Diagnostic` for each thing that is wrong:

    @check_of(Case)
    def _idle_parameters(case: Case) -> Iterator[Diagnostic]: ...

The subjects, in the order in which a study builds them, are a `Case`, a `MeshedCase`, its `Data`, a `Model` and a
`Level`. Take the earliest that will do, with two caveats. A finding on a `MeshedCase` removes the proven rates. And
`converge` and `estimate` do not report on a `Level`, as their coarse levels are deliberate.

Checks run on rank 0 alone, so they make no collective call.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case
from swe_fenicsx.system.communicator import Communicator
from swe_fenicsx.system.discovery import modules_of

type Check[S] = Callable[[S], Iterable[Diagnostic]]

_CHECKS: dict[type, list[Check[Any]]] = defaultdict(list)


@dataclass(frozen=True)
class MeshedCase:
    """A case on the coarsest mesh and with the fewest steps that a study uses.

    Its checks are those of the theorem's assumptions: a case that fails one has no proven rate.
    """

    case: Case
    mesh: Mesh
    steps: int


def check_of[S](subject: type[S]) -> Callable[[Check[S]], Check[S]]:
    def listed(check: Check[S]) -> Check[S]:
        _CHECKS[subject].append(check)
        return check

    return listed


def diagnose(subject: object) -> list[Diagnostic]:
    """What the checks of this kind of subject find, in the order of their files."""
    modules_of(__package__)
    checks = sorted(_CHECKS[type(subject)], key=lambda check: check.__module__)
    return [diagnostic for check in checks for diagnostic in check(subject)]


def report(subject: object, communicator: Communicator) -> None:
    """Warn of all that `diagnose` finds. Collective."""
    for diagnostic in communicator.from_root(lambda: diagnose(subject)):
        diagnostic.warn()
