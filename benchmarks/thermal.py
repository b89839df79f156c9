"""The time to E u² within 1 %, for the double well f = u³ − u on a ring in a heat bath: `leapfrog` beside Numba.

"Within" means that the bias and twice the sampling error add up to 1 %. Both sides take BAOAB on the same lattice,
with a bias from the mesh and one from the step, of opposite signs. They are run in three ways, at the quickest of the
settings that we tried:

plain       The equation as it stands. The two biases are counted by their sizes, so neither hides the other.
corrected   With the mesh's leading error removed by a known term.
cancelling  The equation as it stands, with a step whose bias cancels the mesh's. Finding it takes the answer.

A time is the median CPU time of whole warm runs, set-up and burn-in included. Their errors are measured over seeds.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

import swe_fenicsx as swe
from benchmarks import baoab
from benchmarks.measure import UNCHECKED, table

LENGTH, TEMPERATURE = 16.0, 0.5
DAMPING, BURN_IN = 0.1, 20.0
PATHS = 8
"""We split the time among so many paths, which fill a register. Each has its own burn-in."""
SEEDS, SECONDS = 40, 8.0
"""An entry is run with this many seeds, or until it has taken this long."""


def exact() -> float:
    """By the transfer operator, as in demos/heat_bath.py."""
    u, du = np.linspace(-4, 4, 2001, retstep=True)
    hop = TEMPERATURE**2 / (2 * du**2)
    diagonal = u**4 / 4 - u**2 / 2 + 2 * hop
    levels, states = eigh_tridiagonal(diagonal, np.full(len(u) - 1, -hop), select="i", select_range=(0, 9))
    return float(np.average(u**2 @ states**2, weights=np.exp(-LENGTH * (levels - levels[0]) / TEMPERATURE)))


def leapfrog(seed: int, sites: int, tau: float, end: float, corrected: bool = False) -> float:
    """`corrected` is as in baoab.py."""
    steps = round((end / PATHS + BURN_IN) / tau)
    f, square = ("(u^3 - u)*(1 + c*(3*u^2 - 1))", "u*(u + 2*c*(u^3 - u))") if corrected else ("u^3 - u", "u^2")
    case = swe.Case(
        accuracy=UNCHECKED,
        domain={"shape": "interval", "size": LENGTH, "cells": sites},
        walls={"all": "periodic"},
        space={"element": "lattice"},
        parameters={"c": (LENGTH / sites) ** 2 / 12} if corrected else None,
        equation={"f": f, "u0": "1", "damping": DAMPING},
        noise={"temperature": TEMPERATURE},
        time={"end": steps * tau, "steps": steps, "scheme": "leapfrog"},
        ensemble={"samples": PATHS, "seed": seed},
        observables={"square": {"integral": square, "running": "mean", "after": BURN_IN}},
        output={"frames": 1, "paths": 0, "pictures": False, "every": steps},
    )
    return swe.run(case, quiet=True).summary["observables"]["square"]["mean"] / LENGTH


numba = partial(baoab.mean_square, length=LENGTH, temperature=TEMPERATURE, damping=DAMPING, corrected=False)

WAYS = {
    "plain": {"sites": 96, "tau": 0.15, "end": 15_000},
    "corrected": {"sites": 16, "tau": 0.25, "end": 7_500, "corrected": True},
    "cancelling": {"sites": 40, "tau": 0.33, "end": 8_400},
}
ENTRIES = {
    (way, name): partial(solver, **settings)
    for way, settings in WAYS.items()
    for name, solver in (("Numba", numba), ("leapfrog", leapfrog))
}


def main() -> list[dict[str, Any]]:
    answer = exact()
    rows = [{"way": way, "solver": name} | _measured(entry, answer) for (way, name), entry in ENTRIES.items()]
    print(f"E u² = {answer:.5f}\n")
    table(
        ["way", "solver", "unknowns", "τ", "runs", "mean error, %", "2 × spread, %", "seconds"],
        [
            [
                *(row[name] for name in ("way", "solver", "unknowns", "tau", "runs")),
                f"{100 * row['error']:+.2f}",
                "" if row["spread"] is None else f"{200 * row['spread']:.2f}",
                f"{row['seconds']:.3g}",
            ]
            for row in rows
        ],
    )
    return rows


def _measured(entry: partial[float], answer: float) -> dict[str, Any]:
    settings = entry.keywords
    entry(0)  # compiles
    errors, seconds = _repeated(lambda seed: entry(seed) / answer - 1)
    return {
        "unknowns": settings["sites"],
        "tau": settings["tau"],
        "runs": len(errors),
        "error": float(np.mean(errors)),
        "spread": float(np.std(errors, ddof=1)) if len(errors) >= 8 else None,
        "seconds": float(np.median(seconds)),
    }


def _repeated(run: Callable[[int], float]) -> tuple[list[float], list[float]]:
    values: list[float] = []
    seconds: list[float] = []
    while len(values) < SEEDS and sum(seconds) + max(seconds, default=0) <= SECONDS:
        start = time.process_time()
        values.append(run(len(values) + 1))
        seconds.append(time.process_time() - start)
    return values, seconds
