"""python -m benchmarks [PART ...]: run from the checkout, on an idle machine. All parts take about 25 minutes.

Prints the tables behind docs/performance.md, and keeps their figures in results/benchmarks/PART.json. In all parts
but `accuracy`, the runs do not measure their own errors, as the rivals do not either.
"""

import argparse
import importlib
import json
from pathlib import Path

PARTS = {
    "mean": "mean",
    "stepping": "stepping",
    "ranks": "ranks",
    "multilevel": "multilevel",
    "stages": "stages",
    "large": "large",
    "release": "against_commit",
    "accuracy": "accuracy",
    "own": "own_scheme",
    "lattice": "lattice",
    "long": "long_runs",
    "thermal": "thermal",
    "varying": "varying",
    "peers": "rivals.compare",
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", choices=PARTS, metavar="PART", help=", ".join(PARTS))
print("Runs have accuracy.samples = 0, except in the part `accuracy`: the rivals do not measure their errors either.")
folder = Path("results/benchmarks")
for part in parser.parse_args().parts or PARTS:
    print(f"\n## {part}\n", flush=True)
    figures = importlib.import_module(f"benchmarks.{PARTS[part]}").main()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{part}.json").write_text(json.dumps(figures, indent=1))
