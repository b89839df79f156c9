"""How the files beside this one were made: `python make.py FOLDER`, with commit 89316bd on the PYTHONPATH.

Each study is there twice: finished, and stopped in the middle of its second batch's paths.
"""

import pickle
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest import mock

from swe_fenicsx.ensemble import sampler

import swe_fenicsx as swe

CASE = swe.Case(
    parameters={"a": 0.5},
    domain={"shape": "interval", "cells": 4},
    walls={"left": {"value": "a"}, "right": {"flux": 0.1}},
    equation={"f": "u + sin(u)", "u0": "a + 0.1*normal()*x", "damping": "a", "source": "x*cos(t)"},
    noise={"s": 1, "factor": "1 + u^2/9"},
    time={"end": 1, "steps": 16, "stages": 2},
    ensemble={"samples": 5, "seed": 3},
    solver={"batch": 3},
    output={"frames": 2, "every": 4, "finals": True, "dataset": True, "pictures": False},
    observables={
        "size": {"integral": "u^2"},
        "exit": {"max": "u", "above": 0.58, "running": "first", "stop": True},
        "late": {"point": 0.5, "running": "mean", "after": 0.2},
        "power": {"spectrum": "u", "after": 0.2},
        "memory": {"correlation": "u", "point": 0.5, "after": 0.2},
    },
    convergence={"vary": "steps", "levels": [16, 32], "reference": 64, "worst": True},
    estimate={"observable": "size", "tolerance": 0.05},
)


def stopping_at(last):
    calls, stepped = count(), sampler.Collector.stepped

    def stop(self, work):
        stepped(self, work)
        if next(calls) == last:
            raise swe.RunError("stopped")

    return mock.patch.object(sampler.Collector, "stepped", stop)


if __name__ == "__main__":
    folder, results = Path(sys.argv[1]), {}
    for command, call in {"run": 25, "converge": 65 + 26, "estimate": 86 * 17 + 33 + 20}.items():
        results[command] = getattr(swe, command)(CASE, folder / command)
        with stopping_at(call), suppress(swe.RunError):
            getattr(swe, command)(CASE, folder / f"{command}-stopped")
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    (folder / "case.pickle").write_bytes(pickle.dumps(CASE))
