"""What the studies return, and `load` gives back. Printing one gives its findings."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.output import findings
from swe_fenicsx.output.folder import REPORTS
from swe_fenicsx.output.paraview import Frames
from swe_fenicsx.output.tables import FORMAT, read_columns, write_csv, write_json
from swe_fenicsx.problem.expression import nearest


class Series(NamedTuple):
    """The sample mean and its standard error, at every step."""

    mean: Array
    stderr: Array


@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    summary: dict[str, Any]
    """The content of summary.json."""
    t: Array
    energy: Series
    law: Array
    """The trace formula: the mean energy at t = 0, plus ½ Tr(P_h Q P_h) t."""
    observables: dict[str, Series]
    finals: dict[str, Array]
    """Each sample's observables at the end, if `output.finals` is set."""
    _frames: Frames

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

    def grid(self, frame: int = -1) -> Any:
        """One frame as a PyVista grid that carries all the fields."""
        return self._frames.grid(frame)

    def function(self, name: str = "u_mean", frame: int = -1) -> Any:
        """One field as a DOLFINx Function on a serial copy of the mesh. A spectral field is interpolated in P1."""
        if name not in self.fields:
            raise InputError(f"unknown field {name!r}: {nearest(name, list(self.fields))}")
        return self._function_space.function(self.fields[name][frame], name)

    @cached_property
    def _function_space(self) -> Any:
        from swe_fenicsx.spaces.fenics import FunctionSpace

        return FunctionSpace.on(self._frames.mesh, self._frames.degree)

    def __str__(self) -> str:
        return findings.of_run(self.summary, self.t[-1], [row[-1] for row in (*self.energy, self.law)])


@dataclass(frozen=True, repr=False)
class ConvergenceResult:
    summary: dict[str, Any]
    """The content of convergence.json."""

    @property
    def levels(self) -> list[dict[str, Any]]:
        return list(self.summary["levels"])

    @property
    def rates(self) -> dict[str, dict[str, float | None]]:
        return dict(self.summary["rates"])

    def __str__(self) -> str:
        return findings.of_convergence(self.summary)


@dataclass(frozen=True, repr=False)
class EstimateResult:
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
        return findings.of_estimate(self.summary)


type Result = RunResult | ConvergenceResult | EstimateResult


def write(result: Result, folder: Path) -> None:
    summary = result.summary
    write_json(folder / REPORTS[summary["command"]], summary)
    if isinstance(result, RunResult):
        write_csv(
            folder / "energy.csv",
            ["t", "mean", "stderr", "law"],
            np.column_stack([result.t, *result.energy, result.law]),
        )
        header = [f"{name}_{part}" for name in result.observables for part in Series._fields]
        columns = [column for series in result.observables.values() for column in series]
        write_csv(folder / "observables.csv", ["t", *header], np.column_stack([result.t, *columns]))
        if result.finals:
            rows = enumerate(np.column_stack(list(result.finals.values())), summary.get("sample", 0))
            write_csv(folder / "finals.csv", ["sample", *result.finals], ([k, *row.tolist()] for k, row in rows))
        result._frames.write(folder)
    if isinstance(result, ConvergenceResult):
        write_csv(folder / "convergence.csv", *findings.convergence_rows(summary))


def load(folder: str | os.PathLike[str]) -> Any:
    """The result that `run`, `replay`, `converge` or `estimate` left in a folder."""
    path = Path(folder)
    report = next((path / name for name in REPORTS.values() if (path / name).is_file()), None)
    if report is None:
        raise InputError(f"the folder {path} holds no finished result")
    try:
        summary = json.loads(report.read_text())
        if summary["format"] == FORMAT:
            return {"converge": ConvergenceResult, "estimate": EstimateResult}.get(
                summary["command"], lambda s: _read_run(s, path)
            )(summary)
    except Exception as error:  # json, NumPy, XML and meshio each have their own
        raise InputError(f"the result in {path} is damaged: {type(error).__name__}: {error}") from None
    raise InputError(f"{report} has format {summary['format']}, which needs a newer release")


def _read_run(summary: dict[str, Any], folder: Path) -> RunResult:
    names = list(summary["observables"])
    t, mean, stderr, law = read_columns(folder / "energy.csv")
    columns = read_columns(folder / "observables.csv")[1:].reshape(len(names), 2, len(t))
    if len(t) != summary["case"]["time"]["steps"] + 1:
        raise ValueError("energy.csv is cut short")
    kept = names and summary["case"]["output"]["finals"]
    finals = dict(zip(names, read_columns(folder / "finals.csv")[1:], strict=True)) if kept else {}
    observables = {name: Series(*pair) for name, pair in zip(names, columns, strict=True)}
    return RunResult(summary, t, Series(mean, stderr), law, observables, finals, Frames.read(folder))
