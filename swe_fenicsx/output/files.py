"""A result's tables and fields, written to a folder."""

from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from swe_fenicsx.output import curves, study_findings
from swe_fenicsx.output.folder import REPORTS
from swe_fenicsx.output.results import ConvergenceResult, Result, RunResult
from swe_fenicsx.output.series import write_finals, write_series
from swe_fenicsx.output.tables import write_csv, write_json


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
