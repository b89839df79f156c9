"""`exp-avf` on the lattice against P1, on a square of 64 × 64 cells and on a hexagon with as many unknowns.

The case is that of stepping.py, with its coloured noise. The two spaces take turns in one process, and each keeps its
best round. The time is that of stepping, with the statistics and without the set-up.
"""

import math
from typing import Any

from benchmarks.measure import on_one_core, square, table

ROUNDS, SAMPLES, STEPS = 6, 32, 64
HEXAGON = {
    "domain": {
        "shape": "polygon",
        "vertices": [[0.6 * math.cos(k * math.pi / 3), 0.6 * math.sin(k * math.pi / 3)] for k in range(6)],
        "h": 1 / 62,
    },
    "equation": {"f": "u^3", "u0": "max(0, 1 - 4*(x^2 + y^2))^3"},
}
DOMAINS: dict[str, dict[str, Any]] = {"square": {}, "hexagon": HEXAGON}


def _compared(domain: dict[str, Any]) -> dict[str, Any]:
    """For each space, the seconds per sample and step."""
    import swe_fenicsx as swe

    step = dict.fromkeys(("P1", "lattice"), math.inf)
    for _ in range(ROUNDS):
        for element, best in step.items():
            summary = swe.run(swe.Case(**square(64, STEPS, SAMPLES, element) | domain), quiet=True).summary
            step[element] = min(best, summary["seconds"]["stepping"] / (STEPS * SAMPLES))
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
