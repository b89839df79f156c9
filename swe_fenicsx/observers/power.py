"""The power spectrum and the autocorrelation in time of an observable, with their sampling errors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx.arrays import Array, NamedArrays
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.formats.charts import Chart, bands, label_plainly, panel_for_each
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.series import Autocorrelation, Spectrum
from swe_fenicsx.formats.tables import read_columns, write_csv
from swe_fenicsx.formats.text import counted
from swe_fenicsx.observers.observer import NEVER, Contribution, Recorded, RunObserver, RunSetup
from swe_fenicsx.observers.welch import OVERLAP, Segments
from swe_fenicsx.problem.case import has_randomness
from swe_fenicsx.problem.observable import spectra_in_time
from swe_fenicsx.problem.timed import varies_after
from swe_fenicsx.problem.traits import has_stop
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import Moments

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths

LINGERING = 0.1
"""With this share of the correlation left after a quarter of a segment, the window lowers a peak by about a tenth."""
SHOWN = 1e-8
"""The picture goes down to this share of the peak."""


class PowerSpectra(RunObserver):
    order = 70
    files = (r"(power|autocorrelation)\.(csv|png)",)
    defaults = ("power_spectra", "autocorrelations")

    def __init__(self, run: RunSetup) -> None:
        super().__init__(run)
        case = self.case
        self._keys = {name: f"power{k}" for k, name in enumerate(spectra_in_time(case.observables))}
        self._segments = {name: Segments(case, name, run.in_blocks) for name in self._keys}
        self._mixes = bool(case.noise.active and case.equation.damping and not has_stop(case))
        self._by_segments = run.in_blocks and self._mixes
        """Whether the segments of a path count as samples."""

    def next_step(self, step: int) -> int:
        return max(step + 1, min((one.first for one in self._segments.values()), default=NEVER))

    def next_state(self, step: int) -> int:
        return NEVER

    def update(self, paths: Paths) -> None:
        trace = paths.states[0].trace
        for name, segments in self._segments.items():
            if paths.step >= segments.first and (values := trace.values(name)) is not None:
                values = paths.unpadded(values)[max(0, segments.first - trace.steps.start) :]
                self._add(paths.memory[self._keys[name]], segments, paths.step + 1 - len(values), values)

    def _add(self, arrays: NamedArrays, segments: Segments, step: int, values: Array) -> None:
        """`values` are those from this `step` on."""
        length, hop, done = segments.length, segments.hop, step - segments.first
        if not done:
            arrays["buffer"] = np.zeros((length, values.shape[1]))
            arrays["sums"] = np.zeros((segments.count if self._by_segments else 1, length + 1, 2, values.shape[1]))
        buffer, sums = arrays["buffer"], arrays["sums"]
        while len(values):
            place = hop + done % hop
            part, values = values[: length - place], values[length - place :]
            buffer[place : place + len(part)] = part
            if (done := done + len(part)) % hop == 0:
                if done > hop:
                    sums[(done // hop - 2) % len(sums)] += segments.periodograms(buffer)
                buffer[:hop] = buffer[hop:]

    def accumulate(self, paths: Paths) -> Accumulator:
        total = Accumulator()
        for name, key in self._keys.items():
            segments, sums = self._segments[name], paths.memory[key]["sums"]
            total.moments[key] = paths.moments(segments.estimates(sums.sum(axis=0) / segments.count), joint=True)
            if self._by_segments:
                total.moments[f"{key} segments"] = Moments.of(segments.estimates(np.concatenate(sums, axis=-1)), True)
        return total

    def contribution(self, total: Accumulator) -> Contribution:
        spectra, correlations, entries = {}, {}, dict[str, Any]()
        for name, key in self._keys.items():
            segments, by_segments = self._segments[name], self._by_segments and self._segments[name].count > 1
            moments = total.moments[f"{key} segments" if by_segments else key]
            mean, inflation = moments.mean[-1, 1], OVERLAP if by_segments else 1.0
            of_mean = inflation * moments.effective_variance[-1, 1, 1] / moments.count
            about_mean = moments.along(np.array([1, -2 * mean]))
            values = np.split((about_mean.mean + (mean**2 + of_mean) * segments.of_one)[:-1], 2)
            stderrs = np.split(inflation**0.5 * about_mean.stderr(has_randomness(self.case))[:-1], 2)
            spectra[name] = Spectrum(segments.frequencies, np.maximum(values[0], 0), stderrs[0])
            correlations[name] = Autocorrelation(segments.lags, values[1], stderrs[1])
            entries[name] = {"entries": segments.hop + 1, "segments": segments.count, "freedom": moments.freedom}
            entries[name]["segment"] = segments.length * self.level.tau
            self._warn_if_short(name, correlations[name])
        parts = {"power_spectra": spectra, "autocorrelations": correlations}
        return Contribution(parts, {"power_spectra": entries} if entries else {})

    def _warn_if_short(self, name: str, correlation: Autocorrelation) -> None:
        """Without damping, or under a periodic drive, a line has no width, and any segment shows it as well."""
        lag, mean, stderr = correlation
        late = np.abs(mean[len(lag) // 2 :]) - 4 * stderr[len(lag) // 2 :]
        lingers, mesh = self._mixes and late.max() > LINGERING * mean[0] > 0, self.level.model.space.mesh
        if lingers and not varies_after(self.case, mesh, self.level.clock.time(self._segments[name].first)):
            Diagnostic(
                "short-segment",
                f"observables.{name} stays correlated for longer than its segments of {2 * lag[-1]:.3g} resolve, so "
                "the peaks of its spectrum are too low and too wide",
                "Raise its `segment`, and time.end with it",
            ).warn()

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        for file, curves in (("power", result.power_spectra), ("autocorrelation", result.autocorrelations)):
            if curves:
                _write_curves(folder / f"{file}.csv", curves)

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        counts = {name: entry["entries"] for name, entry in result.summary.get("power_spectra", {}).items()}

        def curves(file: str, kind: type) -> dict[str, Any]:
            table = read_columns(folder / f"{file}.csv").reshape(len(counts), 3, max(counts.values()))
            return {name: kind(*own[:, :count]) for (name, count), own in zip(counts.items(), table, strict=True)}

        if not counts:
            return {}
        return {
            "power_spectra": curves("power", Spectrum),
            "autocorrelations": curves("autocorrelation", Autocorrelation),
        }

    @staticmethod
    def label(result: Recorded, arrays: Labelled) -> None:
        for kind, curves in (("power", result.power_spectra), ("autocorrelation", result.autocorrelations)):
            for name, (places, mean, stderr) in curves.items():
                dimension = arrays.coordinate(f"{arrays.name(name)}_{curves[name]._fields[0]}", places)
                arrays.with_error(f"{arrays.name(name)}_{kind}", [dimension], mean, stderr)

    @staticmethod
    def lines(result: Recorded) -> Iterator[str]:
        for name, (frequency, mean, _) in result.power_spectra.items():
            entry = result.summary["power_spectra"][name]
            yield (
                f"{name}: its power spectrum peaks at ω = {frequency[mean.argmax()]:.3g}, in steps of "
                f"{frequency[1]:.2g}, from {counted(entry['segments'], 'segment')} of each path. "
                "Only its sampling error is measured."
            )

    @staticmethod
    def charts(result: Recorded) -> Iterator[Chart]:
        yield Chart("power", panel_for_each(result.power_spectra, partial(_draw_spectrum, result)))
        yield Chart("autocorrelation", panel_for_each(result.autocorrelations, partial(_draw_correlation, result)))


def _write_curves(path: Path, curves: Mapping[str, Spectrum | Autocorrelation]) -> None:
    """A curve that is shorter than another ends in NaN."""
    rows = max(len(curve.mean) for curve in curves.values())
    columns = [np.pad(x, (0, rows - len(x)), constant_values=np.nan) for curve in curves.values() for x in curve]
    header = [f"{name}_{part}" for name, curve in curves.items() for part in curve._fields]
    write_csv(path, header, np.column_stack(columns))


def _draw_spectrum(result: Recorded, axes: Any, name: str) -> None:
    frequency, mean, stderr = (values[1:] for values in result.power_spectra[name])
    band = uncertainty.of_mean_square(mean, stderr, result.summary["power_spectra"][name]["freedom"])
    axes.plot(frequency, mean, lw=1, label="mean")
    bands(axes, frequency, band, band)
    axes.set(xlabel=r"angular frequency $\omega$", ylabel="power spectrum", xscale="log")
    label_plainly(axes.xaxis)
    if (peak := mean.max()) > 0:
        axes.set(yscale="log", ylim=(max(mean.min() / 2, SHOWN * peak), 4 * peak))


def _draw_correlation(result: Recorded, axes: Any, name: str) -> None:
    """Up to twice the lag at which it has died away."""
    lag, mean, stderr = result.autocorrelations[name]
    alive = np.flatnonzero(np.abs(mean) > np.fmax(4 * stderr, 0.02 * abs(mean[0])))
    shown = slice(2 * alive.max(initial=0) + 8)
    band = uncertainty.of_mean(mean[shown], stderr[shown], result.summary["power_spectra"][name]["freedom"])
    axes.plot(lag[shown], mean[shown], lw=1, label="mean")
    bands(axes, lag[shown], band, band)
    axes.set(xlabel="time lag", ylabel="autocovariance")
