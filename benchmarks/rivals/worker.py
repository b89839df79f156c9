"""One entry's search or timing, in a process of its own: worker.py search|time NAME LEAST_TARGET."""

import json
import math
import sys
import time
from pathlib import Path
from typing import Any

from benchmarks.rivals.contestant import Contestant, Settings
from benchmarks.rivals.entries import ENTRIES

FOUND = Path(__file__).with_name("settings.json")
SAMPLES = 1024
ROUND_SECONDS = 2.0
"""A slower ensemble is timed on fewer samples, in whole batches, and scaled."""
ENOUGH_SECONDS = 2.0


def found() -> dict[str, dict[str, Any]]:
    """What the search stored, by entry and target."""
    return json.loads(FOUND.read_text())


def store(rows: dict[str, dict[str, Any]]) -> None:
    """With one line for each target."""
    blocks = []
    for name in filter(rows.get, ENTRIES):
        lines = ",\n".join(f'  "{target}": {json.dumps(row)}' for target, row in rows[name].items())
        blocks.append(f' "{name}": {{\n{lines}\n }}')
    FOUND.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def search(name: str, least: float) -> dict[str, Any]:
    """For the targets that have no settings yet. Each is stored at once."""
    from benchmarks.rivals.search import Search

    entry = ENTRIES[name]
    for percent in entry.targets:
        target = f"{percent:g}"
        if percent < least or target in found().get(name, {}):
            continue
        like = Settings(**found()[entry.like][target]["settings"]) if entry.like else None
        row, rows = Search(entry, percent).best(like), found()
        rows.setdefault(name, {})[target] = row
        store(rows)
        print(f"{name}, {target} %: {row['settings']}", file=sys.stderr, flush=True)
    return found().get(name, {})


def timed(name: str, least: float) -> dict[str, Any]:
    entry = ENTRIES[name]
    rows = {target: row for target, row in found().get(name, {}).items() if float(target) >= least}
    solvers = {target: entry.kind(entry.variant, Settings(**row["settings"])) for target, row in rows.items()}
    return {target: rows[target] | _best_time(solver) for target, solver in solvers.items()}


def _best_time(solver: Contestant) -> dict[str, float]:
    """The best of several ensembles, after a small one that compiles."""
    samples = solver.settings.batch or 64
    _ensemble(solver, samples)
    rounds = [_ensemble(solver, samples)]
    while samples < SAMPLES and (room := ROUND_SECONDS / rounds[0][0]) >= 2:
        samples = min(SAMPLES, samples * 2 ** int(math.log2(room)))
        rounds = [_ensemble(solver, samples)]
    while len(rounds) < 2 or sum(map(sum, rounds)) < ENOUGH_SECONDS:
        rounds.append(_ensemble(solver, samples))
    seconds, setup = map(min, zip(*rounds, strict=True))
    return {"seconds": seconds * SAMPLES / samples, "setup": setup, "samples": samples}


def _ensemble(solver: Contestant, samples: int) -> tuple[float, float]:
    began = time.perf_counter()
    setup = solver.ensemble(samples)
    return time.perf_counter() - began - setup, setup


if __name__ == "__main__":
    task, entry_name, least_target = sys.argv[1:]
    print(json.dumps({"search": search, "time": timed}[task](entry_name, float(least_target))))
