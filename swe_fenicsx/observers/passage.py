"""The survival curve and the decay rate of each first passage.

A sample that has not yet passed is at risk in each step. The chance p per step is the passages over the steps at risk,
to which the samples that never pass add theirs, and the rate is −ln(1 − p)/τ. Steps before `after` are left out.

Another observable's `stop` is a competing risk. It *censors* the sample, which is no longer at risk after that step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import bdtr

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import START_ELSEWHERE, Diagnostic
from swe_fenicsx.formats.charts import Chart, bands, label_plainly, panel_for_each
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.series import Survival
from swe_fenicsx.formats.tables import Summary, read_columns, write_csv
from swe_fenicsx.formats.text import bounds, counted, error_parts, rounded, size_of, with_bounds
from swe_fenicsx.observers.observer import Contribution, Recorded, RunObserver, RunSetup
from swe_fenicsx.observers.quantity import Events, Quantity, Reader
from swe_fenicsx.observers.readings import Readings
from swe_fenicsx.observers.survival import survival_curve
from swe_fenicsx.observers.view import View
from swe_fenicsx.observers.window import Window, burn_in_end
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import Moments

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths

CHANCE = 1e-4
"""A difference between the early and the late rate counts if it is less likely than this."""
ALIKE = 1.05
"""And if the late rate is off the whole one by more than this factor."""


class FirstPassages(RunObserver):
    """The `TimeSeries` follows the observables. This needs only the steps at which the samples passed."""

    order = 20
    files = (r"survival\.(csv|png)",)
    defaults = ("_censored",)

    def __init__(self, run: RunSetup) -> None:
        super().__init__(run)
        names, observables = per_sample(self.case.observables), self.case.observables
        self._keys = {name: f"passage{k}" for k, name in enumerate(names) if observables[name].running == "first"}
        self._rivals = {name: [k for k in self._keys if k != name and observables[k].stop] for name in self._keys}
        self._readings = Readings(self.level, 0, self._keys)

    def _steps(self, readings: Readings, paths: Paths, name: str) -> Array:
        """Each sample's step of passage, and the step at which it is censored, as two rows. Infinity is never."""
        steps = readings.passage_steps(paths)
        never = np.full(len(paths.samples), np.inf)
        return np.array([steps[name], np.min([never, *(steps[rival] for rival in self._rivals[name])], axis=0)])

    def accumulate(self, paths: Paths) -> Accumulator:
        total = Accumulator()
        for name, key in self._keys.items():
            window = Window.of(self.case, name, self.level.steps).whole
            steps = self._steps(self._readings, paths, name)
            total.moments[key] = paths.moments(_at_risk(window, steps))
            if self._rivals[name]:
                total.rows[key] = [(paths.samples[0], steps.T.copy())]
        return total

    def contribution(self, total: Accumulator) -> Contribution:
        """It warns only if `after` is given, which shows that the user wants the rate and not just the times."""
        entries: Summary = {}
        curves: dict[str, Survival] = {}
        for name, key in self._keys.items():
            after = self.case.observables[name].after
            decay = _decay(total.moments[key], self.level.tau, has_randomness(self.case)) | {
                "after": burn_in_end(self.case, name)
            }
            if not decay["steady"] and after is not None:
                Diagnostic(
                    "unsteady-decay",
                    f"observables.{name}: the decay rate changes with time, so its value is only an average",
                    "Raise after past the transient, and check that the case has a steady state",
                ).warn()
            if self._rivals[name] and (steps := _every_sample(total, key, name)) is not None:
                decay["censored"] = int(np.sum(steps[1] < steps[0]))
                if decay["censored"]:
                    replicates = total.moments[key].replicates and total.moments[key].freedom + 1
                    curves[name] = survival_curve(steps[0], steps[1], self.run.row_steps, replicates)
            entries[name] = {"decay": decay | {"bias": None}}
        return Contribution({"_censored": curves}, {"observables": entries})

    def quantities(self, result: Recorded) -> Iterator[Quantity]:
        for name, decay in result.decay.items():
            if rate := decay["rate"]:
                key, share = f"decay.{name}", decay["passages"] / result.summary["samples"]
                stderr = np.array([rate / math.sqrt(decay["passages"])])
                yield Quantity(
                    key, np.array([self.level.steps]), np.array([rate]), stderr, partial(self._reader, name),
                    statistic=partial(_rate, key), entry=("observables", name, "decay"),
                    observable=self.case.observables[name], events=Events(share, rate / share),
                )  # fmt: skip

    def _reader(self, name: str, view: View) -> Reader:
        window = Window.of(self.case, name, view.level.steps)

        def read(paths: Paths) -> Array:
            """Whether a sample has passed, and its time at risk. Half of its last step counts, as in −ln(1 − p)."""
            passed, steps = _waits(window, self._steps(view.readings, paths, name), window.points)
            return np.array([[passed, (steps - passed / 2) * view.level.tau]])

        return Reader(read)

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        if curves := result.survival:
            header = [f"{name}_{part}" for name in curves for part in Survival._fields]
            columns = [column for curve in curves.values() for column in curve]
            write_csv(folder / "survival.csv", ["t", *header], np.column_stack([result.t, *columns]))

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        """The other curves follow from the observables."""
        if not any(decay.get("censored") for decay in result.decay.values()):
            return {}
        curves = read_columns(folder / "survival.csv")[1:].reshape(len(result.decay), -1, len(result.t))
        named = zip(result.decay.items(), curves, strict=True)
        return {"_censored": {name: Survival(*curve) for (name, decay), curve in named if decay.get("censored")}}

    @staticmethod
    def label(result: Recorded, arrays: Labelled) -> None:
        for name, curve in result.survival.items():
            for suffix, rate, values in zip(("", "_low", "_high"), ("rate", "low", "high"), curve, strict=True):
                arrays.add(f"{arrays.name(name)}_survival{suffix}", ["t"], values)
                arrays.add(f"{arrays.name(name)}_rate{suffix}", [], np.array(result.decay[name][rate], float))

    @staticmethod
    def charts(result: Recorded) -> list[Chart]:
        def draw(axes: Any, name: str) -> None:
            curve, decay = result.survival[name], result.decay[name]
            axes.step(result.t, curve.mean, where="post", label="not yet passed")
            passed, band = result.interval(name, whole=True), (curve.low, curve.high)
            whole = band if decay.get("censored") else (1 - passed.high, 1 - passed.low)
            bands(axes, result.t, band, whole, step="post")
            if decay["rate"]:
                after = result.t >= decay["after"]
                t = result.t[after]
                fitted = curve.mean[after][0] * np.exp(-decay["rate"] * (t - t[0]))
                caveat = "" if decay["steady"] else ", not steady"
                rate = with_bounds(decay | (decay.get("whole") or {}), "rate", ".3g")
                axes.plot(t, fitted, "k--", lw=1, label=f"rate {rate}{caveat}")
            lowest = max(curve.low.min(), 0.5 / result.summary["samples"])
            axes.set(xlabel="$t$", ylabel="survival", yscale="log", ylim=(0.95 * lowest, 1.05))
            label_plainly(axes.yaxis)

        return [Chart("survival", panel_for_each(result.decay, draw, legend_columns=1))]


def decay_lines(name: str, decay: Summary) -> list[str]:
    """They follow the observable's own line, which the `TimeSeries` prints."""
    if decay["rate"] is None or decay["high"] is None:
        return []
    basis = f"{counted(decay['passages'], 'passage')} after t = {decay['after']:g}"
    if censored := decay.get("censored"):
        basis += f" (another exit stopped {counted(censored, 'sample')})"
    caveat = "" if decay["steady"] else ". It is NOT steady: leave out a transient with `after`"
    rate = rounded(decay["rate"], max((decay["high"] - decay["low"]) / 4, size_of(decay.get("bias"))), 4)
    return [f"{name}, decay rate from {basis}: {rate}{error_parts(decay, decay['rate'])}{bounds(decay)}{caveat}"]


def _every_sample(total: Accumulator, key: str, name: str) -> Array | None:
    """The steps of all samples, as `_steps` gives them. An older checkpoint's samples have none."""
    if key in total.rows and len(table := total.table(key)) == total.count:
        return table.T
    Diagnostic(
        "uncensored-checkpoint",
        f"observables.{name}: the checkpoint is from a release that counted a sample as waiting after another exit "
        "had stopped it, so the rate is too low and the survival curve too high",
        f"To mend that, {START_ELSEWHERE}",
    ).warn()
    return None


def _at_risk(window: Window, steps: Array) -> Array:
    """The passages and the steps at risk, up to each of some ever later times."""
    times = 1 + 2 * math.ceil(math.log2(window.points))
    ends = np.rint(np.geomspace(window.points, 1, times))[::-1, None]
    return _waits(window, steps, ends)


def _waits(window: Window, steps: Array, end: Array | int) -> Array:
    """Whether each sample passes in the window's first `end` steps, and in how many of them it is at risk."""
    waited, censored = steps - (window.first - 1)
    last = np.minimum(censored, end)
    return np.array([(waited > 0) & (waited <= last), np.maximum(np.minimum(waited, last), 0)])


def _rate(key: str, means: Mapping[str, Array], _: Indices) -> tuple[Array, Array]:
    passed, at_risk = np.moveaxis(means[key], -1, 0)
    return passed / at_risk, np.stack([1 / at_risk, -passed / at_risk**2], axis=-1)


def _decay(moments: Moments, tau: float, random: bool) -> dict[str, Any]:
    """The rate with its 95 % interval, and whether it is the same early and late. `moments` come from `_at_risk`."""
    passages, at_risk = np.rint(moments.mean * moments.count)
    chances = np.full(3, np.nan)
    if at_risk[-1] and random:
        share = passages[-1] / at_risk[-1]
        chances[:] = share, *_of_chance(moments, share, at_risk[-1])
    rates = dict(zip(("rate", "low", "high"), np.abs(np.log1p(-chances)) / tau, strict=True))
    return rates | {"passages": int(passages[-1]), "steady": not random or _steady(passages, at_risk)}


def _of_chance(moments: Moments, share: Array, at_risk: float) -> uncertainty.Interval:
    """The interval of the chance to pass in one step. Replicates give the error of that ratio by the delta method."""
    if not (moments.replicates and (freedom := moments.freedom)):
        return uncertainty.of_probability(share, int(at_risk))
    passages, steps = moments.replicates.sums[:, -1]
    stderr = np.linalg.norm(passages - share * steps) * math.sqrt(1 + 1 / freedom) / at_risk
    return uncertainty.of_replicated_probability(share, stderr, at_risk, freedom)


def _steady(passages: Array, at_risk: Array) -> bool:
    """At a steady rate, the passages divide between early and late as the steps at risk do."""
    total = int(passages[-1])
    for early, risk in zip(passages.astype(int), at_risk, strict=True):
        if total and 0 < risk < at_risk[-1]:
            share = risk / at_risk[-1]
            tail = min(bdtr(early, total, share), bdtr(total - early, total, 1 - share))
            late_rate, rate = (total - early) / (1 - share), total
            if tail < CHANCE / len(passages) and not rate / ALIKE < late_rate < rate * ALIKE:
                return False
    return True
