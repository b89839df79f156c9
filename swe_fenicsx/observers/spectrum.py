"""Spectra: E (u, e_j)² for the eigenfunctions e_j of Λ_h. Those of one eigenvalue share their mean."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.formats.charts import Chart, bands, label_plainly, panel_for_each
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.series import Series, Spectrum, write_series
from swe_fenicsx.formats.tables import read_columns
from swe_fenicsx.formats.text import counted
from swe_fenicsx.observers.accuracy import relative_errors
from swe_fenicsx.observers.observer import Contribution, Recorded, RunSetup
from swe_fenicsx.observers.quantity import Quantity
from swe_fenicsx.observers.view import View
from swe_fenicsx.observers.window_mean import WindowMean
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.uncertainty import Interval

if TYPE_CHECKING:
    from swe_fenicsx.sampling.level_state import LevelState
    from swe_fenicsx.sampling.paths import Paths

DEFAULT_MODES = 256
"""How many are computed, where the back end has no eigenbasis."""
SPARE_MODES = 16
"""So many more are computed, so that the last one wanted has all the copies of its eigenvalue."""


class _Modes:
    """The lowest modes of one spectrum, in the order of their eigenvalues. Making it is collective."""

    def __init__(self, run: RunSetup, count: int | None) -> None:
        from swe_fenicsx.spaces.eigen.eigenfunctions import MULTIPLE

        operators = run.level.model.operators
        self._count = count or (DEFAULT_MODES if operators.eigenvalues is None else len(operators.eigenvalues))
        eigenvalues, self.amplitudes = operators.eigenmodes(self._count + SPARE_MODES, run.communicator)
        self.computed, self._order = len(eigenvalues), np.argsort(eigenvalues, kind="stable")
        rising = eigenvalues[self._order]
        self._firsts = np.flatnonzero(np.diff(rising, prepend=-np.inf) > MULTIPLE * rising)
        self._copies = np.diff(self._firsts, append=len(rising))
        self.frequencies = np.sqrt(rising[: self._count])

    def averaged_over_copies(self, squares: Array) -> Array:
        """No basis of a multiple eigenvalue's eigenspace is special, so only the mean over it has a meaning."""
        shared = np.add.reduceat(squares[self._order], self._firsts) / self._copies[:, None]
        return np.repeat(shared, self._copies, axis=0)[: self._count]


def _amplitudes_on(view: View, modes: _Modes) -> Map:
    """The map from a level's coordinates to its amplitudes along the run's modes.

    The highest modes of elements are mixtures of true ones. So where finer elements have their own eigenbasis, its
    lowest modes are used instead, turned to lie as near to the run's as they can.
    """
    model = view.level.model
    if not view.finer or model.operators.name != "eigenbasis":
        return lambda x: modes.amplitudes(view.projected(x))
    count = modes.computed
    left, _, right = np.linalg.svd(modes.amplitudes(view.projected(np.eye(model.space.dofs, count))))
    rotation = left @ right
    return lambda x: rotation @ x[:count]


class Spectra(WindowMean):
    order = 50
    files = (r"spectrum\.(csv|png)",)
    defaults = ("spectra",)

    def __init__(self, run: RunSetup) -> None:
        observables = run.level.model.case.observables
        self._modes = {name: _Modes(run, one.modes) for name, one in observables.items() if one.spectrum}
        self._amplitudes: dict[tuple[str, View], Map] = {}
        super().__init__(run, self._modes)

    def _now(self, name: str, view: View, state: LevelState) -> Array:
        field = getattr(state.state, str(self.case.observables[name].spectrum))
        if (name, view) not in self._amplitudes:
            self._amplitudes[name, view] = _amplitudes_on(view, self._modes[name])
        return self._amplitudes[name, view](field) ** 2

    def take_up(self, paths: Paths, values: Mapping[str, Array]) -> None:
        """The earlier run's back end may have given another number of modes. Those that it lacks are NaN."""
        counts = {name: len(self._modes[name].frequencies) for name in values.keys() & self._modes}
        padded = {
            name: np.pad(values[name], ((0, count), (0, 0)), constant_values=np.nan) for name, count in counts.items()
        }
        super().take_up(paths, {name: padded[name][:count] for name, count in counts.items()})

    def _finished(self, name: str, summed: Array, view: View) -> Array:
        spectrum = self._modes[name].averaged_over_copies(summed)
        if view.coarser:  # it says nothing of the modes that it lacks or distorts
            spectrum[view.level.model.space.dofs // 2 :] = np.nan
        return spectrum

    def contribution(self, total: Accumulator) -> Contribution:
        spectra, entries = {}, {}
        for name, key in self.keys.items():
            moments = total.moments[key]
            bar = self.error_bar(total, name, moments, self.block_sums(total, name))
            spectra[name] = Spectrum(self._modes[name].frequencies, moments.mean, bar.stderr)
            entries[name] = {"modes": len(moments.mean), "freedom": bar.freedom}
        return Contribution({"spectra": spectra}, {"spectra": entries} if entries else {})

    def quantities(self, result: Recorded) -> list[Quantity]:
        return [self.quantity(name, one.mean, one.stderr) for name, one in result.spectra.items()]

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        """A spectrum that has fewer modes than another ends in NaN."""
        if not result.spectra:
            return
        frequency = max((one.frequency for one in result.spectra.values()), key=len)

        def padded(values: Array) -> Array:
            return np.pad(values, (0, len(frequency) - len(values)), constant_values=np.nan)

        series = {name: Series(padded(one.mean), padded(one.stderr)) for name, one in result.spectra.items()}
        write_series(folder / "spectrum.csv", {"frequency": frequency}, series)

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        modes = {name: entry["modes"] for name, entry in result.summary.get("spectra", {}).items()}
        if not modes:
            return {}
        columns = read_columns(folder / "spectrum.csv")
        pairs = columns[1:].reshape(len(modes), 2, max(modes.values()))
        named = zip(modes.items(), pairs, strict=True)
        return {"spectra": {name: Spectrum(columns[0, :count], *pair[:, :count]) for (name, count), pair in named}}

    @staticmethod
    def interval(result: Recorded, name: str) -> Interval | None:
        if (one := result.spectra.get(name)) is None:
            return None
        return uncertainty.of_mean_square(one.mean, one.stderr, result.summary["spectra"][name]["freedom"])

    @staticmethod
    def label(result: Recorded, arrays: Labelled) -> None:
        for given, (frequency, mean, stderr) in result.spectra.items():
            mode = [arrays.coordinate(f"{(name := arrays.name(given))}_mode", np.arange(1, len(mean) + 1))]
            arrays.coordinate(f"{name}_frequency", frequency, mode)
            arrays.with_error(name, mode, mean, stderr, result.bias.get(given))

    @staticmethod
    def lines(result: Recorded) -> Iterator[str]:
        for name, one in result.spectra.items():
            errors = relative_errors(result, f"observables.{name}")
            yield f"{name}: a spectrum of the lowest {counted(len(one.mean), 'mode')}{errors}."

    @staticmethod
    def charts(result: Recorded) -> list[Chart]:
        def draw(axes: Any, name: str) -> None:
            frequency, mean, _ = result.spectra[name]
            axes.plot(frequency, mean, ".-", ms=3, lw=1, label="mean")
            bands(axes, frequency, result.interval(name), result.interval(name, whole=True))
            axes.set(xlabel=r"$\sqrt{\lambda}$", ylabel="mean square of the mode", yscale="log")
            if frequency[0] > 0:
                axes.set_xscale("log")
                label_plainly(axes.xaxis)
            elif frequency[-1] > 0:  # a logarithmic axis has no place for the constant mode
                lowest = frequency[frequency > 0][0]
                axes.set_xscale("symlog", linthresh=lowest, linscale=0.3)
                ticks = np.unique([0, *np.geomspace(lowest, frequency[-1], 4)])
                axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
                axes.set_xlim(-0.2 * lowest, 1.1 * frequency[-1])

        return [Chart("spectrum", panel_for_each(result.spectra, draw))]
