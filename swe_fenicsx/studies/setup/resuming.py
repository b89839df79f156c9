"""Whether a checkpoint belongs to the study that is asked for."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from swe_fenicsx import migration
from swe_fenicsx.errors import START_ELSEWHERE, InputError
from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.observers.error_bars import ENOUGH_SAMPLES
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.case import SECTIONS, Case, with_former_rules
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.parameters import parameters_behind
from swe_fenicsx.problem.sections import is_random
from swe_fenicsx.problem.stored_formulas import FORMULAS
from swe_fenicsx.sampling.checkpoint import Checkpoint, Metadata

# Keys that change no sample, or that the command does not read. The mesh is compared by content, not by path.
_FREE = (
    "ensemble.samples",
    "solver.batch",
    "solver.petsc_options",
    "output.pictures",
    "domain.path",
    "accuracy",
    "sweep",
)
_FREE_FOR = {
    "run": ("convergence", "estimate", "tail"),
    "converge": ("output", "estimate", "tail"),
    "estimate": ("output", "convergence", "tail", "estimate.budget", "estimate.tolerance"),
    "tail": ("output", "convergence", "estimate", "ensemble.sampling", "tail.budget", "tail.relative_error"),
    "sweep": SECTIONS,  # each point has a checkpoint of its own
}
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


def as_begun(case: Case, given: Mapping[str, Any], saved: Metadata) -> Case:
    """The case with the rules of the checkpoint's release, and the noise that it made of the `given` keys."""
    case = with_former_rules(case, migration.former_rules(saved.corrections))
    if saved.subdivides:
        return case
    if changes := migration.first_release_noise(saved.case["noise"], vars(case.noise), given):
        migration.warn_of_noise(changes)
        return case.replace(**changes)
    return case


def check_case(saved: Checkpoint, asked: Metadata) -> None:
    command, old, new = asked.command, saved.metadata.case, asked.case
    if saved.metadata.command != command:
        raise InputError(f"cannot resume: the checkpoint was made by `{saved.metadata.command}`, not by `{command}`")
    free = (*_FREE, *_FREE_FOR[command], FORMULAS, *_compared_by_effect(old, new))
    changes = list(_differences({"parameters": {}} | old, {"parameters": {}} | new, free))
    if not changes and list(old["observables"]) != list(new["observables"]):
        changes.append("the observables were in another order")
    if not changes and command == "estimate" and new["estimate"]["tolerance"] > old["estimate"]["tolerance"]:
        changes.append(f"estimate.tolerance was {old['estimate']['tolerance']:g}, and can only be lowered")
    if command in ("run", "converge") and new["ensemble"]["samples"] < saved.reached:
        changes.append(f"ensemble.samples was {old['ensemble']['samples']}, and can only grow")
    if command == "run" and (old["ensemble"]["samples"] < ENOUGH_SAMPLES <= new["ensemble"]["samples"]):
        unset = (
            name
            for name, one in new["observables"].items()
            if one.get("running") == "spectrum" and "segment" not in one
        )
        changes += [f"with {ENOUGH_SAMPLES} samples or more, observables.{name} has longer segments" for name in unset]
    if changes:
        raise _refusal(f"cannot resume, as the case has changed: {'; '.join(changes[:5])}")


def _compared_by_effect(*cases: Mapping[str, Any]) -> list[str]:
    """The keys of the parameters that only give numbers, such as ensemble.samples. Those numbers are compared."""
    in_numbers, in_texts = set(), set()
    for case in cases:
        tables = dict(case)
        definitions = tables.pop("parameters", {})
        in_numbers |= parameters_behind(tables.pop(FORMULAS, {}), definitions)
        in_texts |= parameters_behind(tables, definitions)
    return [f"parameters.{name}" for name in in_numbers - in_texts]


def check_mesh(metadata: Metadata, digest: str) -> None:
    metadata.mesh = metadata.mesh or digest
    if metadata.mesh != digest:
        raise _refusal("cannot resume: the mesh is not the one that the checkpoint was made on")


def check_start(metadata: Metadata, digest: str) -> None:
    metadata.start = metadata.start or digest
    if metadata.start != digest:
        raise _refusal("cannot resume: the state that the run goes on from has changed")


def check_data(metadata: Metadata, fingerprint: dict[str, list[float]]) -> None:
    """A callable can change behind its name, so the data are compared by a few sums of their loads."""
    metadata.data = metadata.data or fingerprint
    for name, old in metadata.data.items():
        if not np.allclose(old, fingerprint.get(name, np.nan), rtol=0, atol=1e-11 * old[-1]):
            raise _refusal(f"cannot resume: {name} gives other values than it did")


def check_streams(metadata: Metadata, case: Case) -> None:
    """Random initial data draw from NumPy, which may change its streams between releases."""
    random = [coefficient for coefficient in (case.equation.u0, case.equation.v0) if is_random(coefficient)]
    if not random:
        return
    only_expressions = all(isinstance(coefficient, Expression) for coefficient in random)
    names = ["normal", "uniform"] if only_expressions else list(_DISTRIBUTIONS)
    sums = {name: _weighted_draws(name) for name in names}
    saved = metadata.streams = metadata.streams or {"numpy": np.__version__, "sums": sums}
    for name, old in saved["sums"].items():
        if not np.isclose(old, sums.get(name, old), rtol=1e-10):
            raise _refusal(
                f"cannot resume: NumPy {np.__version__} draws other random numbers ({name}) for the initial data "
                f"than NumPy {saved['numpy']}, with which the checkpoint was made"
            )


def _weighted_draws(distribution: str) -> float:
    generator = SeededNormals(0, np.arange(1)).generators("equation.u0")[0]
    draws = getattr(generator, distribution)(*_DISTRIBUTIONS[distribution], size=_DRAWS)
    return float(draws @ np.linspace(1, 2, _DRAWS))


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}. Restore that, or {START_ELSEWHERE}")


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
