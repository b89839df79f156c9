"""Each solver's time for an ensemble, with its quickest settings for each strong error.

The search for those settings is costly, so settings.json keeps what it found. Every solver runs in its own process, on
one core. Its times are kept too, so that the tables and the picture also show the solvers of earlier runs.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import last_line, table
from benchmarks.rivals import picture, worker
from benchmarks.rivals.entries import ENTRIES, TARGETS

TIMES = Path("results/benchmarks/times.json")
PICTURE = Path("docs/pictures/work-precision.png")
YARDSTICKS = {"square": "numba", "hexagon": "lumped"}

type Rows = dict[str, dict[str, dict[str, Any]]]
"""By entry and target."""


def _options(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rivals.compare", description=__doc__)
    parser.add_argument("names", nargs="*", choices=ENTRIES, metavar="SOLVER", help=", ".join(ENTRIES))
    parser.add_argument("--search", choices=("all", "missing"), help="search for settings, and time nothing")
    parser.add_argument("--draw", action="store_true", help="only print and draw the times that are kept")
    parser.add_argument("--down-to", type=float, choices=TARGETS, default=TARGETS[-1], help="the last target, in %%")
    parser.add_argument("--devito", default=sys.executable, metavar="PYTHON", help="an interpreter that has Devito")
    return parser.parse_args(arguments)


def _installed(package: str, python: str) -> bool:
    probe = f"import importlib.util, sys; sys.exit(not importlib.util.find_spec({package!r}))"
    return subprocess.run([python, "-c", probe]).returncode == 0


def _run(name: str, options: argparse.Namespace) -> dict[str, Any]:
    needs = ENTRIES[name].needs
    python = options.devito if needs == "devito" else sys.executable
    if not _installed(needs, python):
        print(f"{name} is left out, as {needs} is not installed: see docs/performance.md.")
        return {}
    if options.search == "all":
        worker.store(worker.found() | {name: {}})
    task = "search" if options.search else "time"
    return last_line([], ["-m", "benchmarks.rivals.worker", task, name, str(options.down_to)], python)


def _details(rows: Rows, domain: str) -> None:
    lines = []
    for name in rows:
        for row in rows[name].values():
            settings, errors = row["settings"], row["errors"]
            line = [ENTRIES[name].label, ", ".join(f"{key} {value}" for key, value in settings.items())]
            line.append(f"{100 * errors['strong']:.3f} ± {100 * errors['strong_stderr']:.3f}")
            line.append(f"{100 * errors['weak']:+.4f} ± {100 * errors['weak_stderr']:.4f}")
            lines.append(
                [*line, f"{row['seconds']:.3g}", f"{row['setup']:.2g}" if row["setup"] else "", row["samples"]]
            )
    table([f"on the {domain}", "settings", "strong, %", "weak, %", "warm, s", "set-up, s", "samples timed"], lines)


def _seconds_at(rows: dict[str, dict[str, Any]], target: str) -> float:
    """At exactly the target, along the solver's own line in the picture. Whole cells and steps only come near it."""
    errors = np.log([100 * row["errors"]["strong"] for row in rows.values()])
    seconds = np.log([row["seconds"] for row in rows.values()])
    if len(rows) == 1:
        return rows[target]["seconds"]
    nearest = np.argsort(np.abs(errors - np.log(float(target))))[:2]
    line = np.polynomial.Polynomial.fit(errors[nearest], seconds[nearest], 1)
    return float(np.exp(line(np.log(float(target)))))


def _ratios(rows: Rows, yardstick: str) -> None:
    def ratio(name: str, target: str) -> str:
        if target not in rows[name] or target not in rows[yardstick]:
            return ""
        return f"{_seconds_at(rows[yardstick], target) / _seconds_at(rows[name], target):.2f}"

    header = [f"times as fast as the {ENTRIES[yardstick].label}", *(f"{target:g} %" for target in TARGETS)]
    others = [name for name in rows if name != yardstick]
    table(header, [[ENTRIES[name].label, *(ratio(name, f"{target:g}") for target in TARGETS)] for name in others])


def _report(kept: Rows) -> None:
    for domain, yardstick in YARDSTICKS.items():
        rows = {name: kept[name] for name, entry in ENTRIES.items() if entry.domain == domain and kept.get(name)}
        if rows:
            _details(rows, domain)
        if yardstick in rows:
            _ratios(rows, yardstick)
    doubt = max(row["reference"] for rows in kept.values() for row in rows.values())
    print(f"Times are for {worker.SAMPLES} samples. The references' errors in time are at most {doubt:.3%}.")
    picture.draw(kept, PICTURE)


def main(arguments: Sequence[str] = ()) -> Rows:
    options = _options(arguments)
    kept = json.loads(TIMES.read_text()) if TIMES.exists() else {}
    TIMES.parent.mkdir(parents=True, exist_ok=True)
    for name in [] if options.draw else options.names or ENTRIES:
        rows = _run(name, options)
        if not options.search:
            kept[name] = kept.get(name, {}) | rows
            TIMES.write_text(json.dumps(kept))
    if not options.search and any(kept.values()):
        _report(kept)
    return kept


if __name__ == "__main__":
    main(sys.argv[1:])
