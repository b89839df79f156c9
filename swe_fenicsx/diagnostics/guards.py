"""How far u can go before an observable with `stop` stops the sample."""

import math

import numpy as np

from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case

_HEIGHTS = np.geomspace(1e-30, 1e30, 7000)
_PLACES = 64


def guarded_height(case: Case, mesh: Mesh, sign: int) -> float:
    """The least |u| of this sign at which a constant field at rest is stopped. Infinite if there is none.

    A value at one point guards nothing, as u can run away elsewhere. What a Python function guards is not known.
    """
    heights = [math.inf]
    for one in case.observables.values():
        if one.stop and one.above is not None and (one.max or one.integral) is not None:
            centres = mesh.centres[:: max(1, len(mesh.cells) // _PLACES)]
            values = one.on_flat(centres[:, None], case.time.start, u=sign * _HEIGHTS, v=0.0)
            values = np.broadcast_to(values, (len(centres), len(_HEIGHTS)))
            least = values.min(axis=0) * (1.0 if one.max else mesh.measure)
            heights += _HEIGHTS[least > one.above][:1].tolist()
    return min(heights)
