"""A check and a run in words, for the terminal."""

import math
from collections.abc import Sequence
from typing import Any

from swe_fenicsx.output.tables import aligned_text
from swe_fenicsx.output.uncertainty import ROUNDING
from swe_fenicsx.problem.schemes import SCHEMES
from swe_fenicsx.system.machine import in_words

type Summary = dict[str, Any]


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def with_error(value: float, stderr: float | None) -> str:
    """The value to the digits that its standard error supports."""
    if not stderr or not math.isfinite(stderr) or stderr < ROUNDING * abs(value):
        return f"{value:.10g}"
    digits = max(1, 2 + math.floor(math.log10(max(abs(value), stderr))) - math.floor(math.log10(stderr)))
    return f"{value:#.{digits}g} ± {stderr:#.2g}"


def _stepping(time: Summary) -> str:
    stages = time.get("stages", 1)
    return f"{counted(time['steps'], 'step')} of {time['scheme']} with {counted(stages, 'stage')}"


def of_check(report: Summary) -> str:
    case = report["case"]
    convexity = "convex" if report["convex"] else "not convex"
    rows = [
        ("domain", f"{case['domain']['shape']}, measure {report['measure']:.6g}, {convexity}"),
        ("mesh", f"{report['vertices']:,} vertices, {report['cells']:,} cells, h = {report['h']:.4g}"),
        ("space", f"{case['space']['element']}, {counted(report['dofs'], 'unknown')}"),
        ("eigenvalues", ", ".join(f"{value:.8g}" for value in report["eigenvalues"])),
        ("time", f"{_stepping(case['time'])} to t = {case['time']['end']:g}"),
        ("ensemble", f"{counted(case['ensemble']['samples'], 'sample')}, {report['batch']} at a time"),
        ("operators", report["operators"]),
        ("memory", f"about {in_words(report['memory'])} per rank"),
    ]
    for direction, rates in report["proven"].items():
        known = ", ".join(f"{norm} {rate:.4g}" for norm, rate in rates.items() if rate is not None)
        rows.append((f"proven in {direction}", known or "none"))
    return aligned_text(rows)


def of_run(summary: Summary, end: float, energy: Sequence[float]) -> str:
    """`energy` is the mean, its standard error and the law, at the end."""
    samples, seconds = summary["samples"], summary["seconds"]
    which = f"Sample {summary['sample']}" if "sample" in summary else counted(samples, "sample")
    lines = [
        f"{which} with {counted(summary['dofs'], 'unknown')}, on {counted(summary['ranks'], 'rank')}: "
        f"set-up {seconds['setup']:.1f} s, stepping {seconds['stepping']:.1f} s.",
        f"{_stepping(summary['case']['time'])}.",
        *_energy(summary, end, *energy),
    ]
    for name, entry in summary["observables"].items():
        lines += _observable(name, entry, end, samples)
    for name, entry in summary.get("spectra", {}).items():
        lines.append(f"{name}: a spectrum of the lowest {counted(entry['modes'], 'mode')}.")
    lines += [f"{name}: a correlation, as a field." for name in summary.get("correlations", {})]
    return "\n".join(lines)


def _observable(name: str, entry: Summary, end: float, samples: int) -> list[str]:
    if "shape" in entry:
        return [f"{name}: an array of the shape {tuple(entry['shape'])} per sample."]
    if "freedom" in entry:
        return [f"{name}, averaged up to t = {end:g}: {with_error(entry['mean'], entry['stderr'])}{bounds(entry)}"]
    if (decay := entry.get("decay")) is None:
        return [f"{name} at t = {end:g}: {_observed(entry, samples)}"]
    lines = [f"{name}, passed by t = {end:g}: {_observed(entry, samples)}"]
    if decay["rate"] is not None and decay["high"] is not None:
        basis = f"{counted(decay['passages'], 'passage')} after t = {decay['after']:g}"
        caveat = "" if decay["steady"] else ". It is NOT steady: leave out a transient with `after`"
        lines.append(f"{name}, decay rate from {basis}: {decay['rate']:.4g}{bounds(decay)}{caveat}")
    return lines


def _energy(summary: Summary, end: float, mean: float, stderr: float, law: float) -> list[str]:
    scheme, defect = summary["case"]["time"]["scheme"], summary["energy_defect"]
    exact, one_path = SCHEMES[scheme].exact_energy, summary["samples"] == 1
    if one_path:
        lines = [f"Energy at t = {end:g}: {mean:.10g}."]
    else:
        away = summary["law_gap"]["end"]["standard_errors"] if "law_gap" in summary else None
        distance = f" ({abs(away):.1f} standard errors away)" if exact and away is not None else ""
        rule = f"The trace formula gives {law:.6g}"
        if "balance" in summary:  # then the law is itself a mean over the samples
            rule = f"Its law gives {with_error(law, abs((mean - law) / away) if away else None)}"
        lines = [f"Mean energy at t = {end:g}: {with_error(mean, stderr)}. {rule}{distance}."]
    if "balance" in summary:
        work, kicks, heat = (with_error(part["mean"], part["stderr"]) for part in summary["balance"].values())
        lines.append(f"Balance: work {work}, energy from the kicks {kicks}, heat {heat}.")
    if exact:
        return [*lines, f"Worst energy defect of any path and step: {defect:.1e}."]
    lines.append(
        f"{scheme} has no exact energy law: one step moved a path's energy off its balance by up to {_percent(defect)}."
    )
    one_noisy_path = one_path and summary["trace"] > 0  # the law says nothing of it
    if (gaps := summary.get("law_gap")) and not one_noisy_path:
        subject, worst = "The energy" if one_path else "The mean energy", gaps["worst"]
        lines.append(f"{subject} ends {_gap(gaps['end'])}. At worst, at t = {worst['t']:g}, it is {_gap(worst)}.")
    return lines


def _percent(share: float) -> str:
    return f"{100 * abs(share):.3g} %"


def _gap(entry: Summary) -> str:
    size = f"{abs(entry['gap']):.3g}" if entry["relative"] is None else _percent(entry["relative"])
    side = "below" if entry["gap"] < 0 else "above"
    if entry["standard_errors"] is None:
        return f"{size} {side} the law"
    return f"{size} {side} the law ({abs(entry['standard_errors']):.1f} standard errors)"


def _observed(entry: Summary, samples: int) -> str:
    value, interval = with_error(entry["mean"], entry["stderr"]), bounds(entry)
    if not interval or samples == 1:
        return value
    return f"{value} ({round(entry['mean'] * samples):,} of {counted(samples, 'sample')}){interval}"


def bounds(entry: Summary) -> str:
    """The interval, if it has one, with digits enough to tell its ends apart."""
    low, high = entry.get("low"), entry.get("high")
    if low is None or high is None or low >= high:
        return ""
    digits = max(2, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
    return f", 95 % interval [{low:.{digits}g}, {high:.{digits}g}]"


def with_bounds(entry: Summary, key: str, style: str) -> str:
    if entry[key] is None:
        return "none"
    if entry["low"] is None or entry["high"] is None or entry["low"] == entry["high"]:
        return f"{entry[key]:{style}}"
    return f"{entry[key]:{style}} [{entry['low']:{style}}, {entry['high']:{style}}]"
