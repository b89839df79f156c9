"""A user's four-line scheme against the built-in `trigonometric`, which takes the same steps. Best of three rounds."""

from typing import Any

import numpy as np

import swe_fenicsx as swe
from benchmarks.measure import square, table

BACK_ENDS = (("P1", "eigenbasis", 128), ("P1", "chebyshev", 128), ("spectral", "auto", 512))


def mine(step: Any, u: Any, v: Any, dW: Any) -> tuple[Any, Any]:
    cos, sinc = lambda lam: np.cos(step.tau * np.sqrt(lam)), lambda lam: np.sin(step.tau * np.sqrt(lam)) / np.sqrt(lam)
    v = v + dW - step.tau * step.force(u)
    new_u = step.apply(cos, u) + step.apply(sinc, v)
    return new_u, step.apply(cos, v) - step.apply(lambda lam: lam * sinc(lam), u)


def _compare(element: str, operators: str, samples: int) -> dict[str, Any]:
    case = swe.Case(**square(32, 32, samples, element, operators))
    rounds = [
        [swe.run(case.replace(time={"scheme": s}), quiet=True) for s in ("trigonometric", mine)] for _ in range(3)
    ]
    ours, theirs = (min(run.summary["seconds"]["stepping"] for run in runs) for runs in zip(*rounds, strict=True))
    first, second = (run.fields["u_path0"] for run in rounds[0])
    gap = np.abs(first - second).max() / np.abs(first).max()
    return {"operators": rounds[0][0].summary["operators"], "built_in": ours, "own": theirs, "gap": float(gap)}


def main() -> list[dict[str, Any]]:
    rows = [_compare(*back_end) for back_end in BACK_ENDS]
    table(
        ["operators", "`trigonometric`, s", "the function, s", "ratio", "largest difference"],
        [
            [
                row["operators"],
                f"{row['built_in']:.2f}",
                f"{row['own']:.2f}",
                f"{row['own'] / row['built_in']:.2f}",
                f"{row['gap']:.0e}",
            ]
            for row in rows
        ],
    )
    return rows
