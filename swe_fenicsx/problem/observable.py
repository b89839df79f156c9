"""The entries of [observables], and which of their keys go together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.schema import (
    Scope,
    boolean,
    choice,
    formula,
    integer,
    key,
    named_entries,
    number,
    read_section,
    require_printable,
    several,
)
from swe_fenicsx.problem.sections import Time

MAX_SPECTRUM = 20_000


def _function(value: Any) -> Callable[..., Any]:
    if hasattr(value, "ufl_shape") or hasattr(value, "ufl_domains"):  # an expression, or a form
        raise InputError(
            "a DOLFINx Function or a UFL object is no observable. Give a Python function of the fields, "
            "or an expression in quotes as integral or max"
        )
    if not callable(value):
        raise InputError("expected a callable, which only Python can give")
    return value


@dataclass(frozen=True)
class Observable:
    integral: Expression | None = key(formula("u", "v", "x", "y"), None)
    point: tuple[float, ...] | None = key(several(number(), 2), None)
    max: Expression | None = key(formula("u", "v", "x", "y"), None)
    function: Callable[..., Any] | None = key(_function, None)
    spectrum: str | None = key(choice("u", "v"), None)
    correlation: str | None = key(choice("u", "v"), None)
    of: str | None = key(choice("u", "v"), None)
    modes: int | None = key(integer(1, MAX_SPECTRUM), None)
    running: str | None = key(choice("max", "integral", "mean", "first"), None)
    above: float | None = key(formula(numbers=number()), None)
    after: float | None = key(formula(numbers=number()), None)
    stop: bool | None = key(boolean, None)

    @property
    def ensemble_statistic(self) -> str | None:
        """Either "spectrum" or "correlation", which have no value per sample and time. None for all other kinds."""
        if self.spectrum:
            return "spectrum"
        return "correlation" if self.correlation else None


def read_observables(table: Any, scope: Scope, time: Time) -> dict[str, Observable]:
    found = {}
    for name, entry in named_entries("observables", table):
        require_printable("observables", name, name)
        where = f"observables.{name}"
        keys = {"function": entry} if callable(entry) else entry
        one = found[name] = read_section(Observable, where, keys, scope)
        _check_kind(where, one)
        _check_running(where, one)
        _check_after(where, one, time)
    return found


def per_sample(observables: Mapping[str, Observable]) -> list[str]:
    """The names of the observables that have a value for each sample and time."""
    return [name for name, one in observables.items() if not one.ensemble_statistic]


def _check_kind(where: str, one: Observable) -> None:
    kinds = (one.integral, one.correlation or one.point, one.max, one.function, one.spectrum)
    if sum(kind is not None for kind in kinds) != 1:
        raise InputError(f"{where}: give exactly one of integral, point, max and spectrum, or correlation with point")
    if one.correlation and one.point is None:
        raise InputError(f"{where}.point is required: a correlation is the covariance with the field at that point")
    if one.of is not None and (one.point is None or one.correlation):
        raise InputError(f"{where}.of applies only to a point")
    if one.modes is not None and not one.spectrum:
        raise InputError(f"{where}.modes applies only to a spectrum")


def _check_running(where: str, one: Observable) -> None:
    if one.ensemble_statistic:
        unfit = {"running": one.running not in (None, "mean"), "above": one.above is not None, "stop": one.stop}
        for name in filter(unfit.get, unfit):
            raise InputError(
                f"{where}.{name} does not apply to a {one.ensemble_statistic}, which is a mean over the samples"
            )
    if one.stop and (one.above is None or one.running != "first"):
        raise InputError(f'{where}.stop needs a level to stop at: give above, with running = "first"')
    if one.running == "first" and one.above is None:
        raise InputError(f'{where}.above is required with running = "first": it is the level to be passed')


def _check_after(where: str, one: Observable, time: Time) -> None:
    if one.after is None:
        return
    if one.running not in ("mean", "first") and not one.ensemble_statistic:
        raise InputError(f'{where}.after applies only to running = "mean" or "first", a spectrum or a correlation')
    if one.after >= time.end:
        raise InputError(f"{where}.after: {one.after:g} must be before the end, and time.end is {time.end:g}")
    if one.after < (earliest := min(0.0, time.start)):
        raise InputError(f"{where}.after: must be at least {earliest:g}, not {one.after:g}")
