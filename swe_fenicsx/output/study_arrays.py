"""The results of `converge` and `estimate`, as labelled arrays."""

from collections.abc import Sequence

import numpy as np

from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.tables import Summary


def of_convergence(summary: Summary, arrays: Labelled) -> None:
    studies = [summary["schemes"][scheme] for scheme in sorted(summary["schemes"])]
    levels = [sorted(study["levels"], key=lambda level: level["level"]) for study in studies]
    scheme = arrays.coordinate("scheme", sorted(summary["schemes"]))
    level = arrays.coordinate("level", [one["level"] for one in levels[0]])
    for name in ("h", "tau", "dofs"):
        arrays.coordinate(name, [one[name] for one in levels[0]], [level])

    def add(name: str, errors: Sequence[Sequence[Summary]], rates: Sequence[Summary]) -> None:
        for suffix, part in (("", "error"), ("_low", "low"), ("_high", "high")):
            arrays.add(name + suffix, [scheme, level], np.array([[one[part] for one in row] for row in errors], float))
        for suffix, part in (("", "rate"), ("_low", "low"), ("_high", "high")):
            arrays.add(f"{name}_rate{suffix}", [scheme], np.array([one[part] for one in rates], float))

    for norm in summary["rates"]:
        add(norm, [[one[norm] for one in row] for row in levels], [study["rates"][norm] for study in studies])
    for name in summary["weak_rates"]:
        errors = [[one["weak"][name] for one in row] for row in levels]
        add(f"{arrays.name(name)}_weak", errors, [study["weak_rates"][name] for study in studies])


def of_estimate(summary: Summary, arrays: Labelled) -> None:
    numbers(summary, arrays, "bias")
    level = arrays.coordinate("level", np.arange(len(summary["levels"])))
    for name in ("dofs", "steps", "samples", "mean", "variance", "seconds"):
        arrays.add(name, [level], [one[name] if one[name] is not None else np.nan for one in summary["levels"]])


def numbers(summary: Summary, arrays: Labelled, *more: str) -> None:
    """Those of a study that seeks one value."""
    for name in ("value", "stderr", "low", "high", *more):
        if name in summary:
            arrays.add(name, [], np.array(summary[name], float))
    arrays.add("reached", [], summary["reached"])
