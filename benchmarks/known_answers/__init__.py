"""Problems whose exact answer is known, to test the error that a run measures for its own step and mesh.

No answer comes from swe_fenicsx. Each problem has two resolutions, which were chosen by their true errors alone: the
coarse one is wrong by 8 to 50 %, and the fine one by under 1.5 %, apart from the sampling error.
"""

from dataclasses import dataclass
from typing import Any

import swe_fenicsx as swe

NAME = "answer"
"""The name of each case's one observable."""
TABLE_OF = {"cells": "domain", "h": "domain", "modes": "space", "steps": "time"}
"""The keys that a resolution may set, and their tables."""

INTERVAL = {"shape": "interval"}
SQUARE = {"shape": "rectangle"}
TRIANGLE = {"shape": "polygon", "vertices": [[0, 0], [1, 0], [0.5, 3**0.5 / 2]]}
SPECTRAL = {"element": "spectral"}


@dataclass(frozen=True)
class Problem:
    """The number is the observable's mean at the end, unless `mode`, `node` or `rate` names another."""

    tables: dict[str, dict[str, Any]]
    """The case, without its observable and its resolution."""
    observable: dict[str, Any]
    truth: float
    coarse: dict[str, float]
    fine: dict[str, float]
    samples: int = 1
    mode: int | None = None
    """The entry of a spectrum, counted from 0."""
    node: float | None = None
    """The x of a correlation's entry. Both meshes have a node there."""
    rate: bool = False
    """Whether the number is a first passage's decay rate."""

    def case(self, resolution: dict[str, float], seed: int = 1) -> swe.Case:
        tables = {name: dict(table) for name, table in self.tables.items()}
        for key, value in resolution.items():
            tables[TABLE_OF[key]][key] = value
        return swe.Case(**tables, observables={NAME: self.observable}, ensemble={"samples": self.samples, "seed": seed})
