"""What the studies return, and `load` gives back. Printing one gives its findings."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.formats.charts import Chart, FieldChart
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.paraview import Frames
from swe_fenicsx.formats.series import Autocorrelation, Bias, Exceedance, Series, Spectrum, Survival
from swe_fenicsx.formats.tables import Summary, write_csv
from swe_fenicsx.observers.accuracy import field_bands, whole_interval
from swe_fenicsx.observers.observer import Recorded, run_observers
from swe_fenicsx.observers.quantity import ENERGY, MEAN
from swe_fenicsx.output import findings, notebook, study_arrays, study_charts, study_findings
from swe_fenicsx.problem.data import Origin
from swe_fenicsx.problem.messages import nearest
from swe_fenicsx.sampling.uncertainty import Interval


class Result:
    """A result shows its findings at a prompt, and its pictures too in a notebook."""

    summary: Summary

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.summary["warnings"]]
        return "\n".join([str(self), *warnings])

    def _repr_html_(self) -> str:
        from swe_fenicsx.output import pictures

        return notebook.page(str(self), self.summary["warnings"], pictures.in_memory(*self._to_draw()))

    def to_xarray(self) -> Any:
        """The result as an `xarray.Dataset` with sorted coordinates, which `to_netcdf` can write."""
        self._label(arrays := Labelled())
        return arrays.dataset(self.summary)

    def _label(self, arrays: Labelled) -> None:
        raise NotImplementedError

    def _to_draw(self) -> tuple[list[Chart], FieldChart | None]:
        """Its charts, and its fields if it has any."""
        return [chart for chart in self._charts() if chart.panels], self._fields_to_draw()

    def _fields_to_draw(self) -> FieldChart | None:
        return None

    def _charts(self) -> Iterable[Chart]:
        return ()

    def _write(self, folder: Path) -> None:
        """Its files, but for the JSON file and the pictures."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RunResult(Result, Recorded):
    """Its attributes are the parts that the observers give."""

    summary: Summary
    """The content of summary.json."""
    t: Array
    energy: Series
    law: Array
    """What the mean energy should be. With additive noise alone, its first value plus ½ Tr(P_h Q P_h) t."""
    observables: dict[str, Series]
    finals: dict[str, Array]
    """Each sample's observables at the end, if `output.finals` is set."""
    _frames: Frames
    balance: dict[str, Series]
    """Work, energy from the kicks and heat since the start, where there is more than additive noise."""
    spectra: dict[str, Spectrum]
    correlations: dict[str, Series]
    """At the nodes."""
    power_spectra: dict[str, Spectrum]
    autocorrelations: dict[str, Autocorrelation]
    """Both in time, for the observables with running = "spectrum"."""
    _biases: dict[str, Bias]
    _censored: dict[str, Survival]

    def __init__(self, summary: Summary, **parts: Any) -> None:
        vars(self).update({name: {} for observer in run_observers() for name in observer.defaults})
        vars(self).update(parts, summary=summary)

    @property
    def survival(self) -> dict[str, Survival]:
        """For each first passage, with its rate in `decay`. A sample counts only until another exit stops it."""
        curves = {}
        for name in self.decay:
            low, high = self.interval(name)
            curves[name] = Survival(1 - self.observables[name].mean, 1 - high, 1 - low)
        return curves | self._censored

    @property
    def decay(self) -> dict[str, dict[str, Any]]:
        """For each first passage, the `rate` with its 95 % interval from `low` to `high`."""
        return {name: entry["decay"] for name, entry in self.summary["observables"].items() if "decay" in entry}

    @property
    def points(self) -> Array:
        """(nodes × d)"""
        return self._frames.points

    @property
    def frame_times(self) -> Array:
        return self._frames.times

    @property
    def fields(self) -> dict[str, Array]:
        """u_mean, u_variance, u_path0, ..., each (frames × nodes)."""
        return self._frames.arrays

    @property
    def bias(self) -> dict[str, Bias]:
        """For each observable whose errors were measured: those of the step and the mesh, shaped as its mean is."""
        keys = {name: f"observables.{name}" for name in self.summary["case"]["observables"]}
        return {name: self._biases[key] for name, key in keys.items() if key in self._biases}

    @property
    def energy_bias(self) -> Bias | None:
        return self._biases.get(ENERGY)

    @property
    def field_bias(self) -> Bias | None:
        """That of u_mean at the end, at the nodes."""
        return self._biases.get(MEAN)

    def interval(self, name: str, whole: bool = False) -> Interval:
        """An observable's 95 % interval at every step, mode or node. That of a probability holds with no hits, too.

        It covers the sampling error. The `whole` one also covers the measured errors of the step and the mesh.
        """
        for observer in run_observers():
            if (interval := observer.interval(self, name)) is not None:
                return self._widened(name, interval) if whole else interval
        raise InputError(f"unknown observable {name!r}: {nearest(name, list(self.summary['case']['observables']))}")

    def _widened(self, name: str, sampling: Interval) -> Interval:
        mean = (self.observables | self.spectra | self.correlations)[name].mean
        low, high = whole_interval(self, f"observables.{name}", mean, sampling)
        if "above" in self.summary["case"]["observables"][name]:  # a probability, or a share of the time
            return Interval(np.maximum(low, 0), np.minimum(high, 1))
        return Interval(np.maximum(low, 0) if name in self.spectra else low, high)

    def grid(self, frame: int = -1) -> Any:
        """One frame as a PyVista grid that carries all the fields."""
        return self._frames.grid(frame)

    def function(self, name: str = "u_mean", frame: int = -1) -> Any:
        """One field as a DOLFINx Function on a serial copy of the mesh. A spectral field is interpolated in P1."""
        if name in self.correlations and name not in self.fields:
            return self._function_space.function(self.correlations[name].mean, name)
        if name not in self.fields:
            raise InputError(f"unknown field {name!r}: {nearest(name, list(self.fields))}")
        function = self._function_space.function(self.fields[name][frame], name)
        if "_path" in name and (t := float(self.frame_times[frame])):
            function.origin = Origin(t, self.summary["case"])
        return function

    @cached_property
    def _function_space(self) -> Any:
        from swe_fenicsx.spaces.fenics import FunctionSpace

        return FunctionSpace.on(self._frames.mesh, self._frames.degree)

    def __str__(self) -> str:
        lines = [line for observer in run_observers() for line in observer.lines(self)]
        return "\n".join(findings.opening_of_run(self.summary) + lines)

    def _charts(self) -> Iterable[Chart]:
        return [chart for observer in run_observers() for chart in observer.charts(self)]

    def _label(self, arrays: Labelled) -> None:
        for observer in run_observers():
            observer.label(self, arrays)

    def _fields_to_draw(self) -> FieldChart:
        return FieldChart(self._frames, *field_bands(self), animated="sample" in self.summary)

    def _write(self, folder: Path) -> None:
        for observer in run_observers():
            observer.write(self, folder)

    @classmethod
    def _read(cls, summary: Summary, folder: Path) -> "RunResult":
        result = cls(summary)
        for observer in run_observers():
            vars(result).update(observer.read(result, folder))
        return result

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds dicts and arrays. DOLFINx's objects are made again when they are asked for."""
        return {name: as_data(part) for name, part in vars(self).items() if name != "_function_space"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(RunResult(**from_data(state))))


_RECORDS: dict[str, Any] = {
    "series": Series,
    "spectrum": Spectrum,
    "frames": Frames,
    "bias": Bias,
    "survival": Survival,
    "exceedance": Exceedance,
    "autocorrelation": Autocorrelation,
}
"""The classes among a result's parts, by their tags. In a pickle each is a dict, with its tag under the key None."""


def as_data(part: Any) -> Any:
    for tag, record in _RECORDS.items():
        if isinstance(part, record):
            return {None: tag, **{name: getattr(part, name) for name in record.__annotations__}}
    return {name: as_data(item) for name, item in part.items()} if isinstance(part, dict) else part


def from_data(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    items = {name: from_data(item) for name, item in data.items() if name is not None}
    return _RECORDS[data[None]](**items) if None in data else items


@dataclass(frozen=True, repr=False)
class ConvergenceResult(Result):
    summary: Summary
    """The content of convergence.json."""

    @property
    def levels(self) -> list[dict[str, Any]]:
        return list(self.summary["levels"])

    @property
    def rates(self) -> dict[str, dict[str, float | None]]:
        return dict(self.summary["rates"])

    def __str__(self) -> str:
        return study_findings.of_convergence(self.summary)

    def _charts(self) -> Iterable[Chart]:
        return study_charts.of_convergence(self.summary)

    def _label(self, arrays: Labelled) -> None:
        study_arrays.of_convergence(self.summary, arrays)

    def _write(self, folder: Path) -> None:
        write_csv(folder / "convergence.csv", *study_findings.convergence_rows(self.summary))


class NumberResult(Result):
    """That of a study that seeks one number to a given error."""

    @property
    def value(self) -> float:
        return float(self.summary["value"])

    @property
    def stderr(self) -> float:
        return float(self.summary["stderr"])

    @property
    def reached(self) -> bool:
        """Whether that error was met."""
        return bool(self.summary["reached"])


@dataclass(frozen=True, repr=False)
class EstimateResult(NumberResult):
    summary: Summary
    """The content of estimate.json."""

    @property
    def bias(self) -> float:
        return float(self.summary["bias"])

    def __str__(self) -> str:
        return study_findings.of_estimate(self.summary)

    def _charts(self) -> Iterable[Chart]:
        return study_charts.of_estimate(self.summary)

    def _label(self, arrays: Labelled) -> None:
        study_arrays.of_estimate(self.summary, arrays)
