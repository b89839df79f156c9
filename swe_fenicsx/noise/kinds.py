"""Chooses the law of a case's noise."""

from swe_fenicsx.noise.laplacian import LaplacianNoise
from swe_fenicsx.noise.law import Law
from swe_fenicsx.noise.sine import SineNoise
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.problem.case import Case


def law_of(case: Case, operators: Operators) -> Law | None:
    if not case.noise.active:
        return None
    if case.noise.kind == "laplacian":
        return LaplacianNoise(case.noise, operators)
    return SineNoise(case.noise, case.domain.size, operators)


def powers(case: Case, dofs: float) -> list[Power]:
    """The powers of Λ_h that the noise and the thermal start will apply, unless only to the lowest modes."""
    noise, thermal, found = case.noise, case.equation.thermal, []
    if noise.active and noise.kind == "laplacian" and (noise.modes or dofs) >= dofs:
        found.append(Power(noise.shift, noise.s / 2))
    if thermal and thermal.temperature:
        found.append(Power(thermal.mass**2, 0.5))
    return found
