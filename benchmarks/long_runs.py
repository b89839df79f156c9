"""Nanoseconds for a site and step of a long run in a heat bath, with f = u³ − u and a time average of ∫u².

A time is the least CPU time of a few whole warm runs. The last column has a row of the time series at every step.
"""

import time
import warnings
from typing import Any

import swe_fenicsx as swe
from benchmarks.measure import UNCHECKED, table

H, TAU = 0.25, 0.1
LATTICE, MODES = {"element": "lattice"}, {"element": "spectral", "dealias": 1}
ENTRIES = {
    "`leapfrog`, ring of 16": ([16], LATTICE, "leapfrog", 4e7),
    "`leapfrog`, ring of 256": ([256], LATTICE, "leapfrog", 2e8),
    "`leapfrog`, torus of 64²": ([64, 64], LATTICE, "leapfrog", 2e8),
    "`impulse`, ring of 25 modes": ([25], MODES, "impulse", 1e7),
    "`exp-avf`, ring of 25 modes": ([25], MODES, "exp-avf", 5e6),
}
"""The cells, the space, the scheme, and the sites × samples × steps that are timed."""


def nanoseconds(cells: list[int], space: dict[str, Any], scheme: str, work: float, samples: int, every: int) -> float:
    sites = cells[0] ** len(cells)
    steps = round(work / (sites * max(samples, 2)))
    case = swe.Case(
        accuracy=UNCHECKED,
        domain={"shape": "interval" if len(cells) == 1 else "rectangle", "cells": cells, "size": H * cells[0]},
        walls={"all": "periodic"},
        space=space,
        equation={"f": "u^3 - u", "u0": "1", "damping": 0.3},
        noise={"temperature": 0.5},
        time={"end": steps * TAU, "steps": steps, "scheme": scheme},
        ensemble={"samples": samples, "generator": "philox"},
        observables={"square": {"integral": "u^2", "running": "mean", "after": 40}},
        output={"every": every},
    )
    seconds = []
    for _ in range(4):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=swe.CaseWarning):  # a torus has no limit as h → 0
            swe.run(case, quiet=True)
        seconds.append(time.process_time() - start)
    return 1e9 * min(seconds) / (sites * samples * steps)


def main() -> dict[str, list[float]]:
    ways = (16, 1000), (1, 1000), (16, 1)
    figures = {name: [nanoseconds(*entry, *way) for way in ways] for name, entry in ENTRIES.items()}
    rows = [[name, *(f"{ns:.2g}" for ns in row)] for name, row in figures.items()]
    table(["", "16 paths", "One path", "16 paths, `every` = 1"], rows)
    return figures
