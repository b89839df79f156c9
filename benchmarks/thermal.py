"""The time to E u² within 1 %, for the double well f = u³ − u on a ring in a heat bath: `impulse` beside BAOAB.

"Within" means that the bias and twice the sampling error add up to 1 %. Both sides have a bias from the mesh and one
from the step, of opposite signs, so each is run in three ways, at the quickest of the settings that we tried:

plain       The equation as it stands. The two biases are counted by their sizes, so neither hides the other.
corrected   With the mesh's leading error removed by a known term: O(h) for Fourier modes, O(h²) for the lattice.
cancelling  The equation as it stands, with a step whose bias cancels the mesh's. Finding it takes the answer.

A time is the median CPU time of whole warm runs, set-up and burn-in included. Their errors are measured over seeds.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import polygamma

import swe_fenicsx as swe
from benchmarks import baoab
from benchmarks.measure import UNCHECKED, table

LENGTH, TEMPERATURE = 16.0, 0.5
BURN_IN = 3.0
"""From a thermal start. The lattice takes one long path, for which the burn-in does not count."""
READ_EVERY = 0.5
"""Readings closer than this tell nothing new."""
SEEDS, SECONDS = 40, 8.0
"""An entry is run with this many seeds, or until it has taken this long."""


def exact() -> float:
    """By the transfer operator, as in demos/heat_bath.py."""
    u, du = np.linspace(-4, 4, 2001, retstep=True)
    hop = TEMPERATURE**2 / (2 * du**2)
    diagonal = u**4 / 4 - u**2 / 2 + 2 * hop
    levels, states = eigh_tridiagonal(diagonal, np.full(len(u) - 1, -hop), select="i", select_range=(0, 9))
    return float(np.average(u**2 @ states**2, weights=np.exp(-LENGTH * (levels - levels[0]) / TEMPERATURE)))


def impulse(seed: int, modes: int, tau: float, end: float, samples: int, batch: int, corrected: bool = False) -> float:
    left_out = TEMPERATURE * LENGTH / (2 * np.pi**2) * float(polygamma(1, (modes + 1) // 2))
    tail = left_out if corrected else 0.0
    case = swe.Case(
        accuracy=UNCHECKED,
        domain={"shape": "interval", "size": LENGTH, "cells": modes},
        walls={"all": "periodic"},
        space={"element": "spectral"},
        parameters={"tail": tail},
        equation={"f": "u^3 + 3*tail*u - u", "damping": 0.3, "thermal": {"temperature": TEMPERATURE, "mass": 0.6}},
        noise={"temperature": TEMPERATURE},
        time={"end": end, "steps": round(end / tau), "scheme": "impulse"},
        ensemble={"samples": samples, "seed": seed},
        solver={"batch": batch},
        observables={"square": {"integral": "u^2"}},
        output={"frames": 1, "paths": 0, "pictures": False, "every": round(READ_EVERY / tau)},
    )
    result = swe.run(case, quiet=True)
    return float(result.observables["square"].mean[result.t > BURN_IN].mean()) / LENGTH + tail


lattice = partial(baoab.mean_square, length=LENGTH, temperature=TEMPERATURE, damping=0.1, corrected=False)

ENTRIES: dict[tuple[str, str], partial[float]] = {
    ("plain", "BAOAB"): partial(lattice, sites=96, tau=0.15, end=15_000),
    ("plain", "impulse"): partial(impulse, modes=511, tau=0.1, end=123, samples=128, batch=64),
    ("corrected", "BAOAB"): partial(lattice, sites=16, tau=0.25, end=7_500, corrected=True),
    ("corrected", "impulse"): partial(impulse, modes=25, tau=0.125, end=14, samples=1000, batch=1000, corrected=True),
    ("cancelling", "BAOAB"): partial(lattice, sites=40, tau=0.33, end=8_400),
    ("cancelling", "impulse"): partial(impulse, modes=65, tau=0.4, end=16, samples=640, batch=640),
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
    entry(0, end=40, **({"samples": 8} if "samples" in settings else {}))  # compiles
    errors, seconds = _repeated(lambda seed: entry(seed) / answer - 1)
    return {
        "unknowns": settings.get("modes") or settings["sites"],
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
