"""Time per sample and step on one core: against the plain DOLFINx script, as the mesh grows, alone, and for sin u.

Each contestant runs in a fresh process. Those that make a ratio take turns, and keep their better of two rounds.
`python -m benchmarks.stepping 512` adds that mesh.
"""

import sys
from collections.abc import Sequence
from typing import Any

from benchmarks.flops import dgemm_rate
from benchmarks.measure import SINE_GORDON, last_line, measure, square, table

type Summary = dict[str, Any]

ROUNDS = 2
IN_RATIOS = {
    "32": square(32, 32, 256),
    "64": square(64, 32, 32),
    "128": square(128, 32, 16),
    "256": square(256, 12, 16),
    "alone": square(128, 64, 1),
    "sine-Gordon": square(64, 32, 32) | SINE_GORDON,
}
OTHERS = (
    square(32, 32, 128, operators="eigenbasis"),
    square(32, 16, 32, "P2"),
    square(64, 16, 16, "P2"),
    square(32, 32, 256, "spectral"),
    square(256, 4, 16, "spectral"),
)


def _seconds(summary: Summary) -> float:
    return summary["seconds"]["stepping"] / summary["samples"] / summary["case"]["time"]["steps"]


def _plain() -> float:
    return last_line([], ["-m", "benchmarks.plain_dolfinx", "32", "32", "8"])["per_sample_step"]


def _row(summary: Summary, dgemm: float) -> list[object]:
    element, step = summary["case"]["space"]["element"], _seconds(summary)
    return [
        element,
        f"{summary['dofs']:,}",
        summary["operators"],
        f"{1e3 * step:.3g}",
        f"{1e9 * step / summary['dofs']:.0f}",
        f"{summary['seconds']['setup']:.1f}",
        f"{summary['peak'] >> 20:,}",
        f"{summary['energy_defect']:.0e}",
        f"{summary['flops'] / summary['seconds']['stepping'] / dgemm:.0%}" if element != "spectral" else "",
    ]


def main(further_cells: Sequence[int] = ()) -> dict[str, Any]:
    plain, rounds = [], []
    for _ in range(ROUNDS):
        plain.append(_plain())
        rounds.append({name: measure(case, count=True) for name, case in IN_RATIOS.items()})
    best = {name: min((one[name] for one in rounds), key=_seconds) for name in IN_RATIOS}
    further = [square(cells, 12, 8) for cells in further_cells]
    growth = [summary for name, summary in best.items() if name.isdigit()]
    growth += [measure(case, count=True) for case in (*further, *OTHERS)]
    dgemm = dgemm_rate()
    table(
        ["space", "unknowns", "operators", "ms", "ns per unknown", "set-up, s", "peak, MiB", "defect", "of DGEMM"],
        [_row(summary, dgemm) for summary in growth],
    )
    step = {name: _seconds(summary) for name, summary in best.items()}
    ratios = {
        "the plain script over the package, at 32 × 32": min(plain) / step["32"],
        "256 × 256 over 64 × 64": step["256"] / step["64"],
        "one sample alone over one in a batch, at 128 × 128": step["alone"] / step["128"],
        "sine-Gordon over the cubic, at 64 × 64": step["sine-Gordon"] / step["64"],
    }
    table(["time per sample and step of", "ratio"], [[name, f"{ratio:.1f}"] for name, ratio in ratios.items()])
    print(f"The plain script takes {1e3 * min(plain):.3g} ms. DGEMM runs at {dgemm / 1e9:.0f} GFlop/s.")
    return {"plain": min(plain), "growth": growth, "ratios": ratios, "dgemm": dgemm}


if __name__ == "__main__":
    main([int(cells) for cells in sys.argv[1:]])
