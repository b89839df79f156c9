"""The mean energy of a run, its balance, and the law that it should follow.

On every path J(t) − J(0) = work + kicks − heat. The law has the kicks' conditional means in their place: a multiple of
the trace for additive noise, and ½‖kick‖² for other white noise. Noise with a correlation time has no such law.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.formats.charts import Chart, draw_over_time, legend
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.series import Series, read_series, write_series
from swe_fenicsx.formats.tables import Summary, read_columns, write_csv
from swe_fenicsx.formats.text import error_parts, rounded, size_of, with_error
from swe_fenicsx.observers.accuracy import whole_interval
from swe_fenicsx.observers.observer import NEVER, Contribution, Recorded, RunObserver, RunSetup
from swe_fenicsx.observers.quantity import ALLOWANCE, ENERGY, Quantity, Reader
from swe_fenicsx.observers.view import View
from swe_fenicsx.problem.case import has_random_start, has_randomness, has_thermal_start
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.problem.traits import has_memory
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import Moments, SeriesMoments
from swe_fenicsx.sampling.uncertainty import ROUNDING

if TYPE_CHECKING:
    from swe_fenicsx.sampling.level_state import LevelState
    from swe_fenicsx.sampling.paths import Paths

BALANCE = ("work", "kicks", "heat")
UNSTABLE = 0.5
"""A scheme counts as unstable if it has made more than this share of the energy and the heat."""


class Energy(RunObserver):
    """It accumulates the "balance" and the "gains". The energy itself is the first column of the `TimeSeries`.

    For a scheme without an exact law it also accumulates the "budget": how far the energy may rise and fall.
    A gain is J(t) − J(0) + heat − work − the noise's expected input. Its standard error is that of the law's gap.
    """

    order = 0
    files = (r"energy\.(csv|png)", r"balance\.csv")
    defaults = ("balance",)

    def __init__(self, run: RunSetup) -> None:
        super().__init__(run)
        noise = self.level.model.noise
        self._trace, self._trace_stderr = run.communicator.from_root(lambda: noise.trace() if noise else (0.0, 0.0))
        self._has_memory = has_memory(self.case)
        self._columns: dict[str, int] = {}
        if self.level.model.data.has_balance:
            self._columns = {"gains": 1, "balance": len(BALANCE) + 1}
        elif has_random_start(self.case):  # otherwise the gains vary just as the energy does
            self._columns = {"gains": 1}

    def next_step(self, step: int) -> int:
        return self.run.next_row(step) if self._columns else NEVER

    def next_state(self, step: int) -> int:
        return NEVER

    def update(self, paths: Paths) -> None:
        trace, memory = paths.states[0].trace, paths.memory
        if not (self._columns and trace.row_count):
            return
        if paths.step == 0:
            memory["recorder"]["first energy"] = trace.energy[0]
            for name, columns in self._columns.items():
                SeriesMoments.allocate(
                    memory[name], len(paths.samples), len(self.run.row_steps), columns, paths.membership
                )
        balance, change = trace.balance, trace.energy - memory["recorder"]["first energy"]
        expected = balance.kicks if self._has_memory else balance.expected - self._trace / 2 * balance.missed
        gains = change + balance.heat - (balance.work + expected)
        SeriesMoments(memory["gains"]).extend(len(gains), [paths.unpadded(gains)])
        if "balance" in self._columns:
            entries = *(getattr(balance, name) for name in BALANCE), expected
            SeriesMoments(memory["balance"]).extend(
                len(gains), [paths.unpadded(x) if np.ndim(x) else x for x in entries]
            )

    def accumulate(self, paths: Paths) -> Accumulator:
        moments = {name: SeriesMoments(paths.memory[name]).moments() for name in self._columns}
        if not self.level.method.exact_energy:
            state = paths.states[0]
            moments["budget"] = Moments.of(paths.unpadded(np.array([_allowance(state), _least_change(state)])))
        return Accumulator(moments=moments)

    def contribution(self, total: Accumulator) -> Contribution:
        t, energy = self.run.times(self.run.row_steps), self._series(total.moments["series"])[0]
        exposure = 0.0 if self._has_memory else self.level.step.exposure / self.level.tau
        brought, its_stderr = (value * exposure * (t - t[0]) / 2 for value in (self._trace, self._trace_stderr))
        law, balance = energy.mean[0] + brought, {}
        if "balance" in total.moments:
            *entries, expected = self._series(total.moments["balance"])
            balance = dict(zip(BALANCE, entries, strict=True))
            law += balance["work"].mean + expected.mean - balance["heat"].mean
        gains = total.moments.get("gains")
        if gains is None or gains.count < total.count:  # an old checkpoint's samples have none
            gains = total.moments["series"]
        gaps = _law_gaps(t, energy.mean, law, np.hypot(self._series(gains)[0].stderr, its_stderr))
        self._warn_of_own_energy(total, energy.mean)
        summary: Summary = {"trace": self._trace, "trace_stderr": self._trace_stderr, "law_gap": gaps}
        summary[ENERGY] = {"mean": energy.mean[-1], "stderr": energy.stderr[-1], "bias": None}
        if balance:
            summary["balance"] = {
                name: {"mean": one.mean[-1], "stderr": one.stderr[-1]} for name, one in balance.items()
            }
        return Contribution({"t": t, "energy": energy, "law": law, "balance": balance}, summary)

    def quantities(self, result: Recorded) -> Iterator[Quantity]:
        def reader(name: str, view: View) -> Reader:
            def read(paths: Paths) -> Array:
                state = view.state(paths)
                if name in BALANCE:
                    values = getattr(state.balance, name)
                else:
                    values = state.energy if name == ENERGY else _allowance(state)
                return paths.unpadded(np.broadcast_to(values, (1, len(state.samples))))

            return Reader(read)

        rows = self.run.row_steps
        yield Quantity(ENERGY, rows, result.energy.mean, result.energy.stderr, partial(reader, ENERGY), entry=(ENERGY,))
        if not self.level.method.exact_energy:
            yield Quantity(ALLOWANCE, rows[-1:], None, None, partial(reader, ALLOWANCE), role="aid")
        for name, (mean, stderr) in result.balance.items():
            key, entry = f"balance.{name}", ("balance", name)
            yield Quantity(key, rows[-1:], mean[-1:], stderr[-1:], partial(reader, name), role="detail", entry=entry)

    def _warn_of_own_energy(self, total: Accumulator, energy: Array) -> None:
        """All levels may blow up, or damp a wave away. This needs only the run's, so it serves a user's scheme too."""
        if (budget := total.moments.get("budget")) is None or budget.count < total.count:
            return
        (allowance, least), name, change = budget.mean, self.level.method.name, energy[-1] - energy[0]
        advice = "Raise time.steps, or take exp-avf"
        if change > allowance:
            cause = f"{name} is unstable with this step: the energy ends at {energy[-1]:.3g}, and the scheme itself"
            cause += " has made most of that, so every result may be wrong by its own size"
            Diagnostic("unstable-scheme", cause, advice).warn()
        elif change < least and not (self.level.method.function or has_thermal_start(self.case)):
            cause = f"the step is too long for {name}, which has damped most of the energy away, so u may be wrong"
            Diagnostic("dissipative-scheme", f"{cause} whatever the measured errors say", advice).warn()

    def _series(self, moments: Moments) -> list[Series]:
        """One for each column."""
        return list(map(Series, moments.mean.T, moments.stderr(has_randomness(self.case)).T))

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        rows = np.column_stack([result.t, *result.energy, result.law])
        write_csv(folder / "energy.csv", ["t", "mean", "stderr", "law"], rows)
        if result.balance:
            write_series(folder / "balance.csv", {"t": result.t}, result.balance)

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        t, mean, stderr, law = read_columns(folder / "energy.csv")
        if t[-1] != result.summary["case"]["time"]["end"]:
            raise ValueError("energy.csv is cut short")
        parts: dict[str, Any] = {"t": t, "energy": Series(mean, stderr), "law": law}
        if "balance" in result.summary:
            parts["balance"] = read_series(folder / "balance.csv", dict.fromkeys(BALANCE, ()), len(t))
        return parts

    @staticmethod
    def label(result: Recorded, arrays: Labelled) -> None:
        t = [arrays.coordinate("t", result.t)]
        arrays.with_error(ENERGY, t, result.energy.mean, result.energy.stderr, result.energy_bias)
        arrays.add("energy_law", t, result.law)
        for name, (mean, stderr) in result.balance.items():
            arrays.with_error(name, t, mean, stderr)

    @staticmethod
    def lines(result: Recorded) -> list[str]:
        return _lines(result.summary, *(column[-1] for column in (result.t, *result.energy, result.law)))

    @staticmethod
    def charts(result: Recorded) -> list[Chart]:
        def energy(axes: Any) -> None:
            mean, law = result.energy.mean, result.law
            sampling = uncertainty.of_mean(mean, result.energy.stderr, result._freedom)
            whole = whole_interval(result, ENERGY, mean, sampling)
            draw_over_time(axes, result.t, mean, sampling, whole, result.summary["samples"])
            axes.plot(result.t, law, "k--", lw=1, label="law" if result.balance else "trace formula")
            if np.ptp(mean) < 1e-6 * (size := abs(law[0])) and not np.ptp(whole) > 0.1 * size:
                axes.set_ylim(law[0] - 0.1 * size, law[0] + 0.1 * size)  # it is constant: do not magnify its rounding
            axes.set_ylabel("energy $J$")
            legend(axes)

        def balance(axes: Any) -> None:
            labels = {"work": "work", "kicks": "input from the noise", "heat": "heat lost"}
            for (name, series), style in zip(result.balance.items(), ("-", "--", "-."), strict=True):
                if series.mean.any():
                    axes.plot(result.t, series.mean, style, label=labels[name])
            axes.set(xlabel="$t$", ylabel=f"mean since $t = {result.t[0]:g}$")
            legend(axes)

        return [Chart("energy", [energy, balance] if result.balance else [energy])]


def _allowance(state: LevelState) -> Array:
    """The most by which the energy can have risen under a stable scheme: its balance, and a share of its size."""
    return state.balance.net + UNSTABLE * (state.state.scale + state.balance.heat)


def _least_change(state: LevelState) -> Array:
    """Below this, a scheme has lost more than it has left. The noise's input is left out, as it may be rough."""
    return state.balance.work - state.balance.heat - (state.state.scale + state.balance.heat)


def _law_gaps(t: Array, mean: Array, law: Array, stderr: Array) -> dict[str, dict[str, Any]]:
    """The mean energy less its law, at the end and where it is largest. `stderr` is that of the difference."""
    gaps = mean - law

    def at(step: int) -> dict[str, Any]:
        gap, size = gaps[step], abs(law[step])
        sampled = stderr[step] > ROUNDING * size
        return {
            "t": t[step],
            "gap": gap,
            "relative": gap / size if size else None,
            "standard_errors": gap / stderr[step] if sampled else None,
        }

    return {"end": at(-1), "worst": at(int(np.abs(gaps).argmax()))}


def _lines(summary: Summary, end: float, mean: float, stderr: float, law: float) -> list[str]:
    scheme, defect = summary["case"]["time"]["scheme"], summary["energy_defect"]
    exact, one_path = SCHEMES[scheme].exact_energy, summary["samples"] == 1
    entry = summary.get(ENERGY, {})
    value = with_error(mean, stderr, bias := entry.get("bias")) + error_parts(entry, mean)
    if one_path or (summary["trace"] and summary["case"]["noise"].get("correlation_time")):
        lines = [f"{'Energy' if one_path else 'Mean energy'} at t = {end:g}: {value}."]
    else:
        away = summary["law_gap"]["end"]["standard_errors"] if "law_gap" in summary else None
        distance = f" ({abs(away):.1f} standard errors away)" if exact and away is not None else ""
        rule = f"The trace formula gives {rounded(law, size_of(bias), 6)}"
        if "balance" in summary:  # then the law is itself a mean over the samples
            rule = f"Its law gives {with_error(law, abs((mean - law) / away) if away else None, bias)}"
        lines = [f"Mean energy at t = {end:g}: {value}. {rule}{distance}."]
    if "balance" in summary:
        parts = summary["balance"].values()
        work, kicks, heat = (with_error(part["mean"], part["stderr"], part.get("bias")) for part in parts)
        lines.append(f"Balance: work {work}, energy from the kicks {kicks}, heat {heat}.")
    if exact:
        return [*lines, f"Worst energy defect of any path and step: {defect:.1e}."]
    lines.append(
        f"{scheme} has no exact energy law: one step moved a path's energy off its balance by up to {_percent(defect)}."
    )
    one_noisy_path = one_path and summary["trace"] > 0  # the law says nothing of it
    if (gaps := summary.get("law_gap")) and not one_noisy_path:
        subject, worst = "The energy" if one_path else "The mean energy", gaps["worst"]
        lines.append(f"{subject} ends {_gap(gaps['end'])}. At worst, at t = {worst['t']:g}, it is {_gap(worst)}.")
    return lines


def _percent(share: float) -> str:
    return f"{100 * abs(share):.3g} %"


def _gap(entry: Summary) -> str:
    size = f"{abs(entry['gap']):.3g}" if entry["relative"] is None else _percent(entry["relative"])
    side = "below" if entry["gap"] < 0 else "above"
    if entry["standard_errors"] is None:
        return f"{size} {side} the law"
    return f"{size} {side} the law ({abs(entry['standard_errors']):.1f} standard errors)"
