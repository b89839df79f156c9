"""The entries of [observables], and which of their keys go together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import SLOPES
from swe_fenicsx.problem.readers import boolean, choice, formula, integer, number, positive, several
from swe_fenicsx.problem.schema import Scope, key, named_entries, read_section, require_printable
from swe_fenicsx.problem.sections import Time

MAX_SPECTRUM = 20_000
FEWEST_IN_SEGMENT = 8
"""Steps."""
_FORMULA = formula("u", "v", *SLOPES, "x", "y", "t")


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
    integral: Expression | None = key(_FORMULA, None)
    point: tuple[float, ...] | None = key(several(number(), 2), None)
    max: Expression | None = key(_FORMULA, None)
    min: Expression | None = key(_FORMULA, None)
    function: Callable[..., Any] | None = key(_function, None)
    spectrum: str | None = key(choice("u", "v"), None)
    correlation: str | None = key(choice("u", "v"), None)
    of: str | None = key(choice("u", "v", *SLOPES), None)
    modes: int | None = key(integer(1, MAX_SPECTRUM), None)
    running: str | None = key(choice("max", "min", "integral", "mean", "share", "first", "spectrum"), None)
    above: float | None = key(formula(numbers=number()), None)
    after: float | None = key(formula(numbers=number()), None)
    stop: bool | None = key(boolean, None)
    segment: float | None = key(positive, None)

    @property
    def formula(self) -> Expression | None:
        return self.integral or self.max or self.min

    @property
    def threshold(self) -> float | None:
        """Given if the observable is an event: that its value is above this. The level of a share is none."""
        return None if self.running == "share" else self.above

    @property
    def averaged(self) -> bool:
        """Whether it is a time average."""
        return self.running in ("mean", "share")

    def on_flat(self, points: Array, t: float, **fields: Any) -> Any:
        """Its formula at these points, for fields that have no slope."""
        assert self.formula is not None
        return self.formula.at(points, None, t=t, **dict.fromkeys(SLOPES, 0.0), **fields)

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
        if one.of in SLOPES[scope.dimension :]:
            raise InputError(f"{where}.of: an interval has only x, and no {one.of}")
        _check_running(where, one)
        _check_after(where, one, time)
        _check_spectrum(where, one, time)
    return found


def per_sample(observables: Mapping[str, Observable]) -> list[str]:
    """The names of the observables that have a value for each sample and time."""
    return [name for name, one in observables.items() if not one.ensemble_statistic]


def spectra_in_time(observables: Mapping[str, Observable]) -> list[str]:
    return [name for name, one in observables.items() if one.running == "spectrum"]


def _check_kind(where: str, one: Observable) -> None:
    kinds = (one.integral, one.correlation or one.point, one.max, one.min, one.function, one.spectrum)
    if sum(kind is not None for kind in kinds) != 1:
        raise InputError(
            f"{where}: give exactly one of integral, point, max, min and spectrum, or correlation with point"
        )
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
    if one.running in ("first", "share") and one.above is None:
        raise InputError(f'{where}.above is required with running = "{one.running}": it is the level to be passed')


def _check_after(where: str, one: Observable, time: Time) -> None:
    if one.after is None:
        return
    if one.running not in ("mean", "share", "first", "spectrum") and not one.ensemble_statistic:
        raise InputError(
            f'{where}.after applies only to running = "mean", "share", "first" or "spectrum", '
            "to a spectrum and to a correlation"
        )
    if one.after >= time.end:
        raise InputError(f"{where}.after: {one.after:g} must be before the end, and time.end is {time.end:g}")
    if one.after < (earliest := min(0.0, time.start)) and not time.continues:
        raise InputError(f"{where}.after: must be at least {earliest:g}, not {one.after:g}")


def _check_spectrum(where: str, one: Observable, time: Time) -> None:
    if one.running != "spectrum":
        if one.segment is not None:
            raise InputError(f'{where}.segment applies only to running = "spectrum"')
        return
    if one.above is not None:
        raise InputError(f'{where}.above does not apply to running = "spectrum"')
    window = time.end - (time.start if one.after is None else max(one.after, time.start))
    if (length := one.segment or window) > window * (1 + 1e-9):
        raise InputError(f"{where}.segment: {length:g} is longer than the time after the burn-in, {window:g}")
    if length * (1 + 1e-9) < FEWEST_IN_SEGMENT * time.span / time.steps:
        raise InputError(f"{where}: a spectrum needs {FEWEST_IN_SEGMENT} steps after the burn-in, and in a segment")
