"""Laws of the increments P_h δW."""

import warnings

from swe_fenicsx.diagnostics.noise import dropped_modes
from swe_fenicsx.errors import CaseWarning
from swe_fenicsx.noise.laplacian import LaplacianNoise
from swe_fenicsx.noise.law import Law
from swe_fenicsx.noise.sine import SineNoise
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case


def law_of(case: Case, operators: Operators) -> Law | None:
    if not case.noise.active:
        return None
    if case.noise.kind == "laplacian":
        return LaplacianNoise(case.noise, operators)
    for message in dropped_modes(case, operators.space.mesh, operators.space.dofs):
        warnings.warn(message, CaseWarning, stacklevel=1)
    return SineNoise(case.noise, case.domain.size, operators)
