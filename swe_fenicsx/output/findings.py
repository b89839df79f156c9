"""Results in words and tables, for the terminal."""

import math
from collections.abc import Sequence
from typing import Any

from swe_fenicsx.output.tables import aligned_text
from swe_fenicsx.system.machine import in_words

type Summary = dict[str, Any]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def with_error(value: float, stderr: float | None) -> str:
    """The value to the digits that its standard error supports."""
    if not stderr or not math.isfinite(stderr) or stderr < 1e-10 * abs(value):
        return f"{value:.10g}"
    digits = max(1, 2 + math.floor(math.log10(max(abs(value), stderr))) - math.floor(math.log10(stderr)))
    return f"{value:#.{digits}g} ± {stderr:#.2g}"


def of_check(report: Summary) -> str:
    case = report["case"]
    rows = [
        (
            "domain",
            f"{case['domain']['shape']}, measure {report['measure']:.6g}, {'' if report['convex'] else 'not '}convex",
        ),
        ("mesh", f"{report['vertices']:,} vertices, {report['cells']:,} cells, h = {report['h']:.4g}"),
        ("space", f"{case['space']['element']}, {counted(report['dofs'], 'unknown')}"),
        ("eigenvalues", ", ".join(f"{value:.8g}" for value in report["eigenvalues"])),
        (
            "time",
            f"{counted(case['time']['steps'], 'step')} of {case['time']['scheme']} to t = {case['time']['end']:g}",
        ),
        ("ensemble", f"{counted(case['ensemble']['samples'], 'sample')}, {report['batch']} at a time"),
        ("operators", report["operators"]),
        ("memory", f"about {in_words(report['memory'])} per rank"),
    ]
    for direction, rates in report["proven"].items():
        known = ", ".join(f"{norm} {rate:.4g}" for norm, rate in rates.items() if rate is not None)
        rows.append((f"proven in {direction}", known or "none"))
    return aligned_text(rows)


def of_run(summary: Summary, end: float, energy: Sequence[float]) -> str:
    mean, stderr, law = energy
    gap = f" ({abs(mean - law) / stderr:.1f} standard errors away)" if stderr > 1e-10 * abs(mean) else ""
    which = f"Sample {summary['sample']}" if "sample" in summary else counted(summary["samples"], "sample")
    lines = [
        f"{which} with {counted(summary['dofs'], 'unknown')}, on {counted(summary['ranks'], 'rank')}: "
        f"set-up {summary['seconds']['setup']:.1f} s, stepping {summary['seconds']['stepping']:.1f} s.",
        f"Energy at t = {end:g}: {mean:.10g}."
        if summary["samples"] == 1
        else f"Mean energy at t = {end:g}: {with_error(mean, stderr)}. The trace formula gives {law:.6g}{gap}.",
        f"Worst energy defect of any path and step: {summary['energy_defect']:.1e}.",
    ]
    lines += [
        f"{name} at t = {end:g}: {with_error(at['mean'], at['stderr'])}" for name, at in summary["observables"].items()
    ]
    return "\n".join(lines)


def _interval(entry: Summary, key: str, style: str) -> str:
    if entry[key] is None:
        return "none"
    if entry["low"] is None or entry["low"] == entry["high"]:
        return f"{entry[key]:{style}}"
    return f"{entry[key]:{style}} [{entry['low']:{style}}, {entry['high']:{style}}]"


def _table(title: str, levels: list[Summary], errors: list[Summary], rates: Summary) -> str:
    rows = [[title, "h", "tau", *rates]]
    for level, error in zip(levels, errors, strict=True):
        rows.append(
            [
                str(level["level"]),
                f"{level['h']:.4g}",
                f"{level['tau']:.4g}",
                *(_interval(error[n], "error", ".2e") for n in rates),
            ]
        )
    rows.append(["rate", "", "", *(_interval(rate, "rate", ".3f") for rate in rates.values())])
    if proven := [rate["proven"] for rate in rates.values() if "proven" in rate]:
        rows.append(["proven", "", "", *("none" if rate is None else f"{rate:.3f}" for rate in proven)])
    return aligned_text(rows)


def of_convergence(summary: Summary) -> str:
    settings, parts = summary["case"]["convergence"], []
    vary, samples = settings["vary"], counted(summary["samples"], "sample")
    basis = f"against {vary} = {settings['reference']}, from {samples}, with 95 % intervals"
    for scheme, study in summary["schemes"].items():
        levels = study["levels"]
        strong = _table(vary, levels, levels, study["rates"])
        parts.append(f"{scheme}: strong errors (p = {settings['moment']:g}) {basis}\n{strong}")
        if study["weak_rates"]:
            weak = _table(vary, levels, [level["weak"] for level in levels], study["weak_rates"])
            parts.append(f"{scheme}: weak errors\n{weak}")
    return "\n\n".join(parts)


def convergence_rows(summary: Summary) -> tuple[list[str], list[list[Any]]]:
    """A row per scheme and level, for convergence.csv."""
    parts, rows = ("error", "low", "high"), []
    names = [*summary["rates"], *(f"{name}_weak" for name in summary["weak_rates"])]
    for scheme, study in summary["schemes"].items():
        for level in study["levels"]:
            entries = [*(level[norm] for norm in summary["rates"]), *level["weak"].values()]
            rows.append(
                [
                    scheme,
                    level["level"],
                    level["h"],
                    level["tau"],
                    *(entry[part] for entry in entries for part in parts),
                ]
            )
    return ["scheme", "level", "h", "tau", *(f"{name}_{part}" for name in names for part in parts)], rows


def of_estimate(summary: Summary) -> str:
    settings = summary["case"]["estimate"]
    rows = [["level", "unknowns", "steps", "samples", "mean", "variance", "seconds"]]
    for k, level in enumerate(summary["levels"]):
        counts = (f"{level[name]:,}" for name in ("dofs", "steps", "samples"))
        rows.append([str(k), *counts, f"{level['mean']:.4e}", f"{level['variance']:.3e}", f"{level['seconds']:.2f}"])
    return (
        f"{aligned_text(rows)}\n"
        f"{settings['observable']} = {with_error(summary['value'], summary['stderr'])}, "
        f"with an estimated bias of {summary['bias']:.2g}.\n"
        f"The tolerance {settings['tolerance']:g} is {'met' if summary['reached'] else 'NOT met'}. "
        f"Plain sampling to the same error would take {summary['saving']:.3g} times the work."
    )
