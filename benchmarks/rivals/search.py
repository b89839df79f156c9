"""A solver's quickest settings for a strong error.

Meshes, modes and steps are ranked by a count of their work. The batch, and the order of the differences, are timed.
"""

import importlib
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from benchmarks.rivals.contestant import Settings
from benchmarks.rivals.entries import Entry
from benchmarks.rivals.paths import Paths
from benchmarks.rivals.reference import Errors, Reference

PATHS_AT = {3: 64, 1: 64, 0.3: 32, 0.1: 16}
"""Fewer where they are dear. A small error is spread over more modes, and so varies less."""
STRIDE = 0.1
"""By how much the sizes move."""
STEPS_WITHIN = 0.03


class Search:
    def __init__(self, entry: Entry, percent: float) -> None:
        self._entry, self._kind, self._percent = entry, entry.kind, percent
        self._reference = Reference(importlib.import_module(f"benchmarks.rivals.{entry.domain}").problem())
        self._paths = Paths(PATHS_AT[percent])
        self._verdicts: dict[Settings, bool] = {}

    def best(self, like: Settings | None) -> dict[str, Any]:
        if like is None:
            orders = self._kind.orders(self._percent)
            guesses = [self._kind.guess(self._entry.variant, self._percent, order) for order in orders]
            finalists = [self._descend(self._sufficient(guess, 1.08)) for guess in guesses]
        else:
            finalists = [self._sufficient(replace(like, batch=self._kind.BATCHES[0]), 1.03)]
        candidates = [replace(finalist, batch=batch) for finalist in finalists for batch in self._kind.BATCHES]
        settings = min(candidates, key=self._seconds) if len(candidates) > 1 else candidates[0]
        errors = self._errors(replace(settings, batch=self._kind.BATCHES[0]), replace(self._paths, mirrored=True))
        return {
            "settings": {name: value for name, value in asdict(settings).items() if value},
            "errors": {name: float(f"{value:.3g}") for name, value in asdict(errors).items()},
            "reference": float(f"{self._reference.doubt():.2g}"),
        }

    def _errors(self, settings: Settings, paths: Paths) -> Errors:
        solver = self._kind(self._entry.variant, settings)
        with np.errstate(all="ignore"):
            return self._reference.errors(*solver.paired(paths, self._reference.coefficients(paths)), paths)

    def _reaches(self, settings: Settings) -> bool:
        if settings.steps < self._kind.fewest_steps(settings):
            return False
        if settings not in self._verdicts:
            self._verdicts[settings] = self._errors(settings, self._paths).strong <= self._percent / 100
        return self._verdicts[settings]

    def _sufficient(self, settings: Settings, growth: float) -> Settings:
        for _ in range(20):
            settings = replace(settings, steps=max(settings.steps, math.ceil(self._kind.fewest_steps(settings))))
            if self._reaches(settings):
                return settings
            sizes = {name: math.ceil(growth * getattr(settings, name)) for name in ("cells", "modes", "steps")}
            settings = replace(settings, **sizes)
        raise RuntimeError(f"{self._entry.label} does not reach {self._percent} % even with {settings}")

    def _descend(self, settings: Settings) -> Settings:
        """Other sizes get the steps that would make them cheaper than the best so far, so one try judges them."""
        best = self._shortened(settings)
        while better := next(filter(self._reaches, self._cheaper(best)), None):
            best = self._shortened(better)
        return best

    def _cheaper(self, best: Settings) -> Iterator[Settings]:
        def around(size: int) -> list[int]:
            change = max(1, round(STRIDE * size))
            return [size, size - change, size + change] if size else [0]

        # The leapfrog's errors in space and time cancel at its limit of stability, so try a step along that too.
        smaller = replace(best, cells=int(best.cells * (1 - STRIDE / 2)))
        if max(1, best.steps / 2) < (limit := math.ceil(self._kind.fewest_steps(smaller))) < best.steps:
            yield replace(smaller, steps=limit)
        budget = (1 - STEPS_WITHIN) * best.steps * self._kind.work(best)
        for cells, modes in itertools.product(around(best.cells), around(best.modes)):
            other = replace(best, cells=cells, modes=modes)
            yield replace(other, steps=int(budget / self._kind.work(other)))

    def _shortened(self, settings: Settings) -> Settings:
        """With the fewest steps, by bisection."""
        enough, cut = settings.steps, 0.06
        while self._reaches(replace(settings, steps=(short := int(enough * (1 - cut))))):
            enough, cut = short, min(2 * cut, 0.4)
        while enough - short > max(1, STEPS_WITHIN * enough):
            middle = (enough + short) // 2
            short, enough = (short, middle) if self._reaches(replace(settings, steps=middle)) else (middle, enough)
        return replace(settings, steps=enough)

    def _seconds(self, settings: Settings) -> float:
        """Of a sample. A batch too large to be worth a try is ruled out."""
        if settings.batch > self._kind.BATCHES[0] and settings.batch * settings.cells**2 > 2**19:
            return math.inf
        solver, times = self._kind(self._entry.variant, settings), []
        while len(times) < 2 or sum(times) < 0.1:
            began, clock = time.process_time(), time.perf_counter()
            setup = solver.ensemble(settings.batch)
            times.append((time.process_time() - began) * (1 - setup / (time.perf_counter() - clock)))
        return min(times) / settings.batch
