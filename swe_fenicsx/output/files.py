"""A result's tables and fields, written to a folder and read back."""

import json
import os
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.output import curves, study_findings
from swe_fenicsx.output.folder import REPORTS
from swe_fenicsx.output.paraview import Frames
from swe_fenicsx.output.results import BALANCE, ConvergenceResult, EstimateResult, Result, RunResult
from swe_fenicsx.output.series import Series, read_series, unstacked, write_finals, write_series
from swe_fenicsx.output.tables import FORMAT, read_columns, write_csv, write_json


def write(result: Result, folder: Path) -> None:
    summary = result.summary
    write_json(folder / REPORTS[summary["command"]], summary)
    if isinstance(result, RunResult):
        _write_run(result, folder)
    if isinstance(result, ConvergenceResult):
        write_csv(folder / "convergence.csv", *study_findings.convergence_rows(summary))


def _write_run(result: RunResult, folder: Path) -> None:
    energy = np.column_stack([result.t, *result.energy, result.law])
    write_csv(folder / "energy.csv", ["t", "mean", "stderr", "law"], energy)
    write_series(folder / "observables.csv", {"t": result.t}, result.observables)
    if result.balance:
        write_series(folder / "balance.csv", {"t": result.t}, result.balance)
    if result.finals:
        write_finals(folder / "finals.csv", result.finals, result.summary.get("sample", 0))
    if result.decay:
        curves.write_survival(folder / "survival.csv", result.t, result.survival)
    if result.spectra:
        curves.write_spectra(folder / "spectrum.csv", result.spectra)
    if result.correlations:
        _write_correlations(result, folder)
    result._frames.write(folder)


def _write_correlations(result: RunResult, folder: Path) -> None:
    write_series(folder / "correlation.csv", dict(zip("xy", result.points.T, strict=False)), result.correlations)
    arrays = {
        f"{_in_xml(name)}_{part}": values
        for name, series in result.correlations.items()
        for part, values in series._asdict().items()
    }
    result._frames.write_one(folder / "correlation.vtu", arrays)


def _in_xml(name: str) -> str:
    """meshio writes an array's name as it is."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()


def load(folder: str | os.PathLike[str]) -> Any:
    """The result that `run`, `replay`, `converge` or `estimate` left in a folder."""
    path = Path(folder)
    report = next((path / name for name in REPORTS.values() if (path / name).is_file()), None)
    if report is None:
        raise InputError(f"the folder {path} holds no finished result")
    try:
        summary = json.loads(report.read_text())
        if summary["format"] == FORMAT:
            return _read(summary, path)
    except Exception as error:  # json, NumPy, XML and meshio each have their own
        raise InputError(f"the result in {path} is damaged: {type(error).__name__}: {error}") from None
    raise InputError(f"{report} has format {summary['format']}, which needs a newer release")


def _read(summary: dict[str, Any], folder: Path) -> Result:
    if summary["command"] == "converge":
        return ConvergenceResult(summary)
    if summary["command"] == "estimate":
        return EstimateResult(summary)
    return _read_run(summary, folder)


def _read_run(summary: dict[str, Any], folder: Path) -> RunResult:
    shapes = {name: tuple(entry.get("shape", ())) for name, entry in summary["observables"].items()}
    t, mean, stderr, law = read_columns(folder / "energy.csv")
    if t[-1] != summary["case"]["time"]["end"]:
        raise ValueError("energy.csv is cut short")
    kept = shapes and summary["case"]["output"]["finals"]
    finals = unstacked(read_columns(folder / "finals.csv")[1:].T, shapes) if kept else {}
    observables, frames = read_series(folder / "observables.csv", shapes, len(t)), Frames.read(folder)
    balance, spectra, correlations = {}, {}, {}
    if "balance" in summary:
        balance = read_series(folder / "balance.csv", dict.fromkeys(BALANCE, ()), len(t))
    if "spectra" in summary:
        modes = {name: entry["modes"] for name, entry in summary["spectra"].items()}
        spectra = curves.read_spectra(folder / "spectrum.csv", modes)
    if "correlations" in summary:
        names = dict.fromkeys(summary["correlations"], ())
        correlations = read_series(folder / "correlation.csv", names, *frames.points.shape)
    return RunResult(summary, t, Series(mean, stderr), law, observables, finals, frames, balance, spectra, correlations)
