"""Whether a checkpoint belongs to the study that is asked for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from swe_fenicsx.ensemble.checkpoint import Checkpoint
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.expression import quoted

# Keys that change no sample, or that the command does not read. The mesh is compared by content, not by path.
_FREE = ("ensemble.samples", "solver.batch", "solver.petsc_options", "output.pictures", "domain.path")
_FREE_FOR = {
    "run": ("convergence", "estimate"),
    "converge": ("output", "estimate"),
    "estimate": ("output", "convergence", "estimate.budget", "estimate.tolerance"),
}
_ADVICE = "Restore that, or start again with --overwrite"


def check_case(saved: Checkpoint, asked: dict[str, Any]) -> None:
    command, old, new = asked["command"], saved.notes["case"], asked["case"]
    if saved.notes["command"] != command:
        raise InputError(f"cannot resume: the checkpoint was made by `{saved.notes['command']}`, not by `{command}`")
    changes = list(_differences(old, new, _FREE + _FREE_FOR[command]))
    if not changes and list(old["observables"]) != list(new["observables"]):
        changes.append("the observables were in another order")
    if not changes and command == "estimate" and new["estimate"]["tolerance"] > old["estimate"]["tolerance"]:
        changes.append(f"estimate.tolerance was {old['estimate']['tolerance']:g}, and can only be lowered")
    if command != "estimate" and new["ensemble"]["samples"] < max(
        (s.stop for t in saved.tallies for s in t.done), default=0
    ):
        changes.append(f"ensemble.samples was {old['ensemble']['samples']}, and can only grow")
    if changes:
        raise InputError(f"cannot resume, as the case has changed: {'; '.join(changes[:5])}. {_ADVICE}")


def check_mesh(notes: dict[str, Any], digest: str) -> None:
    if notes.setdefault("mesh", digest) != digest:
        raise InputError(f"cannot resume: the mesh is not the one that the checkpoint was made on. {_ADVICE}")


def check_data(notes: dict[str, Any], fingerprint: dict[str, list[float]]) -> None:
    """A callable can change behind its name, so the data are compared by a few sums of their loads."""
    for name, old in notes.setdefault("data", fingerprint).items():
        if not np.allclose(old, fingerprint[name], rtol=0, atol=1e-11 * old[-1]):
            raise InputError(f"cannot resume: {name} gives other values than it did. {_ADVICE}")


def _differences(old: Any, new: Any, free: tuple[str, ...], key: str = "") -> Iterator[str]:
    if key in free:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), free, f"{key}.{name}".lstrip("."))
    elif _normal(old) != _normal(new):
        was, now = ("not set" if value is None else quoted(value) for value in (old, new))
        yield f"{key} was {was} and is {now}"


def _normal(value: Any) -> Any:
    return "".join(value.split()).replace("**", "^") if isinstance(value, str) else value
