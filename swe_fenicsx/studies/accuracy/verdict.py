"""What a run's measured errors mean: whether they are known well enough, which to warn of, and what to raise first."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from swe_fenicsx.arrays import Array, Mask
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.formats.text import percent
from swe_fenicsx.observers.quantity import ENERGY, MEAN, SPREAD
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.sections import MAX_STEPS
from swe_fenicsx.problem.traits import uses_sobol
from swe_fenicsx.sampling.uncertainty import NORMAL_QUANTILE, ROUNDING
from swe_fenicsx.spaces.kinds import family_of
from swe_fenicsx.studies.accuracy.errors import Errors
from swe_fenicsx.studies.accuracy.plan import COARSER, SAME, CheckPlan
from swe_fenicsx.studies.accuracy.scales import Scales

TOLERATED = 0.05
"""There is a warning if an error is over this share of the quantity's largest size in the run."""
TOLERATED_IN_SPREAD = 0.1
"""The standard deviation of u is no mean. It stands in for the observables that the user did not ask for."""
ADVISED = 0.03
CHANCE = 2e-4
"""An error is significant if chance alone would give it less often than this."""
BRIEF = 0.05
"""An error that is gone by the end counts only if it lasts for more than this share of the run, as a front does not."""
SPIKE = 2
"""Or if it is so many times the largest value on the last level."""
SUSPECT = 1.5
"""A large error of so many standard errors gets more samples, until it is significant or gone."""
FEWEST = 64
"""A run with fewer samples has its errors measured as precisely as if it had so many."""
_NAMES = {ENERGY: "the energy", MEAN: "the mean of u", SPREAD: "the standard deviation of u"}


@dataclass(frozen=True)
class Assessment:
    """One quantity. Errors are norms over its entries, at each of its compared times."""

    errors: Errors
    size: float
    least_shares: tuple[float, float]
    """The shares of the two parts that are surely errors of the run."""
    quantile: float

    @property
    def tolerated(self) -> float:
        return self.size * (TOLERATED_IN_SPREAD if self.errors.quantity.key == SPREAD else TOLERATED)

    @cached_property
    def error(self) -> Array:
        return self.errors.norm(self.errors.combined(*self.least_shares)[0])

    @cached_property
    def noise(self) -> Array:
        stderr = self.errors.combined(*self.least_shares)[1]
        return self.errors.norm(np.where(np.isnan(stderr), np.inf, stderr))

    @cached_property
    def wrong(self) -> Mask:
        """A field is not what the user has asked for by name, so it gets the benefit of the doubt."""
        doubt = NORMAL_QUANTILE * self.noise if self.errors.quantity.role == "field" else 0.0
        return np.asarray((self.error - doubt > self.tolerated) & (self.error > self.quantile * self.noise))

    @property
    def fails(self) -> bool:
        """The first rows of a time average rest on a few steps, so only its last counts."""
        errors = self.errors
        if errors.quantity.observable and errors.quantity.observable.averaged:
            return bool(self.wrong[-1])
        spikes = self.wrong & (self.error > SPIKE * errors.norm(errors.levels[..., -1]).max())
        return bool(self.wrong[-1] or self.wrong.mean() > BRIEF or spikes.any())

    def worst(self) -> Array:
        """At the end, or else where it is most wrong: the relative error, and that of the step and of the mesh."""
        time, errors = -1 if self.wrong[-1] else np.argmax(self.error * self.wrong), self.errors
        return np.array([errors.norm(errors.combined(*w)[0][time]) for w in ((1, 1), (1, 0), (0, 1))]) / self.size

    def shortfall(self, case: Case) -> float:
        """How many times the repeated samples it takes to know the error, or to know that it does not matter."""
        error, noise = _typical(self.error), _typical(self.noise)
        aims = [error / (2 * self.quantile), ROUNDING * self.size]
        if not (error > self.tolerated and error > SUSPECT * noise):
            aim = _typical(self.errors.norm(self.errors.deviation)) / math.sqrt(max(case.ensemble.samples, FEWEST))
            if uses_sobol(case) and self.errors.quantity.role == "number":
                aim = min(aim, _typical(self.errors.norm(self.errors.own_stderr)) or aim)
            aims.append(aim)
        if self.errors.quantity.role == "field":
            aims.append((self.tolerated - error) / self.quantile)
        return (noise / max(aims)) ** 2

    def shares(self) -> Array:
        """The relative errors of the step, the mesh and the sampling, as far as they are known to be there."""
        errors = self.errors
        step, mesh = (errors.combined(*np.multiply(self.least_shares, w)) for w in ((1, 0), (0, 1)))
        parts = [errors.norm(part) - NORMAL_QUANTILE * errors.norm(noise) for part, noise in (step, mesh)]
        return np.array([_typical(np.maximum(x, 0)) for x in (*parts, errors.norm(errors.own_stderr))]) / self.size


class Verdict:
    """`finer_key` is the key of the case that refines its space."""

    def __init__(self, errors: Mapping[str, Errors], run: Level, plan: CheckPlan, finer_key: str) -> None:
        self._run, self._case, self.plan, self._finer_key = run, run.model.case, plan, finer_key
        self.errors, self.count = errors, errors[ENERGY].count
        self.scales = scales = Scales(errors, run)
        quantile = float(-stdtrit(max(1, errors[ENERGY].freedom), CHANCE / 2))
        self._assessed = {
            key: Assessment(
                one, scales.size(one), (plan.step.least_share(), plan.mesh.least_share(one.order_in_h)), quantile
            )
            for key, one in errors.items()
            if _matters(one) and not scales.vanishes(one, quantile)
        }

    def shortfall(self) -> float:
        """Once there will be a warning, only the numbers are worth more samples."""
        assessed = list(self._assessed.values())
        if any(one.fails for one in assessed):
            assessed = [one for one in assessed if one.errors.quantity.role == "number"]
        return max((one.shortfall(self._case) for one in assessed), default=0.0)

    def without_mesh(self) -> "Verdict":
        errors = {key: one.without_mesh() for key, one in self.errors.items()}
        return Verdict(errors, self._run, replace(self.plan, mesh=SAME), self._finer_key)

    def overstates_mesh(self) -> bool:
        """Whether it would blame the mesh by a coarser one, which at a high order can be far worse than the run's."""
        if self.plan.mesh != COARSER or not (self._case.space.degree > 1 or family_of(self._case).spectral):
            return False
        failed = [one for one in self._assessed.values() if one.fails and one.worst()[2] > one.worst()[1]]
        return bool(failed) and all(one.errors.order_in_h > 2 for one in failed)

    def raise_first(self) -> str | None:
        """The key that cuts the largest error of the observables, or without any, that of u and the energy."""
        asked = [one for one in self._assessed.values() if one.errors.quantity.observable]
        shares = np.max([np.zeros(3), *(one.shares() for one in asked or self._assessed.values())], axis=0)
        keys = "time.steps", self._finer_key, "ensemble.samples"
        if SAME in (self.plan.step, self.plan.mesh) and shares.max() < TOLERATED:  # the other part may be larger
            return None
        return keys[int(shares.argmax())] if shares.max() > ROUNDING else None

    def diagnostics(self) -> Iterator[Diagnostic]:
        """One for the quantities that are off mostly by the step, and one for those that are off by the mesh."""
        failed = {key: one.worst() for key, one in self._assessed.items() if one.fails}
        ranked = sorted(failed, key=lambda key: (key in _NAMES, -failed[key][0]))
        if keys := [key for key in ranked if failed[key][1] >= failed[key][2]]:
            steps = self._enough_steps(max(failed[key][0] for key in keys))
            also = f"{self._finer_key} and " if any(failed[key][2] > TOLERATED for key in keys) else ""
            cause = self._cause("the step is too long", keys, failed[keys[0]][0], self.plan.step.word)
            yield Diagnostic("long-step", cause, f"Raise {also}time.steps: try {steps:,}")
        if keys := [key for key in ranked if failed[key][1] < failed[key][2]]:
            also = ", and time.steps too" if any(failed[key][1] > TOLERATED for key in keys) else ""
            cause = self._cause("the mesh is too coarse", keys, failed[keys[0]][0], self.plan.mesh.word)
            yield Diagnostic("coarse-mesh", cause, f"Raise {self._finer_key}{also}")

    def _cause(self, subject: str, keys: list[str], error: float, level: str | None) -> str:
        names = _NAMES if has_randomness(self._case) else _NAMES | {MEAN: "u"}
        first, *others = (names.get(key, key) for key in keys)
        amount = f"about {percent(error)} of its size" if error < 0.95 else "its own size or more"
        claim = f"is off by {amount}" if level == "finer" else f"may be off by {amount}, judging by a coarser level"
        more = f" and {len(others) - 3} more" if len(others) > 3 else ""
        return f"{subject}: {first} {claim}" + (f". Also off: {', '.join(others[:3])}{more}" if others else "")

    def _enough_steps(self, error: float) -> int:
        order = 1 if has_randomness(self._case) or self._case.equation.damping else self._run.method.order
        return min(MAX_STEPS, self._run.steps << math.ceil(math.log2(min(error, 1) / ADVISED) / order))


def _matters(errors: Errors) -> bool:
    """An energy that converges more slowly than h² lies in waves that u hardly shows."""
    return errors.quantity.role in ("number", "field") and (errors.quantity.key != ENERGY or errors.order_in_h >= 2)


def _typical(values: Array) -> float:
    """The value at the end, or the root mean square over the run if that is more."""
    return float(max(values[-1], np.sqrt(np.mean(values**2))))
