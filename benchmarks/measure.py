"""One study in processes of its own, so that its time and its memory are its own too.

As a program: measure.py COMMAND CASE_AS_JSON [count], which prints the study's summary.
"""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

UNCHECKED = {"samples": 0}
"""The [accuracy] table of the speed benchmarks. The rivals measure none of their errors."""
SINE_GORDON = {"equation": {"f": "sin(u)", "u0": "sin(pi*x)*sin(pi*y)"}}


def square(cells: int, steps: int, samples: int, element: str = "P1", operators: str = "auto") -> dict[str, Any]:
    """The case of the plain script, with τ = h. That script does not measure its errors, so neither does this case."""
    return {
        "domain": {"shape": "rectangle", "cells": cells},
        "space": {"element": element},
        "equation": {"f": "u^3", "u0": "sin(pi*x)*sin(pi*y)"},
        "noise": {"kind": "laplacian", "s": 1.0005},
        "time": {"end": steps / cells, "steps": steps},
        "ensemble": {"samples": samples},
        "solver": {"operators": operators},
        "output": {"frames": max(1, 8 * steps // cells)},
        "accuracy": UNCHECKED,
    }


def measure(case: dict[str, Any], command: str = "run", ranks: int = 1, count: bool = False) -> dict[str, Any]:
    """The summary, with `peak` in bytes and, on request, the stepping's `flops`. One rank is held to one core."""
    mpirun = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    arguments = ["-m", "benchmarks.measure", command, json.dumps(case), *["count"] * count]
    return last_line([str(mpirun), "-n", str(ranks)] if ranks > 1 else [], arguments)


def on_one_core() -> None:
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])


def last_line(launcher: list[str], arguments: list[str], python: str = sys.executable) -> dict[str, Any]:
    pin = None if launcher else on_one_core
    done = subprocess.run([*launcher, python, *arguments], stdout=subprocess.PIPE, check=True, preexec_fn=pin)
    return json.loads(done.stdout.splitlines()[-1])


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)


def _main(command: str, tables: str, count: str = "") -> None:
    import swe_fenicsx as swe

    study = getattr(swe, command)
    from mpi4py import MPI

    from benchmarks.flops import counting

    flops = counting() if count else [0.0]
    summary = study(swe.Case(**json.loads(tables)), quiet=True).summary
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(summary | {"peak": 1024 * int(status["VmHWM"].split()[0]), "flops": flops[0]}))


if __name__ == "__main__":
    _main(*sys.argv[1:])
