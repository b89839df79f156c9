"""python -m benchmarks.against_commit [COMMIT]: the same cases under this checkout and under a commit, in turn.

The commit is the first release, unless another is given. Each side runs in a process of its own, on the same core,
and keeps its best time. A ratio under 1 means that this checkout is the quicker.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.measure import SINE_GORDON, on_one_core, square, table

FIRST_RELEASE = "2257864"
ROUNDS = 3
CHECKOUT = Path(__file__).resolve().parents[1]

WORKER = """
import json, sys, time, warnings
import swe_fenicsx as swe

warnings.simplefilter("ignore")
assert swe.__file__.startswith(sys.argv[1]), swe.__file__
for line in sys.stdin:
    command, tables = json.loads(line)
    if "accuracy" not in swe.Case.__annotations__:
        del tables["accuracy"]
    began = time.process_time()
    getattr(swe, command)(swe.Case(**tables), quiet=True)
    print(time.process_time() - began, flush=True)
"""

LINE = {"domain": {"shape": "interval", "cells": 256}, "equation": {"f": "u^3", "u0": "sin(pi*x)"}}
ESTIMATE = {
    "noise": {"kind": "laplacian", "s": 2, "amplitude": 30},
    "observables": {"size": {"integral": "u^2"}},
    "estimate": {"observable": "size", "tolerance": 0.012},
}
CASES = {
    "P1, 32 × 32": ("run", square(32, 32, 64, operators="chebyshev")),
    "P1, 128 × 128": ("run", square(128, 8, 16)),
    "P1, 256 intervals": ("run", square(256, 128, 128, operators="chebyshev") | LINE),
    "P1, one sample": ("run", square(64, 64, 1, operators="chebyshev")),
    "P1, sine-Gordon": ("run", square(32, 16, 32, operators="chebyshev") | SINE_GORDON),
    "P2, 32 × 32": ("run", square(32, 8, 32, "P2")),
    "eigenbasis, 24 × 24": ("run", square(24, 16, 128, operators="eigenbasis")),
    "sine modes, 32 × 32": ("run", square(32, 32, 64, "spectral")),
    "estimate": ("estimate", square(4, 4, 64) | ESTIMATE),
}


@contextmanager
def _checked_out(commit: str) -> Iterator[Path]:
    archive = subprocess.run(
        ["git", "archive", commit, "swe_fenicsx"], cwd=CHECKOUT, stdout=subprocess.PIPE, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder).resolve()


@contextmanager
def _timer(tree: Path) -> Iterator[Callable[[object], float]]:
    """Gives the processor's seconds for a whole study, with the package in this tree."""
    command, environment = [sys.executable, "-c", WORKER, str(tree)], os.environ | {"PYTHONPATH": str(tree)}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tree, env=environment, preexec_fn=on_one_core, **pipes) as worker:

        def seconds(study: object) -> float:
            assert worker.stdin and worker.stdout
            print(json.dumps(study), file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        yield seconds


def main(commit: str = FIRST_RELEASE) -> dict[str, Any]:
    best = {}
    with _checked_out(commit) as tree, _timer(tree) as theirs, _timer(CHECKOUT) as ours:
        for name, study in CASES.items():
            rounds = [(theirs(study), ours(study)) for _ in range(ROUNDS)]
            best[name] = [min(times) for times in zip(*rounds, strict=True)]
    table(
        ["case", f"{commit}, s", "this checkout, s", "ratio"],
        [[name, f"{old:.2f}", f"{new:.2f}", f"{new / old:.2f}"] for name, (old, new) in best.items()],
    )
    return {"commit": commit, "seconds": best}


if __name__ == "__main__":
    main(*sys.argv[1:2])
