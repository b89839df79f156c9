"""Each solver's quickest settings that reach a strong error of 1 %, and its time for an ensemble with them.

Every solver runs in its own process, on one core. For each of its meshes the search takes the fewest steps that reach
the error, and the quicker of the two pairs with the least work wins. "Warm" is the better of two ensembles after one
that compiles. "Cold" is a new process from its start to its end, imports and compilation included; ours finds its
kernels in their cache.
"""

import importlib
import importlib.util
import json
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.measure import last_line, table
from benchmarks.rivals.contestant import Contestant
from benchmarks.rivals.problem import FINE_STEPS, STEPS, Paths

TARGET = 0.01
SAMPLES = 1024
FEWEST_STEPS = 36
"""Where the search starts. With fewer steps the leapfrog errs by 1.4 % at best, and ShARK and Heun are unstable."""
ENTRIES = {  # module: its name, what it needs, and its variants
    "ours": ("swe_fenicsx", "dolfinx", ["spectral exp-avf", "spectral trigonometric", "P2 exp-avf"]),
    "with_diffrax": ("diffrax", "diffrax", ["ShARK", "Heun", "SemiImplicitEuler", "staggered"]),
    "with_py_pde": ("py-pde", "pde", ["runge-kutta", "staggered"]),
    "leapfrog": ("leapfrog", "numba", ["Numba"]),
}


def _seconds(solver: Contestant, steps: int, samples: int, rounds: int) -> float:
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        solver.ensemble(steps, samples)
        times.append(time.perf_counter() - began)
    return min(times)


def _sufficient(kind: type[Contestant], variant: str, paths: Paths) -> Iterator[tuple[Contestant, int, float]]:
    """Settings that reach the target, leaving out those with much more work than an earlier one."""
    least = np.inf
    for cells in kind.meshes(variant):
        solver, errors = kind(variant, cells), {0: np.inf}
        for steps in (n for n in STEPS if max(FEWEST_STEPS, kind.STABLE * cells) <= n < 1.3 * least / cells**2):
            errors[steps] = error = solver.error(steps, paths)
            if error <= TARGET:
                least = min(least, steps * cells**2)
                yield solver, steps, error
            if error <= TARGET or 0.8 * errors[max(n for n in errors if 2 * n <= steps)] < error < 0.1:
                break  # if twice the steps gained so little, the mesh is the limit


def _search(module: str, variant: str) -> dict[str, Any]:
    kind = importlib.import_module(f"benchmarks.rivals.{module}").Solver
    with np.errstate(all="ignore"):
        found = list(_sufficient(kind, variant, Paths()))
    if not found:
        return {}
    finalists = sorted(found, key=lambda entry: entry[1] * entry[0].cells ** 2)[:2]
    solver, steps, error = min(finalists, key=lambda entry: _seconds(entry[0], entry[1], 128, 2))
    gap, stderr = solver.ensemble(steps, SAMPLES)()
    warm = _seconds(solver, steps, SAMPLES, 2)
    return {"cells": solver.cells, "steps": steps, "error": error, "warm": warm, "gap": gap, "stderr": stderr}


def _entry(module: str, variant: str) -> dict[str, Any]:
    command = ["-m", "benchmarks.rivals.compare", module, variant]
    if row := last_line([], command):
        began = time.perf_counter()
        last_line([], [*command, str(row["cells"]), str(row["steps"])])
        row["cold"] = time.perf_counter() - began
    return row | {"solver": ENTRIES[module][0], "variant": variant}


def _cells(row: dict[str, Any], ours: dict[str, Any]) -> list[object]:
    if "warm" not in row:
        return [f"not within {STEPS[-1]} steps", *[""] * 6]
    times = [text for key in ("warm", "cold") for text in (f"{row[key]:.3g}", f"{row[key] / ours[key]:.2g}")]
    return [
        f"{row['cells']}, {row['steps']}",
        f"{row['error']:.2%}",
        *times,
        f"{row['gap']:+.3f} ± {row['stderr']:.3f}",
    ]


def main() -> dict[str, Any]:
    rows = []
    for module, (name, needs, variants) in ENTRIES.items():
        if importlib.util.find_spec(needs):
            rows += [_entry(module, variant) for variant in variants]
        else:
            print(f'{name} is left out. To have it: pip install ".[peers]"')
    header = ["solver", "variant", "cells, steps", "error", "warm, s", "ratio", "cold, s", "ratio", "mean energy error"]
    table(header, [[row["solver"], row["variant"], *_cells(row, rows[0])] for row in rows])
    paths = Paths()
    doubt = paths.error(paths.splitting(FINE_STEPS // 2))
    print(f"Times are for {SAMPLES} samples. With half its steps, the reference moves by {doubt:.3%}.")
    return {"rows": rows, "reference": doubt}


if __name__ == "__main__":
    name, variant, *settings = sys.argv[1:]
    if settings:
        importlib.import_module(f"benchmarks.rivals.{name}").Solver(variant, int(settings[0])).ensemble(
            int(settings[1]), SAMPLES
        )
    print(json.dumps({} if settings else _search(name, variant)))
