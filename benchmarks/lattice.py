"""`exp-avf` on the lattice against P1, on a square of 64 × 64 cells and on a hexagon with as many unknowns.

The case is that of stepping.py, with its coloured noise. The two spaces take turns in one process, and each keeps its
best round. The time is the process's CPU time for a long run less that for a short one, so the set-up is left out.
"""

import math
import time
from typing import Any

from benchmarks.measure import on_one_core, square, table

ROUNDS, SAMPLES = 3, 32
SHORT, LONG = 8, 104
"""Steps"""
HEXAGON = {
    "domain": {
        "shape": "polygon",
        "vertices": [[0.6 * math.cos(k * math.pi / 3), 0.6 * math.sin(k * math.pi / 3)] for k in range(6)],
        "h": 1 / 62,
    },
    "equation": {"f": "u^3", "u0": "max(0, 1 - 4*(x^2 + y^2))^3"},
}
DOMAINS: dict[str, dict[str, Any]] = {"square": {}, "hexagon": HEXAGON}


def _timed(tables: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    import swe_fenicsx as swe

    began = time.process_time()
    summary = swe.run(swe.Case(**tables), quiet=True).summary
    return time.process_time() - began, summary


def _compared(domain: dict[str, Any]) -> dict[str, Any]:
    """For each space, the seconds per sample and step."""
    best: dict[tuple[str, int], float] = {}
    for _ in range(ROUNDS):
        for element in ("P1", "lattice"):
            for steps in (SHORT, LONG):
                seconds, summary = _timed(square(64, steps, SAMPLES, element) | domain)
                best[element, steps] = min(seconds, best.get((element, steps), math.inf))
    step = {name: (best[name, LONG] - best[name, SHORT]) / (LONG - SHORT) / SAMPLES for name in ("P1", "lattice")}
    return step | {"dofs": summary["dofs"], "defect": summary["energy_defect"], "ratio": step["P1"] / step["lattice"]}


def _row(name: str, found: dict[str, Any]) -> list[object]:
    times = (f"{1e9 * found[element] / found['dofs']:.0f}" for element in ("P1", "lattice"))
    return [name, f"{found['dofs']:,}", *times, f"{found['ratio']:.1f}", f"{found['defect']:.0e}"]


def main() -> dict[str, Any]:
    found = {name: _compared(domain) for name, domain in DOMAINS.items()}
    table(
        ["domain", "unknowns", "P1, ns per unknown and step", "lattice", "ratio", "the lattice's defect"],
        [_row(*item) for item in found.items()],
    )
    return found


if __name__ == "__main__":
    on_one_core()
    main()
