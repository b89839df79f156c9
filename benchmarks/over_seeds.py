"""python -m benchmarks.over_seeds: how well Sobol sampling, `estimate` and `tail` do, from their spread over seeds.

It prints the tables behind docs/verification.md on them, in about eight minutes.
"""

import time
import warnings
from typing import Any

import numpy as np
from scipy import stats

import swe_fenicsx as swe
from benchmarks.measure import UNCHECKED, table

SQUARE = swe.Case(
    domain={"shape": "rectangle", "cells": 9},
    space={"element": "spectral"},
    equation={"f": "u^3", "u0": "sin(pi*x)*sin(pi*y)"},
    noise={"s": 1.5},
    time={"end": 1, "steps": 16},
    ensemble={"samples": 4096},
    observables={"mass": {"integral": "u^2"}},
    output={"frames": 1, "paths": 0},
    accuracy=UNCHECKED,
)
AT_REST = SQUARE.replace(equation={"u0": "0"}, noise={"s": 2, "amplitude": 150})
BATH = SQUARE.replace(
    domain={"shape": "interval", "size": 16, "cells": 64},
    walls={"all": "periodic"},
    space={"element": "lattice"},
    equation={"f": "u^3 - u", "u0": "1", "damping": 1},
    noise={"s": None, "temperature": 0.5},
    time={"end": 400, "steps": 4000, "scheme": "leapfrog"},
    ensemble={"samples": 256},
    observables={"mass": {"running": "mean", "after": 40}},
    output={"every": 100},
)
GAINS = {
    "The square of the races, on 8 × 8 modes": SQUARE,
    "From rest, with s = 2 and amplitude 150": AT_REST,
    "The same on P1, 8 × 8": AT_REST.replace(space={"element": "P1"}, domain={"cells": 8}),
    "From rest, with s = 1.5 and amplitude 20, up to T = 5": AT_REST.replace(
        noise={"s": 1.5, "amplitude": 20}, time={"end": 5, "steps": 48, "scheme": "impulse"}
    ),
    "A time average over 360/η in a heat bath, 256 samples": BATH,
}

CELLS, STEPS = 8, 16
LINEAR = SQUARE.replace(
    domain={"shape": "interval", "cells": CELLS}, equation={"f": "0", "u0": "0"}, noise={"s": 1}, time={"steps": STEPS}
)
_OMEGA = np.pi * np.arange(1, CELLS)
_VARIANCES = np.mean(np.sin(np.outer(np.arange(STEPS) / STEPS, _OMEGA)) ** 2, axis=0) / _OMEGA**4
MIDDLE = np.sqrt(_VARIANCES @ (2 * np.sin(_OMEGA / 2) ** 2))
"""The standard deviation of u(½, 1)."""


def sampled(case: swe.Case, sampling: str, seed: int) -> tuple[Any, float]:
    """The result and the seconds."""
    case, began = case.replace(ensemble={"sampling": sampling, "seed": seed}), time.perf_counter()
    return swe.run(case, quiet=True), time.perf_counter() - began


def gains() -> None:
    """Plain sampling's variance is known well from its own samples, so only Sobol's needs many seeds."""
    rows = []
    for name, case in GAINS.items():
        plain, means, ratios = [], [], []
        for seed in range(1, 61):
            result, seconds = sampled(case, "sobol", seed)
            means.append(result.observables["mass"].mean[-1])
            if seed <= 15:
                result, plain_seconds = sampled(case, "random", seed)
                plain.append(result.observables["mass"].stderr[-1] ** 2)
                ratios.append(seconds / plain_seconds)
        rows.append([name, f"{np.mean(plain) / np.var(means, ddof=1):.3g}", f"{np.median(ratios):.2f}"])
    table(["E∫u², over 60 seeds", "Variance, times less", "Time, times as long"], rows)


def coverage() -> None:
    chances = {"often": 0.2, "seldom": 0.005}
    events = {name: {"point": 0.5, "above": MIDDLE * stats.norm.isf(chance)} for name, chance in chances.items()}
    truths, rows = {"mass": _VARIANCES.sum(), **chances}, []
    for samples in (256, 1000, 4096):
        case = LINEAR.replace(observables=events, ensemble={"samples": samples})
        results = [sampled(case, "sobol", seed)[0] for seed in range(1, 201)]
        ends = {name: np.array([result.interval(name) for result in results])[..., -1] for name in truths}
        rows.append(
            [samples, *(np.sum((ends[name][:, 0] <= x) & (x <= ends[name][:, 1])) for name, x in truths.items())]
        )
    table(["Samples; of 200 intervals, those that cover", "E∫u²", "A probability of 0.2", "One of 0.005"], rows)


def estimates() -> None:
    """For f = 0 and Q = Λ⁻², each mode of the square adds its own closed form to E∫u²."""
    squares = (np.pi * np.arange(1, 2000)) ** 2
    omega = np.sqrt(np.add.outer(squares, squares))
    exact, rows = np.sum((1 / 2 - np.sin(2 * omega) / (4 * omega)) / omega**6), []
    case = AT_REST.replace(domain={"cells": 4}, time={"steps": 4}, equation={"f": 0}, noise={"amplitude": 1})
    case = case.replace(ensemble={"samples": None}, estimate={"observable": "mass", "tolerance": 0.06 * exact})
    for element in ("P1", "spectral"):
        cases = [case.replace(space={"element": element}, ensemble={"seed": seed}) for seed in range(20)]
        results = [swe.estimate(one, quiet=True) for one in cases]
        error = np.sqrt(np.mean([(result.value / exact - 1) ** 2 for result in results]))
        rows.append([element, f"{error:.1%}", sum(result.reached for result in results)])
    table(["E∫u² on the square to 6 %, over 20 seeds", "RMS error", "Reached"], rows)


def tails() -> None:
    rows = []
    for chance in (1e-3, 1e-6, 1e-9):
        event = {"high": {"point": 0.5, "above": MIDDLE * stats.norm.isf(chance)}}
        case, began = LINEAR.replace(observables=event, tail={"observable": "high"}), time.perf_counter()
        results = [swe.tail(case.replace(ensemble={"seed": seed}), quiet=True) for seed in range(1, 21)]
        error = np.sqrt(np.mean([(result.value / chance - 1) ** 2 for result in results]))
        paths, seconds = np.mean([result.summary["paths"] for result in results]), (time.perf_counter() - began) / 20
        covered = sum(result.reached and result.low <= chance <= result.high for result in results)
        rows.append([f"{chance:g}", f"{error:.1%}", covered, f"{paths:,.0f}", f"{seconds:.1f}"])
    table(["A normal tail to 10 %, over 20 seeds", "RMS error", "Intervals that cover", "Paths", "Seconds"], rows)


def cubic() -> None:
    event = {"mass": None, "high": {"max": "abs(u)", "running": "max", "above": 2.78}}
    case = LINEAR.replace(equation={"f": "u^3"}, noise={"amplitude": 8}, observables=event, output={"every": STEPS})
    rare = swe.tail(case.replace(tail={"observable": "high", "relative_error": 0.03}), quiet=True)
    mean, stderr = (x[-1] for x in swe.run(case.replace(ensemble={"samples": 10**7}), quiet=True).observables["high"])
    print(f"With f = u³, `tail` gives {rare.value:.3e} ± {rare.stderr:.1e}, and 10⁷ samples {mean:.3e} ± {stderr:.1e}.")


if __name__ == "__main__":
    warnings.simplefilter("error", swe.CaseWarning)
    for part in (gains, coverage, estimates, tails, cubic):
        part()
