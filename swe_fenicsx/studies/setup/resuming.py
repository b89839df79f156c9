"""Whether a checkpoint belongs to the study that is asked for."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from swe_fenicsx.errors import CaseWarning, InputError, switch
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.case_file import merged
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.sections import is_random
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.checkpoint import Checkpoint, Notes
from swe_fenicsx.spaces.integration.fitting import unfitted

# Keys that change no sample, or that the command does not read. The mesh is compared by content, not by path.
_FREE = ("ensemble.samples", "solver.batch", "solver.petsc_options", "output.pictures", "domain.path")
_FREE_FOR = {
    "run": ("convergence", "estimate"),
    "converge": ("output", "estimate"),
    "estimate": ("output", "convergence", "estimate.budget", "estimate.tolerance"),
}
# Keys that the checkpoints of earlier releases lack, with the values that those releases had built in.
_LATER_KEYS = {"time": {"stages": 1}, "output": {"every": 1, "dataset": False}}
# NumPy's distributions, with arguments to try them on. An expression can draw from the first two only.
_DISTRIBUTIONS = {
    "normal": (0, 1),
    "uniform": (0, 1),
    "integers": (1000,),
    "choice": (1000,),
    "exponential": (1,),
    "gamma": (2.5,),
    "beta": (2, 3),
    "poisson": (20,),
    "binomial": (100, 0.4),
}
_DRAWS = 20_000
"""Enough to reach the rare branches of their algorithms."""


def as_begun(case: Case, given: Mapping[str, Any], saved: Notes) -> Case:
    """The case with the noise that the first release made of the `given` keys, if that began the study."""
    old = saved.case["noise"]
    if saved.subdivides:
        return case
    if old["kind"] == "none" and case.noise.active and not given:
        _warn_as_begun("took an empty [noise] table for no noise")
        return case.replace(noise=None)
    if old["kind"] == case.noise.kind == "sine" and "modes" not in given and old["modes"] < (case.noise.modes or 0):
        _warn_as_begun(f"ended the sine noise at {old['modes']:,} modes per direction, short of what the mesh resolves")
        return case.replace(noise={"modes": old["modes"]})
    return case


@contextmanager
def rules_as_begun(notes: Notes) -> Iterator[None]:
    """All samples of a study must have the same data, so one that was begun without subdivision ends without it."""
    if notes.subdivides:
        yield
        return
    with unfitted(lambda name: _warn_as_begun(f"integrated {name} too coarsely")):
        yield


def _warn_as_begun(habit: str) -> None:
    message = (
        f"the checkpoint is from a release that {habit}, and the study goes on in that way. "
        f"To mend that, start again with {switch('overwrite')}"
    )
    warnings.warn(message, CaseWarning, stacklevel=1)


def check_case(saved: Checkpoint, asked: Notes) -> None:
    command, old, new = asked.command, saved.notes.case, asked.case
    if saved.notes.command != command:
        raise InputError(f"cannot resume: the checkpoint was made by `{saved.notes.command}`, not by `{command}`")
    changes = list(_differences(merged(_LATER_KEYS, old), new, _FREE + _FREE_FOR[command]))
    if not changes and list(old["observables"]) != list(new["observables"]):
        changes.append("the observables were in another order")
    if not changes and command == "estimate" and new["estimate"]["tolerance"] > old["estimate"]["tolerance"]:
        changes.append(f"estimate.tolerance was {old['estimate']['tolerance']:g}, and can only be lowered")
    reached = max(
        (span.stop for accumulator in saved.accumulators for span in (*accumulator.done, *accumulator.unfinished)),
        default=0,
    )
    if command != "estimate" and new["ensemble"]["samples"] < reached:
        changes.append(f"ensemble.samples was {old['ensemble']['samples']}, and can only grow")
    if changes:
        raise _refusal(f"cannot resume, as the case has changed: {'; '.join(changes[:5])}")


def check_mesh(notes: Notes, digest: str) -> None:
    notes.mesh = notes.mesh or digest
    if notes.mesh != digest:
        raise _refusal("cannot resume: the mesh is not the one that the checkpoint was made on")


def check_data(notes: Notes, fingerprint: dict[str, list[float]]) -> None:
    """A callable can change behind its name, so the data are compared by a few sums of their loads."""
    notes.data = notes.data or fingerprint
    for name, old in notes.data.items():
        if not np.allclose(old, fingerprint[name], rtol=0, atol=1e-11 * old[-1]):
            raise _refusal(f"cannot resume: {name} gives other values than it did")


def check_streams(notes: Notes, case: Case) -> None:
    """Random initial data draw from NumPy, which may change its streams between releases."""
    random = [coefficient for coefficient in (case.equation.u0, case.equation.v0) if is_random(coefficient)]
    if not random:
        return
    only_expressions = all(isinstance(coefficient, Expression) for coefficient in random)
    names = ["normal", "uniform"] if only_expressions else list(_DISTRIBUTIONS)
    sums = {name: _weighted_draws(name) for name in names}
    saved = notes.streams = notes.streams or {"numpy": np.__version__, "sums": sums}
    for name, old in saved["sums"].items():
        if not np.isclose(old, sums.get(name, old), rtol=1e-10):
            raise _refusal(
                f"cannot resume: NumPy {np.__version__} draws other random numbers ({name}) for the initial data "
                f"than NumPy {saved['numpy']}, with which the checkpoint was made"
            )


def _weighted_draws(distribution: str) -> float:
    generator = Batch(range(1), seed=0).generators("equation.u0")[0]
    draws = getattr(generator, distribution)(*_DISTRIBUTIONS[distribution], size=_DRAWS)
    return float(draws @ np.linspace(1, 2, _DRAWS))


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}. Restore that, or start again with {switch('overwrite')}")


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
