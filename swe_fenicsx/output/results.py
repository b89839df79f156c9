"""What the studies return, and `load` gives back. Printing one gives its findings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.output import findings, notebook, study_findings, uncertainty
from swe_fenicsx.output.curves import Spectrum, Survival
from swe_fenicsx.output.paraview import Frames
from swe_fenicsx.output.series import Series
from swe_fenicsx.problem.messages import nearest

BALANCE = ("work", "kicks", "heat")


class Shown:
    """A result shows its findings at a prompt, and its pictures too in a notebook."""

    summary: dict[str, Any]

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.summary["warnings"]]
        return "\n".join([str(self), *warnings])

    def _repr_html_(self) -> str:
        from swe_fenicsx.output import pictures

        return notebook.page(str(self), self.summary["warnings"], pictures.in_memory(self))


@dataclass(frozen=True, eq=False, repr=False)
class RunResult(Shown):
    summary: dict[str, Any]
    """The content of summary.json."""
    t: Array
    energy: Series
    law: Array
    """What the mean energy should be. With additive noise alone, its value at t = 0 plus ½ Tr(P_h Q P_h) t."""
    observables: dict[str, Series]
    finals: dict[str, Array]
    """Each sample's observables at the end, if `output.finals` is set."""
    _frames: Frames
    balance: dict[str, Series]
    """Work, energy from the kicks and heat since t = 0, where there is more than additive noise."""
    spectra: dict[str, Spectrum]
    correlations: dict[str, Series]
    """At the nodes."""

    @property
    def survival(self) -> dict[str, Survival]:
        """For each first passage. Its rate is in `decay`."""
        curves = {}
        for name in self.decay:
            low, high = self.interval(name)
            curves[name] = Survival(1 - self.observables[name].mean, 1 - high, 1 - low)
        return curves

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

    def interval(self, name: str) -> uncertainty.Interval:
        """An observable's 95 % interval at every step, mode or node. That of a probability holds with no hits, too."""
        found: dict[str, Series | Spectrum] = {**self.observables, **self.spectra, **self.correlations}
        if name not in found:
            raise InputError(f"unknown observable {name!r}: {nearest(name, list(found))}")
        mean, stderr = found[name].mean, found[name].stderr
        entries = self.summary["observables"] | self.summary.get("spectra", {}) | self.summary.get("correlations", {})
        end = entries[name]
        if name in self.spectra:
            return uncertainty.of_mean_square(mean, stderr, end["freedom"])
        if "freedom" in end:
            return uncertainty.of_average(mean, stderr, end["freedom"])
        if "low" in end and end["low"] != end["high"]:
            return uncertainty.of_probability(mean, self.summary["samples"])
        return uncertainty.of_mean(mean, stderr)

    def grid(self, frame: int = -1) -> Any:
        """One frame as a PyVista grid that carries all the fields."""
        return self._frames.grid(frame)

    def function(self, name: str = "u_mean", frame: int = -1) -> Any:
        """One field as a DOLFINx Function on a serial copy of the mesh. A spectral field is interpolated in P1."""
        if name in self.correlations and name not in self.fields:
            return self._function_space.function(self.correlations[name].mean, name)
        if name not in self.fields:
            raise InputError(f"unknown field {name!r}: {nearest(name, list(self.fields))}")
        return self._function_space.function(self.fields[name][frame], name)

    @cached_property
    def _function_space(self) -> Any:
        from swe_fenicsx.spaces.fenics import FunctionSpace

        return FunctionSpace.on(self._frames.mesh, self._frames.degree)

    def __getstate__(self) -> dict[str, Any]:
        """DOLFINx's objects do not pickle, and are made again when they are asked for."""
        return {name: value for name, value in vars(self).items() if name != "_function_space"}

    def __str__(self) -> str:
        return findings.of_run(self.summary, self.t[-1], [row[-1] for row in (*self.energy, self.law)])


@dataclass(frozen=True, repr=False)
class ConvergenceResult(Shown):
    summary: dict[str, Any]
    """The content of convergence.json."""

    @property
    def levels(self) -> list[dict[str, Any]]:
        return list(self.summary["levels"])

    @property
    def rates(self) -> dict[str, dict[str, float | None]]:
        return dict(self.summary["rates"])

    def __str__(self) -> str:
        return study_findings.of_convergence(self.summary)


@dataclass(frozen=True, repr=False)
class EstimateResult(Shown):
    summary: dict[str, Any]
    """The content of estimate.json."""

    @property
    def value(self) -> float:
        return float(self.summary["value"])

    @property
    def stderr(self) -> float:
        return float(self.summary["stderr"])

    @property
    def bias(self) -> float:
        return float(self.summary["bias"])

    @property
    def reached(self) -> bool:
        """Whether the tolerance was met."""
        return bool(self.summary["reached"])

    def __str__(self) -> str:
        return study_findings.of_estimate(self.summary)


type Result = RunResult | ConvergenceResult | EstimateResult
