"""Chooses the law of a case's noise, and the operator that colours it."""

from swe_fenicsx import migration
from swe_fenicsx.noise.laplacian import LaplacianNoise
from swe_fenicsx.noise.law import Law
from swe_fenicsx.noise.sine import SineNoise
from swe_fenicsx.operators.laplacian import Laplacian
from swe_fenicsx.operators.operators import Operators, Powers
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.problem.case import Case, former_rules
from swe_fenicsx.problem.sections import Coefficient
from swe_fenicsx.system.communicator import Communicator


def law_of(case: Case, operators: Operators, colouring: Powers) -> Law | None:
    """`colouring` is what `colouring_of` gives."""
    if not case.noise.active:
        return None
    if case.noise.kind == "laplacian":
        return LaplacianNoise(case.noise, operators, colouring, _scale(case))
    return SineNoise(case.noise, case.domain.size, operators)


def removed_speed(case: Case) -> float | Coefficient:
    """The speed that `laplacian` noise takes out of Λ_h, so that its correlation length is a length. 1 for none."""
    noise, speed = case.noise, case.equation.speed or 1.0
    matters = noise.active and noise.kind == "laplacian" and noise.shift and noise.s and speed != 1
    return speed if matters and not migration.keeps("correlation length", former_rules(case)) else 1.0


def colouring_of(case: Case, operators: Operators, communicator: Communicator) -> Powers:
    """The operator whose power colours `laplacian` noise: −Δ_h, unless Λ_h or a multiple of it will do. Collective."""
    if not _has_own_operator(case):
        return operators
    return Laplacian(operators, communicator, _noise_powers(case, operators.space.dofs))


def powers(case: Case, dofs: float) -> list[Power]:
    """The powers that the noise and the thermal start will apply, unless only to the lowest modes."""
    return _noise_powers(case, dofs) + _thermal_powers(case)


def powers_of_lambda(case: Case, dofs: float) -> list[Power]:
    """Those of the `powers` that are powers of Λ_h."""
    return _thermal_powers(case) if _has_own_operator(case) else powers(case, dofs)


def _has_own_operator(case: Case) -> bool:
    return not isinstance(removed_speed(case), float)


def _scale(case: Case) -> float:
    """What the colouring operator is divided by: c², if that turns Λ_h into −Δ_h."""
    speed = removed_speed(case)
    return speed**2 if isinstance(speed, float) else 1.0


def _noise_powers(case: Case, dofs: float) -> list[Power]:
    noise = case.noise
    on_all_modes = noise.active and noise.kind == "laplacian" and (noise.modes or dofs) >= dofs
    return [Power(noise.shift, noise.s / 2, _scale(case))] if on_all_modes else []


def _thermal_powers(case: Case) -> list[Power]:
    thermal = case.equation.thermal
    return [Power(thermal.mass**2, 0.5)] if thermal and thermal.temperature else []
