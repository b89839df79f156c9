"""What `sweep` returns: a row for each point, with its table, its picture and its runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError, reading
from swe_fenicsx.formats.charts import Chart, label_plainly, panel_for_each
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.tables import Summary, as_text, read_json, write_csv
from swe_fenicsx.formats.text import aligned_text, counted, point_text, with_error
from swe_fenicsx.output.folder import REPORTS
from swe_fenicsx.output.results import Result, RunResult
from swe_fenicsx.output.sweep_table import SweepTable
from swe_fenicsx.sampling.uncertainty import NORMAL_QUANTILE, ROUNDING

PRINTED_ROWS, PRINTED_COLUMNS = 40, 4
MOST_LABELS = 12
DECADES = 30
"""Positive values that span this factor, and are not evenly spaced, get a logarithmic axis."""


def row_of(values: Summary, folder: str | None, outcome: RunResult | Summary | str) -> Summary:
    """From a point's result, its summary, or the cause of its failure."""
    error = outcome if isinstance(outcome, str) else None
    summary = {} if isinstance(outcome, str) else outcome if isinstance(outcome, dict) else outcome.summary
    scalars = {name: entry for name, entry in summary.get("observables", {}).items() if "shape" not in entry}
    found = {"energy": summary.get("energy"), "observables": scalars, "diagnostics": summary.get("diagnostics", [])}
    found["not_measured"] = summary.get("accuracy", {}).get("not_measured")
    return {"values": values, "folder": folder, "error": error, **found}


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Result):
    summary: Summary
    """The content of sweep.json."""
    _folder: Path | None
    _runs: dict[int, RunResult]
    """Of a sweep that has no folder."""

    @property
    def points(self) -> list[Summary]:
        """The values of the swept keys at each point, in the order of the table's rows."""
        return [dict(row["values"]) for row in self.summary["points"]]

    @property
    def failed(self) -> dict[int, str]:
        """By their place among the `points`, the causes of those that have no result."""
        return {k: row["error"] for k, row in enumerate(self.summary["points"]) if row["error"]}

    def run(self, index: int) -> RunResult:
        """The whole result of the point with this place."""
        row = self.summary["points"][index]
        if row["error"]:
            raise InputError(f"the point {point_text(row['values'])} has failed: {row['error']}")
        if self._folder is None:
            return self._runs[index % len(self.summary["points"])]
        folder = self._folder / row["folder"]
        with reading(folder, f"the result in {folder} is damaged"):
            return RunResult._read(read_json(folder / REPORTS["run"]), folder)

    def __str__(self) -> str:
        table = SweepTable(self.summary)
        numbers = list(table.numbers.items())[:PRINTED_COLUMNS]
        rows = [[*table.keys, *(name for name, _ in numbers)]]
        for k, row in enumerate(table.rows[:PRINTED_ROWS]):
            cells = ("failed" if row["error"] else _cell(columns, k) for _, columns in numbers)
            rows.append([*(_short(values[k]) for values in table.keys.values()), *cells])
        seconds, ranks = self.summary["seconds"]["whole"], counted(self.summary["ranks"], "rank")
        lines = [f"{counted(len(table.rows), 'point')} on {ranks}, in {seconds:.1f} s. At the end of each run:"]
        more = [f"and {len(table.rows) - PRINTED_ROWS:,} more."] * (len(table.rows) > PRINTED_ROWS)
        if gaps := [row["not_measured"] for row in table.rows if row["not_measured"]]:
            more.append(f"Not measured at {counted(len(gaps), 'point')}: {gaps[0]}.")
        if any("step_error" in columns or "mesh_error" in columns for columns in table.numbers.values()):
            more.append("After ± stands the sampling error, and in brackets the sum of those of the step and the mesh.")
        return "\n".join([*lines, aligned_text(rows), *more])

    def _write(self, folder: Path) -> None:
        table = SweepTable(self.summary)
        columns: dict[str, list[Any]] = {key: values.tolist() for key, values in table.keys.items()}
        columns |= {f"{name}_{part}": x.tolist() for name, parts in table.numbers.items() for part, x in parts.items()}
        columns["folder"] = [row["folder"] for row in table.rows]
        columns["warnings"] = [" ".join(dict.fromkeys(one["code"] for one in row["diagnostics"])) for row in table.rows]
        columns["error"] = [row["error"] or "" for row in table.rows]
        rows = ([as_text(x) if isinstance(x, str) else x for x in row] for row in zip(*columns.values(), strict=True))
        write_csv(folder / "sweep.csv", list(columns), rows)

    def _label(self, arrays: Labelled) -> None:
        table, listed = SweepTable(self.summary), len(self.summary["case"]["sweep"].get("points", ()))
        dimensions, places = [], []
        if listed:
            dimensions, each = [arrays.coordinate("point", np.arange(listed))], len(table.rows) // listed
            places = [np.arange(len(table.rows)) // each]
            for key in (key for key in table.keys if key not in table.grid):
                arrays.coordinate(arrays.name(key), table.keys[key][::each], dimensions[:1])
        for key in table.grid:
            values, place = np.unique(table.keys[key], return_inverse=True)
            dimensions, places = [*dimensions, arrays.coordinate(arrays.name(key), values)], [*places, place]
        order = np.lexsort(places[::-1]).reshape([place.max() + 1 for place in places])
        for name, parts in table.numbers.items():
            for part, values in parts.items():
                arrays.add(name if part == "mean" else f"{name}_{part}", dimensions, values[order])
        arrays.add("failed", dimensions, np.array([bool(row["error"]) for row in table.rows])[order])

    def _charts(self) -> Iterable[Chart]:
        table = SweepTable(self.summary)
        lines = len(list(_lines(table)))
        yield Chart("sweep", panel_for_each(table.numbers, partial(_draw, table), 1), min(lines, MOST_LABELS) + 1)


def _cell(columns: dict[str, Array], k: int) -> str:
    bias = {part: np.nan_to_num(columns.get(f"{part}_error", 0 * columns["mean"])[k]) for part in ("step", "mesh")}
    value, error = columns["mean"][k], bias["step"] + bias["mesh"]
    return with_error(value, columns["stderr"][k], bias) + (
        f" ({error:+.2g})" if abs(error) > ROUNDING * abs(value) else ""
    )


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)[:40]


def _abscissa(table: SweepTable) -> str:
    """The key of numbers that has the most values."""
    return max(table.keys, key=lambda key: (table.keys[key].dtype.kind != "U", len(set(table.keys[key]))))


def _lines(table: SweepTable) -> Iterator[tuple[str, Indices]]:
    """The label and the rows of each. Other keys that only follow the abscissa, as in a list, make no new line."""
    x = table.keys[_abscissa(table)]
    others = {key: y for key, y in table.keys.items() if len(set(zip(x, y, strict=True))) > len(set(x))}
    labels = np.array([", ".join(f"{key} = {_short(y[k])}" for key, y in others.items()) for k in range(len(x))])
    for label in dict.fromkeys(labels.tolist()):
        rows = np.flatnonzero(labels == label)
        yield label, rows[np.argsort(x[rows], kind="stable")]


def _draw(table: SweepTable, axes: Any, name: str) -> None:
    """With the whole error bar where that was measured, and otherwise with the 95 % interval of the sampling."""
    key, columns, lines = _abscissa(table), table.numbers[name], list(_lines(table))
    x, mean, half = table.keys[key], columns["mean"], NORMAL_QUANTILE * np.nan_to_num(columns["stderr"])
    bars = np.array([half, half])
    for kind in (kind for kind in ("", "whole_") if f"{kind}low" in columns):
        own = np.abs([columns[kind + end] - mean for end in ("low", "high")])
        bars = np.where(np.isnan(own), bars, own)
    categories, places = np.unique(x, return_inverse=True)
    for label, rows in lines:
        text = label.replace("$", r"\$") if label and len(lines) <= MOST_LABELS else None
        along = places if x.dtype.kind == "U" else x
        axes.errorbar(along[rows], mean[rows], bars[:, rows], fmt="o-", ms=3, lw=1, label=text)
    axes.set_xlabel(key, parse_math=False)
    if x.dtype.kind == "U":
        axes.set_xticks(range(len(categories)), [*map(_short, categories)], parse_math=False, rotation=20, ha="right")
    elif x.min() > 0 and x.max() >= DECADES * x.min() and np.median(categories) < x.max() / 3:
        axes.set_xscale("log")
        label_plainly(axes.xaxis)
