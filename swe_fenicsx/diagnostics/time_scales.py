"""How fast the solution swings. Two steps that both miss its period may agree with each other, and both be wrong."""

import math

import numpy as np

from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.noise.normals import SeededNormals


def carrier_frequency(model: Model) -> float:
    """The angular frequency of the lowest mode, or that of the initial values by their Rayleigh quotient if higher."""
    operators, squares = model.operators, [float(LinearModel(model.case, model.space.mesh).weyl(1))]
    for load in model.data.initial.loads(SeededNormals(model.case.ensemble.seed, np.arange(1))):
        x = operators.project(load)
        if 0 < (size := operators.norm_squared(x)[0]) < math.inf:
            squares.append(operators.gradient_squared(x)[0] / size)
    return math.sqrt(min(max(squares), operators.highest))
