"""Time per sample and step on one core: against the plain DOLFINx script, and as the mesh grows.

Each contestant runs in a fresh process, in turn, and keeps its better of two rounds.
"""

from typing import Any

from benchmarks.flops import dgemm_rate
from benchmarks.measure import last_line, measure, square, table

ROUNDS = 2
AGAINST_PLAIN = ((32, 8, 512), (48, 3, 128), (64, 1, 64))  # cells, and the samples of the script and of the package
LARGER = (
    (64, 64, 64, "P1"),
    (128, 64, 32, "P1"),
    (256, 16, 32, "P1"),
    (512, 12, 16, "P1"),
    (32, 32, 64, "P2"),
    (64, 32, 32, "P2"),
    (128, 16, 32, "P2"),
    (32, 32, 256, "spectral"),
    (256, 8, 16, "spectral"),
)


def _seconds(summary: dict[str, Any]) -> float:
    return summary["seconds"]["stepping"] / summary["samples"] / summary["case"]["time"]["steps"]


def _against_plain(cells: int, few: int, many: int) -> dict[str, Any]:
    rounds = []
    for _ in range(ROUNDS):
        plain = last_line([], ["-m", "benchmarks.plain_dolfinx", str(cells), str(cells), str(few)])
        dense = measure(square(cells, cells, many // 2 if cells < 64 else many, operators="eigenbasis"))
        auto = measure(square(cells, cells, many))
        rounds.append((plain["per_sample_step"], _seconds(dense), _seconds(auto)))
    best = dict(zip(("plain", "eigenbasis", "auto"), map(min, zip(*rounds, strict=True)), strict=True))
    return {"cells": cells, "picked": auto["operators"], "defect": auto["energy_defect"]} | best


def _growth(cells: int, steps: int, samples: int, element: str, operators: str = "auto") -> dict[str, Any]:
    case = square(cells, steps, samples, element, operators)
    best = min((measure(case, count=True) for _ in range(ROUNDS if cells < 512 else 1)), key=_seconds)
    return best | {"cells": cells, "element": element, "step": _seconds(best)}


def main() -> dict[str, Any]:
    measure(square(32, 2, 8, operators="chebyshev"))  # fills the cache of compiled kernels
    versus = [_against_plain(*sizes) for sizes in AGAINST_PLAIN]
    table(
        ["cells", "plain script, ms", "eigenbasis, ms", "speed-up", "`auto`, ms", "speed-up", "`auto` picks"],
        [
            [row["cells"], f"{1e3 * row['plain']:.3g}"]
            + [
                x
                for name in ("eigenbasis", "auto")
                for x in (f"{1e3 * row[name]:.3g}", f"{row['plain'] / row[name]:.1f}")
            ]
            + [row["picked"]]
            for row in versus
        ],
    )
    rate = dgemm_rate()
    growth = [
        _growth(32, 32, 256, "P1", "eigenbasis"),
        _growth(32, 32, 256, "P1"),
        *(_growth(*case) for case in LARGER),
    ]
    table(
        [
            "space",
            "cells",
            "unknowns",
            "operators",
            "ms",
            "ns per unknown",
            "set-up, s",
            "peak, MiB",
            "defect",
            "of DGEMM",
        ],
        [
            [
                row["element"],
                row["cells"],
                f"{row['dofs']:,}",
                row["operators"],
                f"{1e3 * row['step']:.3g}",
                f"{1e9 * row['step'] / row['dofs']:.0f}",
                f"{row['seconds']['setup']:.1f}",
                f"{row['peak'] >> 20:,}",
                f"{row['energy_defect']:.0e}",
                f"{row['flops'] / row['seconds']['stepping'] / rate:.0%}" if row["element"] != "spectral" else "",
            ]
            for row in growth
        ],
    )
    p1 = {row["cells"]: row["step"] for row in growth if row["element"] == "P1"}
    print(f"256 × 256 costs {p1[256] / p1[64]:.1f} times 64 × 64. DGEMM runs at {rate / 1e9:.0f} GFlop/s.")
    return {"against_plain": versus, "growth": growth, "dgemm": rate}
