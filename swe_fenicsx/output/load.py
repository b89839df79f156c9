"""A result, read back from its folder."""

import os
from pathlib import Path
from typing import Any

from swe_fenicsx.errors import InputError, reading
from swe_fenicsx.formats.tables import FORMAT, read_json
from swe_fenicsx.output.folder import REPORTS
from swe_fenicsx.output.results import ConvergenceResult, EstimateResult, Result, RunResult
from swe_fenicsx.output.sweep_result import SweepResult
from swe_fenicsx.output.tail_result import TailResult


def load(folder: str | os.PathLike[str]) -> Any:
    """The result that a study has left in a folder."""
    path = Path(folder)
    report = next((path / name for name in REPORTS.values() if (path / name).is_file()), None)
    if report is None:
        raise InputError(f"the folder {path} holds no finished result")
    with reading(report, f"the result in {path} is damaged, or is not this package's"):
        summary = read_json(report)
        if summary["format"] != FORMAT:
            raise InputError(f"{report} has format {summary['format']}, which needs a newer release")
        return _read(summary, path)


def _read(summary: dict[str, Any], folder: Path) -> Result:
    if summary["command"] == "converge":
        return ConvergenceResult(summary)
    if summary["command"] == "estimate":
        return EstimateResult(summary)
    if summary["command"] == "tail":
        return TailResult._read(summary, folder)
    if summary["command"] == "sweep":
        return SweepResult(summary, folder.absolute(), {})
    return RunResult._read(summary, folder)
