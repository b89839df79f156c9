"""What it costs a run to measure its own errors, from a small run to large ones, on one core."""

from typing import Any

from benchmarks.measure import measure, square, table

MASS = {"accuracy": {}, "observables": {"mass": {"integral": "u^2"}}}
RING = {
    "domain": {"shape": "interval", "size": 32, "cells": 128},
    "walls": {"all": "periodic"},
    "equation": {"f": "u^3 - u", "damping": 1},
    "noise": {"temperature": 0.5},
    "time": {"end": 40, "steps": 400},
    "ensemble": {"samples": 4096},
    "observables": {"square": {"integral": "u^2/32", "running": "mean", "after": 15}},
}
CASES = {
    "Small: 8 × 8 sine modes": square(8, 8, 100, "spectral") | MASS,
    "Middling: P1, 32 × 32": square(32, 32, 256) | MASS,
    "Large: P1, 32 × 32": square(32, 32, 8192) | MASS,
    "Large: P1, 128 × 128": square(128, 128, 128) | MASS,
    "Large: a ring in a heat bath": RING,
}


def _row(name: str, summary: dict[str, Any]) -> list[object]:
    seconds, accuracy = summary["seconds"], summary["accuracy"]
    own = seconds["setup"] + seconds["stepping"]
    return [
        name,
        f"{summary['samples']:,}",
        f"{own:.1f}",
        f"{seconds['accuracy']:.1f}",
        f"{seconds['accuracy'] / own:.0%}",
        f"{accuracy['samples']:,}",
        f"{accuracy['step']}, {accuracy['mesh']}",
    ]


def main() -> dict[str, Any]:
    measure(CASES["Small: 8 × 8 sine modes"])  # this compiles the kernels
    summaries = {name: measure(case) for name, case in CASES.items()}
    header = ["run", "samples", "its seconds", "the check's", "share", "repeated", "step, mesh"]
    table(header, [_row(name, summary) for name, summary in summaries.items()])
    return summaries


if __name__ == "__main__":
    main()
