"""The levels of `converge` and `estimate`, as tables."""

from collections.abc import Iterator, Sequence
from itertools import batched
from typing import Any

from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.formats.text import TRY_TAIL, aligned_text, bounds, counted, times, with_bounds, with_error

_COLUMNS = 3
"""The most quantities that stand side by side in a table."""


def _tables(title: str, levels: list[Summary], errors: list[Summary], rates: Summary) -> str:
    groups = ({name: rates[name] for name in names} for names in batched(rates, _COLUMNS))
    return "\n\n".join(aligned_text(list(_rows(title, levels, errors, group))) for group in groups)


def _rows(title: str, levels: list[Summary], errors: list[Summary], rates: Summary) -> Iterator[Sequence[str]]:
    yield [title, "h", "tau", *rates]
    for level, error in zip(levels, errors, strict=True):
        found = [with_bounds(error[name], "error", ".2e") for name in rates]
        yield [str(level["level"]), f"{level['h']:.4g}", f"{level['tau']:.4g}", *found]
    if len(levels) > 1:
        yield from _rate_rows(rates)
    if all("relative" in errors[0][name] for name in rates):  # the results of older releases have none
        for level, error in zip(levels, errors, strict=True):
            yield [f"{level['level']}, relative", "", "", *(_or_none(error[name]["relative"], ".2e") for name in rates)]


def _or_none(value: float | None, style: str) -> str:
    return "none" if value is None else f"{value:{style}}"


def _rate_rows(rates: Summary) -> list[list[str]]:
    rows = [["rate", "", "", *(with_bounds(rate, "rate", ".3f") for rate in rates.values())]]
    if proven := [rate["proven"] for rate in rates.values() if "proven" in rate]:
        rows.append(["proven", "", "", *(_or_none(rate, ".3f") for rate in proven)])
    return rows


def of_convergence(summary: Summary) -> str:
    settings, parts = summary["case"]["convergence"], []
    vary, samples = "level" if settings["vary"] == "both" else settings["vary"], counted(summary["samples"], "sample")
    shared = summary["reference"].get("scheme")
    reference = f"{shared} at {vary}" if shared else vary
    basis = f"against {reference} = {settings['reference']}, from {samples}, with 95 % intervals"
    for scheme, study in summary["schemes"].items():
        levels = study["levels"]
        strong = _tables(vary, levels, levels, study["rates"])
        parts.append(f"{scheme}: strong errors (p = {settings['moment']:g}) {basis}\n{strong}")
        if study["weak_rates"]:
            weak = _tables(vary, levels, [level["weak"] for level in levels], study["weak_rates"])
            parts.append(f"{scheme}: weak errors\n{weak}")
    if len(summary["levels"]) == 1:
        parts.append("No rates: those need at least two levels.")
    if skipped := summary.get("skipped"):
        parts.append(f"No weak errors for {', '.join(skipped)}: those need one number per sample.")
    return "\n\n".join(parts)


def convergence_rows(summary: Summary) -> tuple[list[str], list[list[Any]]]:
    """A row per scheme and level, for convergence.csv."""
    parts, rows = ("error", "low", "high"), []
    names = [*summary["rates"], *(f"{name}_weak" for name in summary["weak_rates"])]
    for scheme, study in summary["schemes"].items():
        for level in study["levels"]:
            entries = [*(level[norm] for norm in summary["rates"]), *level["weak"].values()]
            errors = [entry[part] for entry in entries for part in parts]
            rows.append([scheme, level["level"], level["h"], level["tau"], *errors])
    return ["scheme", "level", "h", "tau", *(f"{name}_{part}" for name in names for part in parts)], rows


def estimated_value(summary: Summary) -> str:
    name = summary["case"]["estimate"]["observable"]
    return f"{name} = {with_error(summary['value'], summary['stderr'])}{bounds(summary)}"


def of_estimate(summary: Summary) -> str:
    settings = summary["case"]["estimate"]
    rows = [["level", "unknowns", "steps", "samples", "mean", "variance", "seconds"]]
    for k, level in enumerate(summary["levels"]):
        counts = (f"{level[name]:,}" for name in ("dofs", "steps", "samples"))
        rows.append([str(k), *counts, f"{level['mean']:.4e}", f"{level['variance']:.3e}", f"{level['seconds']:.2f}"])
    if "gain" in summary["levels"][0]:
        gains = ["Sobol's gain", *(times(level["gain"]) for level in summary["levels"])]
        rows = [[*row, gain] for row, gain in zip(rows, gains, strict=True)]
    return (
        f"{aligned_text(rows)}\n"
        f"{estimated_value(summary)}, "
        f"with an estimated bias of {summary['bias']:.2g}.\n"
        f"The tolerance {settings['tolerance']:g} is {'met' if summary['reached'] else 'NOT met'}. "
        f"Plain sampling to the same error would take {summary['saving']:.3g} times the work."
    ) + (f"\n{settings['observable']} has no hits. {TRY_TAIL}" if not summary["value"] and summary.get("high") else "")
