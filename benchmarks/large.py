"""python -m benchmarks.large [CELLS:RANKS ...]: set-up and memory of large meshes, by the number of ranks.

Memory is the peak over time of the ranks' summed proportional set sizes, which counts a shared page once. Each rank
takes a whole batch through enough steps to hold all that it ever will. 1024 × 1024 needs 9 GiB.
"""

import itertools
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchmarks.measure import measure, square, table

RUNS = ((512, 1), (512, 2), (1024, 2))
STEPS = 4


def _descendants(process: Path) -> list[Path]:
    lists = (listing.read_text().split() for listing in process.glob("task/*/children"))
    children = [Path("/proc", number) for numbers in lists for number in numbers]
    return children + [one for child in children for one in _descendants(child)]


def _proportional_size(process: Path) -> int:
    lines = (process / "smaps_rollup").read_text().splitlines()
    return sum(1024 * int(line.split()[1]) for line in lines if line.startswith("Pss:"))


def _watched(cells: int, ranks: int) -> dict[str, Any]:

    batch = 16 if cells <= 512 else 8  # as the package chooses
    sizes, ended = [0], threading.Event()

    def watch() -> None:
        while not ended.wait(0.25):
            with suppress(OSError):  # a process has just ended
                sizes.append(sum(map(_proportional_size, _descendants(Path("/proc/self")))))

    threading.Thread(target=watch, daemon=True).start()
    try:
        summary = measure(square(cells, STEPS, ranks * batch), ranks=ranks)
    finally:
        ended.set()
    return summary | {"cells": cells, "memory": max(sizes)}


def main(runs: Sequence[Sequence[int]] = RUNS) -> dict[str, Any]:
    measure(square(32, 2, 8, operators="chebyshev"))  # fills the cache of compiled kernels
    rows = [_watched(cells, ranks) for cells, ranks in runs]
    table(
        ["cells", "unknowns", "ranks", "batch", "set-up, s", "memory in all, GiB", "defect"],
        [
            [
                row["cells"],
                f"{row['dofs']:,}",
                row["ranks"],
                row["batch"],
                f"{row['seconds']['setup']:.1f}",
                f"{row['memory'] / 2**30:.2f}",
                f"{row['energy_defect']:.0e}",
            ]
            for row in rows
        ],
    )
    for few, many in itertools.pairwise(rows):
        if few["cells"] == many["cells"] and few["ranks"] < many["ranks"]:
            added = (many["memory"] - few["memory"]) / (many["ranks"] - few["ranks"])
            print(f"At {few['cells']} × {few['cells']} a further rank adds {added / 2**30:.2f} GiB.")
    return {"runs": rows}


if __name__ == "__main__":
    main([[int(number) for number in run.split(":")] for run in sys.argv[1:]] or RUNS)
