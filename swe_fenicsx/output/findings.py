"""A check and a run in words, for the terminal."""

from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.formats.text import aligned_text, counted
from swe_fenicsx.system.machine import format_bytes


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
        ("memory", f"about {format_bytes(report['memory'])} per rank"),
    ]
    for direction, rates in report["proven"].items():
        known = ", ".join(f"{norm} {rate:.4g}" for norm, rate in rates.items() if rate is not None)
        rows.append((f"proven in {direction}", known or "none"))
    if report["diagnostics"]:
        rows.append(("warnings", ", ".join(entry["code"] for entry in report["diagnostics"])))
    return aligned_text(rows)


def opening_of_run(summary: Summary) -> list[str]:
    """The lines that come before those of the observers."""
    samples, seconds = summary["samples"], summary["seconds"]
    time = summary["case"]["time"]
    since = ""
    if "continues" in time:
        tau = (time["end"] - time["start"]) / time["steps"]
        since = f", going on from t = {time['start']:g} in {time['continues']} with τ = {tau:.4g}"
    which = f"Sample {summary['sample']}" if "sample" in summary else counted(samples, "sample")
    return [
        f"{which} with {counted(summary['dofs'], 'unknown')}, on {counted(summary['ranks'], 'rank')}: "
        f"set-up {seconds['setup']:.1f} s, stepping {seconds['stepping']:.1f} s.",
        f"{_stepping(time)}{since}.",
    ]
