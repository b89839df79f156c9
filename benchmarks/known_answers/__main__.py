"""python -m benchmarks.known_answers [NAME ...] [--seeds N]: the error that each run measures, beside its true one.

It exits with 1 if under 9 in 10 of the whole error bars hold the truth, or if a fine case warns.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import swe_fenicsx as swe
from benchmarks.known_answers import NAME, Problem, noise, thermal, waves
from benchmarks.measure import table

PROBLEMS = {problem.__name__: problem for theme in (waves, noise, thermal) for problem in theme.PROBLEMS}
COVERAGE = 0.9
SIGNIFICANT = 4
"""A true error counts as known if it is over this many sampling errors."""
ROUNDING = 1e-9
"""A relative error below this is none."""
HEADER = (
    *("problem", "resolution", "value", "truth", "true error, %", "step + mesh, %"),
    *("ratio", "covered", "warnings", "seconds"),
)


class Reading(NamedTuple):
    """What a run says of the problem's number. What it did not measure is NaN."""

    value: float
    stderr: float
    """Of the sampling."""
    step: float
    mesh: float
    low: float
    high: float
    """The whole error bar."""
    codes: list[str]
    seconds: float
    """Spent on measuring the step and the mesh."""


def read(problem: Problem, result: Any) -> Reading:
    """All access to a result is here."""
    if problem.rate:
        decay = result.decay[NAME]
        bias, whole = decay["bias"] or {}, decay["whole"] or {}
        stderr = decay["rate"] / math.sqrt(decay["passages"])
        numbers = [decay["rate"], stderr, bias.get("step"), bias.get("mesh"), whole.get("low"), whole.get("high")]
    else:
        if problem.mode is not None:
            series, entry = result.spectra[NAME], problem.mode
        elif problem.node is not None:
            series, entry = result.correlations[NAME], np.abs(result.points[:, 0] - problem.node).argmin()
        else:
            series, entry = result.observables[NAME], -1
        bias = result.bias.get(NAME)
        parts = (None, None) if bias is None else (bias.step, bias.mesh)
        arrays = (series.mean, series.stderr, *parts, *result.interval(NAME, whole=True))
        numbers = [None if array is None else array[entry] for array in arrays]
    return Reading(
        *(math.nan if number is None else float(number) for number in numbers),
        codes=[diagnostic["code"] for diagnostic in result.summary["diagnostics"]],
        seconds=result.summary["seconds"]["accuracy"],
    )


@dataclass(frozen=True)
class Trial:
    """One run of one problem, beside its truth."""

    name: str
    resolution: str
    seed: int
    truth: float
    reading: Reading

    @property
    def error(self) -> float:
        return self.reading.value - self.truth

    @property
    def exact(self) -> bool:
        return abs(self.error) <= ROUNDING * abs(self.truth)

    @property
    def ratio(self) -> float:
        """The measured error over the true one. A part that was not measured counts as 0, unless both were not."""
        parts = [part for part in (self.reading.step, self.reading.mesh) if not math.isnan(part)]
        return sum(parts) / self.error if parts and not self.exact else math.nan

    @property
    def covered(self) -> bool:
        return self.exact or self.reading.low <= self.truth <= self.reading.high

    @property
    def significant(self) -> bool:
        return not self.exact and abs(self.error) > SIGNIFICANT * self.reading.stderr

    def row(self, with_seed: bool) -> list[str]:
        return [
            self.name,
            f"{self.resolution}, seed {self.seed}" if with_seed else self.resolution,
            f"{self.reading.value:.5g}",
            f"{self.truth:.5g}",
            self._percent(self.error),
            f"{self._percent(self.reading.step)} {self._percent(self.reading.mesh)}",
            "n/a" if math.isnan(self.ratio) else f"{self.ratio:.2f}" if self.significant else f"({self.ratio:.2f})",
            "yes" if self.covered else "NO",
            ", ".join(self.reading.codes),
            f"{self.reading.seconds:.2f}",
        ]

    def _percent(self, error: float) -> str:
        return "n/a" if math.isnan(error) else f"{100 * error / self.truth:+.2f}"


def trials_of(name: str, seeds: int) -> Iterator[Trial]:
    """A problem without randomness is run with one seed, so that its repeats do not weigh on the totals."""
    problem = PROBLEMS[name]()
    for label, resolution in (("coarse", problem.coarse), ("fine", problem.fine)):
        for seed in range(1, 1 + (seeds if problem.samples > 1 else 1)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", swe.CaseWarning)  # the result lists them
                result = swe.run(problem.case(resolution, seed), quiet=True)
            yield Trial(name, label, seed, float(problem.truth), read(problem, result))


def totals(trials: list[Trial]) -> bool:
    """Prints them, and returns whether the study passes."""
    covered = sum(trial.covered for trial in trials)
    print(f"- Within the whole error bar: {covered} of {len(trials)}")
    warned = {}
    for label in ("fine", "coarse"):
        codes = [trial.reading.codes for trial in trials if trial.resolution == label]
        warned[label] = sum(map(bool, codes))
        print(f"- {label.capitalize()} cases that warn: {warned[label]} of {len(codes)}")
    significant = [trial.ratio for trial in trials if trial.significant]
    ratios = [ratio for ratio in significant if not math.isnan(ratio)]
    print(f"- True error over {SIGNIFICANT} sampling errors: {len(significant)}, of which {len(ratios)} were measured")
    if ratios:
        print(f"- Their ratio: {min(ratios):.2f} to {max(ratios):.2f}, with the median {np.median(ratios):.2f}")
    return covered >= COVERAGE * len(trials) and not warned["fine"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.known_answers", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="run each random case with the seeds 1 to N")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in PROBLEMS]:
        parser.error(f"unknown problem {unknown[0]!r}: choose from {', '.join(PROBLEMS)}")
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    trials = [trial for name in arguments.names or PROBLEMS for trial in trials_of(name, arguments.seeds)]
    table(HEADER, [trial.row(with_seed=arguments.seeds > 1) for trial in trials])
    print("Errors are relative to the truth. A ratio is in brackets where sampling hides the true error.\n")
    return 0 if totals(trials) else 1


if __name__ == "__main__":
    sys.exit(main())
