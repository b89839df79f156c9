"""Multilevel against plain sampling for E∫u² on the unit square with f = u³, as the tolerance falls.

Plain sampling gets the same finest level, and so the same bias, and the samples that give the same standard error.
Its cost is in proportion to its samples, so it is timed on 32 of them and scaled. Set-up is left out of both.
"""

from typing import Any

import numpy as np

from benchmarks.measure import UNCHECKED, measure, table

CASE: dict[str, Any] = {
    "domain": {"shape": "rectangle", "cells": 4},
    "equation": {"f": "u^3", "u0": "sin(pi*x)*sin(pi*y)"},
    "noise": {"kind": "laplacian", "s": 2.0, "amplitude": 30},
    "time": {"end": 1.0, "steps": 4},
    "observables": {"mass": {"integral": "u^2"}},
}
TOLERANCES = (8e-3, 5.6e-3, 4e-3, 2.8e-3, 2e-3)


def _compare(tolerance: float) -> dict[str, Any]:
    result = measure(CASE | {"estimate": {"observable": "mass", "tolerance": tolerance}}, "estimate")
    finest = len(result["levels"]) - 1
    refined = {"domain": CASE["domain"] | {"refine": finest}, "time": {"end": 1.0, "steps": 4 << finest}}
    samples = 32
    # The observable is left out of the timed run, which would evaluate it at every step.
    bare = {"observables": {}, "output": {"frames": 0}, "accuracy": UNCHECKED}
    plain = measure(CASE | refined | bare | {"ensemble": {"samples": samples}})
    return {
        "tolerance": tolerance,
        "value": result["value"],
        "levels": finest + 1,
        "multilevel": result["seconds"]["stepping"],
        "plain_samples": result["plain_samples"],
        "plain": plain["seconds"]["stepping"] / samples * result["plain_samples"],
    }


def main() -> list[dict[str, Any]]:
    rows = [_compare(tolerance) for tolerance in TOLERANCES]
    table(
        ["tolerance", "E∫u²", "levels", "multilevel, s", "plain samples", "plain, s", "saving"],
        [
            [
                f"{row['tolerance']:g}",
                f"{row['value']:.4f}",
                row["levels"],
                f"{row['multilevel']:.1f}",
                f"{row['plain_samples']:,}",
                f"{row['plain']:,.0f}",
                f"{row['plain'] / row['multilevel']:.1f}",
            ]
            for row in rows
        ],
    )
    for name in ("multilevel", "plain"):
        order = np.polyfit(np.log(TOLERANCES), np.log([row[name] for row in rows]), 1)[0]
        print(f"The {name} cost grows as tolerance^{order:.1f}.")
    return rows
