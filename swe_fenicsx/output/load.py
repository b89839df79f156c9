"""A result, read back from its folder."""

import json
import os
from pathlib import Path
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.formats.tables import FORMAT
from swe_fenicsx.output.folder import REPORTS
from swe_fenicsx.output.results import ConvergenceResult, EstimateResult, Result, RunResult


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
    return RunResult._read(summary, folder)
