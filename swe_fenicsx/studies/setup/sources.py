"""Where a study's normals come from: the seed's streams, or those with Sobol points in their leading directions."""

from functools import partial

import numpy as np

from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.kernels.sobol import SobolPoints, direction_numbers
from swe_fenicsx.noise.normals import Source, normals_of
from swe_fenicsx.noise.sobol import SobolNormals
from swe_fenicsx.problem.traits import uses_sobol
from swe_fenicsx.sampling.checkpoint import Metadata
from swe_fenicsx.studies.setup.sobol_design import MODES, design_of
from swe_fenicsx.system.communicator import Communicator


def source_of(level: Level, ensemble: int, metadata: Metadata, communicator: Communicator) -> Source:
    """For paths that draw the noise of this level. A resumed study keeps the points of its `metadata`. Collective."""
    model, case = level.model, level.model.case
    if not uses_sobol(case):
        return partial(normals_of, case, ensemble=ensemble)
    numbers = metadata.sobol = metadata.sobol or communicator.from_root(direction_numbers)
    modes = model.space.lowest_modes(MODES, communicator) if model.noise or model.thermal else np.empty((2, 0))
    design = communicator.from_root(lambda: design_of(level, *modes))
    points = SobolPoints(numbers[: max(1, design.dimensions)], case.ensemble.seed, ensemble)
    return partial(SobolNormals, case, design, points, ensemble=ensemble)
