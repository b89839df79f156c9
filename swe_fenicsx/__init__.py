"""The stochastic wave equation du = v dt, dv = (∇·(c²∇u) − f(u) − ηv + g) dt + b dW, with an exact energy law.

    import swe_fenicsx as swe

    case = swe.Case(
        domain={"shape": "rectangle", "cells": 32},
        noise={"kind": "laplacian", "s": 1.5},
        time={"end": 1.0, "steps": 32},
    )
    result = swe.run(case, "results/first")

The names in `__all__` are the public ones. The modules below this one may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from swe_fenicsx.errors import CaseWarning, InputError, RunError
from swe_fenicsx.migration import stand_in_for_removed_modules as _stand_in_for_removed_modules
from swe_fenicsx.system.launcher import prepare as _prepare

if TYPE_CHECKING:
    from swe_fenicsx.output.load import load
    from swe_fenicsx.problem.case import Case
    from swe_fenicsx.studies.check import check
    from swe_fenicsx.studies.converge import converge
    from swe_fenicsx.studies.estimate import estimate
    from swe_fenicsx.studies.run import replay, run
    from swe_fenicsx.studies.sweep import sweep
    from swe_fenicsx.studies.tail import tail

__all__ = [
    "Case",
    "CaseWarning",
    "InputError",
    "RunError",
    "check",
    "converge",
    "estimate",
    "load",
    "replay",
    "run",
    "sweep",
    "tail",
]

# Loaded on first use, so that reading a case or a result needs neither MPI nor DOLFINx.
_HOMES = {
    "Case": "problem.case",
    "load": "output.load",
    "check": "studies.check",
    "run": "studies.run",
    "replay": "studies.run",
    "converge": "studies.converge",
    "estimate": "studies.estimate",
    "tail": "studies.tail",
    "sweep": "studies.sweep",
}

_prepare()  # here, as a script's next line may start MPI
_stand_in_for_removed_modules()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from swe_fenicsx.system.uncaught import install_excepthook

    install_excepthook()
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
