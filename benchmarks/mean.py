"""The seconds to E∫u² within 1 %, 0.1 % and 0.01 %, on the square of benchmarks/rivals: Sobol sampling beside Numba.

"Within" means that the bias and twice the sampling error add up to no more. Each solver takes the quickest of its
meshes. Their biases are measured on the reference's own paths, and count with one standard error of that measurement
against this package, and in favour of the leapfrog.

Ours are whole warm runs, with the fewest Sobol points that reach the error over seeds. Plain sampling needs too many
samples for that, so it is timed on a few thousand, and scaled. The last row is a bound: a leapfrog on the coarsest
mesh, if a step tuned to the answer left it no bias at all.
"""

import math
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import swe_fenicsx as swe
from benchmarks.measure import table
from benchmarks.rivals import leapfrog, square
from benchmarks.rivals.contestant import Contestant, Settings
from benchmarks.rivals.ours import OnSquare
from benchmarks.rivals.paths import Paths
from benchmarks.rivals.reference import Reference

TARGETS = 1.0, 0.1, 0.01
SEEDS = 24
MASS = {"mass": {"integral": "u^2"}}
SIZES = {
    "exp-avf": [(5, 8), (5, 12), (7, 24), (9, 32), (13, 80), (17, 112)],
    "impulse": [(4, 2), (5, 3), (7, 5), (9, 6), (13, 9), (17, 14)],
}
"""Cells and steps, with three stages."""
LEAPFROG = [(11, 4), (16, 6), (22, 8), (31, 10), (44, 13), (62, 16), (103, 23)]
"""Cells, and modes of the noise. The step is the longest stable one, at which its error offsets most of the mesh's."""

type Entry = dict[str, Any]


@cache
def _reference() -> Reference:
    return Reference(square.problem())


def _bias(solver: Contestant, doubt: int) -> float:
    """Relative, with `doubt` standard errors added."""
    paths = Paths(mirrored=True)
    errors = _reference().errors(*solver.paired(paths, _reference().coefficients(paths)), paths)
    return max(0.0, abs(errors.weak) + doubt * errors.weak_stderr)


def _seconds(work: Callable[[], object]) -> float:
    """The best of several, after one that compiles."""
    work()
    rounds: list[float] = []
    while len(rounds) < 3 or sum(rounds) < 0.5:
        began = time.perf_counter()
        work()
        rounds.append(time.perf_counter() - began)
    return min(rounds)


def _run(solver: OnSquare, samples: int, sampling: str, seed: int = 1) -> Entry:
    case = solver.case(samples, observables=MASS, ensemble={"sampling": sampling, "seed": seed})
    return swe.run(case, quiet=True).summary["observables"]["mass"]


@cache
def _sobol_error(scheme: str, samples: int) -> float:
    """Relative, from the spread over seeds. It hardly depends on the mesh and the step, so a middling case serves."""
    solver = OnSquare(f"{scheme} 3", Settings(cells=9, steps=8))
    means = [_run(solver, samples, "sobol", seed)["mean"] for seed in range(1, SEEDS + 1)]
    return float(np.std(means, ddof=1) / np.mean(means))


@cache
def _deviation() -> float:
    """Of one sample, relative."""
    mass = _run(OnSquare("impulse 3", Settings(cells=9, steps=6)), 2**16, "random")
    return 2**8 * mass["stderr"] / mass["mean"]


def _entry(solver: Contestant, bias: float, samples: float, seconds: float) -> Entry:
    return {"cells": solver.settings.cells, "steps": solver.settings.steps} | {
        "bias": bias,
        "samples": round(samples),
        "seconds": seconds,
    }


def _with_sobol(scheme: str, solver: OnSquare, bias: float, target: float) -> Entry | None:
    counts = (2**k for k in range(5, 17))
    samples = next((count for count in counts if bias + 2 * _sobol_error(scheme, count) <= target), None)
    return samples and _entry(solver, bias, samples, _seconds(partial(_run, solver, samples, "sobol")))


def _with_plain(solver: Contestant, bias: float, each: float, target: float) -> Entry:
    samples = (2 * _deviation() / (target - bias)) ** 2
    return _entry(solver, bias, samples, samples * each)


def _ours(scheme: str) -> dict[str, list[Entry]]:
    solvers = [OnSquare(f"{scheme} 3", Settings(cells=cells, steps=steps)) for cells, steps in SIZES[scheme]]
    biases, sobol, plain = [_bias(solver, 1) for solver in solvers], [], []
    for target in np.divide(TARGETS, 100):
        fit = [(solver, bias) for solver, bias in zip(solvers, biases, strict=True) if bias < 0.8 * target][:2]
        sobol.append(_best([_with_sobol(scheme, *one, target) for one in fit]))
        each = [_seconds(partial(_run, solver, 4096, "random")) / 4096 for solver, _ in fit]
        plain.append(_best([_with_plain(*one, seconds, target) for one, seconds in zip(fit, each, strict=True)]))
    return {f"{scheme}, Sobol": sobol, f"{scheme}, plain": plain}


def _rival() -> dict[str, list[Entry]]:
    measured = []
    for cells, modes in LEAPFROG:
        steps = math.ceil(leapfrog.Solver.fewest_steps(Settings(cells=cells, order=2)) + 0.2)
        solvers = [leapfrog.Solver("", Settings(cells, modes, steps, batch, 2)) for batch in (16, 128)]
        samples = 128 * max(1, round((40 / cells) ** 3))
        each = min(_seconds(partial(solver.ensemble, samples)) for solver in solvers) / samples
        measured.append((solvers[0], _bias(solvers[0], -1), each))
    targets, (coarsest, _, each) = np.divide(TARGETS, 100), measured[0]
    return {
        "Numba leapfrog, plain": [_best([_with_plain(*one, x) for one in measured if one[1] < x]) for x in targets],
        "The same, were it free of bias": [_with_plain(coarsest, 0.0, each, target) for target in targets],
    }


def _best(entries: list[Entry | None]) -> Entry:
    return min(filter(None, entries), key=lambda entry: entry["seconds"])


def _cost_of_sobol(scheme: str, steps: int) -> float:
    """At 4,096 samples, over that of plain sampling. The two take turns, as the machine's speed may drift."""
    solver, seconds = OnSquare(f"{scheme} 3", Settings(cells=9, steps=steps)), []
    for sampling in ("sobol", "random") * 40:
        began = time.perf_counter()
        _run(solver, 4096, sampling)
        seconds.append(time.perf_counter() - began)
    return float(np.median(np.divide(seconds[::2], seconds[1::2])))


def main() -> dict[str, Any]:
    rows = _ours("exp-avf") | _ours("impulse") | _rival()

    def words(entry: Entry) -> str:
        return f"{entry['seconds']:.2g} ({entry['cells']}, {entry['steps']}, {entry['samples']:.3g})"

    header = ["Seconds (cells, steps, samples)", *(f"{target:g} %" for target in TARGETS)]
    table(header, [[name, *map(words, entries)] for name, entries in rows.items()])
    costs = {"exp-avf": _cost_of_sobol("exp-avf", 8), "impulse": _cost_of_sobol("impulse", 6)}
    for scheme, ratio in costs.items():
        print(f"With {scheme}, Sobol sampling takes {ratio:.2f} times as long as plain sampling.")
    return {"rows": rows, "cost": costs}
