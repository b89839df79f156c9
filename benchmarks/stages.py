"""What stages save in `estimate`, at equal tolerance: E∫u² on the unit square with f = u³ and smooth noise.

The space is sine modes, so that the error in time decides the levels.
"""

from typing import Any

from benchmarks.measure import measure, table

CASE: dict[str, Any] = {
    "domain": {"shape": "rectangle", "cells": 4},
    "space": {"element": "spectral"},
    "equation": {"f": "u^3", "u0": "sin(pi*x)*sin(pi*y)"},
    "noise": {"kind": "laplacian", "s": 3.0, "amplitude": 150},
    "observables": {"mass": {"integral": "u^2"}},
}
TOLERANCES = (6e-3, 3e-3)
STAGES = (1, 2, 3)


def _estimate(tolerance: float, stages: int) -> dict[str, Any]:
    time = {"end": 1.0, "steps": 4, "stages": stages}
    result = measure(CASE | {"time": time, "estimate": {"observable": "mass", "tolerance": tolerance}}, "estimate")
    return {
        "tolerance": tolerance,
        "stages": stages,
        "value": result["value"],
        "reached": result["reached"],
        "samples": [level["samples"] for level in result["levels"]],
        "seconds": result["seconds"]["stepping"],
    }


def main() -> list[dict[str, Any]]:
    rows = [_estimate(tolerance, stages) for tolerance in TOLERANCES for stages in STAGES]
    one_stage = {row["tolerance"]: row["seconds"] for row in rows if row["stages"] == 1}
    table(
        ["tolerance", "stages", "E∫u²", "samples by level", "stepping, s", "saving"],
        [
            [
                f"{row['tolerance']:g}" if row["reached"] else f"{row['tolerance']:g}, not reached",
                row["stages"],
                f"{row['value']:.4f}",
                " ".join(f"{count:,}" for count in row["samples"]),
                f"{row['seconds']:.2f}",
                f"{one_stage[row['tolerance']] / row['seconds']:.1f}",
            ]
            for row in rows
        ],
    )
    return rows
