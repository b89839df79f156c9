"""The square demo's stepping time on 1, 2 and 8 ranks, with no environment variable set. Best of three rounds."""

from typing import Any

from benchmarks.measure import measure, square, table

RANKS = (1, 2, 8)


def main() -> dict[str, Any]:
    figures = {}
    for operators in ("eigenbasis", "chebyshev"):
        case = square(32, 32, 1024 if operators == "chebyshev" else 512, operators=operators)
        rounds = [[measure(case, ranks=ranks)["seconds"]["stepping"] for ranks in RANKS] for _ in range(3)]
        figures[operators] = [min(times) for times in zip(*rounds, strict=True)]
    table(
        ["operators", "1 rank, s", "2 ranks, s", "8 ranks, s", "speed-up on 2", "time of 8 over time of 2"],
        [
            [name, *(f"{value:.2f}" for value in (one, two, eight, one / two, eight / two))]
            for name, (one, two, eight) in figures.items()
        ],
    )
    return figures
