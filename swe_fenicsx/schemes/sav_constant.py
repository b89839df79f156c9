"""The constant C = E − |D| min F of `sav`. The energy E keeps ∫F(U) + C positive, and any E > 0 gives the order 1.

An E far from the case's own energies would be lost in rounding, or turn the scheme into an explicit one. So E is
|D| μ U², where μ is the linear stiffness and U the height at which f's nonlinear part is as strong. For u³ and u³ − u
on a unit box that is 1. In a case of order 1, and for a linear f, E is exactly 1, as released seeds need.
"""

import numpy as np

from swe_fenicsx import migration
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.schemes.scheme import SchemeSetup

_HEIGHTS = np.geomspace(1e-30, 1e30, 6001)
_ORDINARY = 1e3
"""A case is of order 1 if U, the domain's width and √E are all within this factor of 1."""
_SAME_HEIGHT = 8
"""Within this factor of 1, U does not change the range in which min F is sought."""


def sav_constant(setup: SchemeSetup) -> float:
    f, mesh = setup.f, setup.operators.space.mesh
    measure = mesh.measure

    def constant(energy: float, height: float) -> float:
        lowest = f.lowest_potential(height)
        return energy - measure * (lowest if np.isfinite(lowest) else 0)

    stiffness, ordinary = setup.crossing_time**-2, constant(1.0, 1.0)
    if (height := _nonlinear_height(f, stiffness)) is None:
        return ordinary
    stiffness = max(stiffness, float(np.ptp(f(np.array([-1e-3, 1e-3]) * height))) / (2e-3 * height))
    height = _nonlinear_height(f, stiffness) or height
    energy, width = measure * stiffness * height**2, measure ** (1 / mesh.dimension)
    if _near_one(energy, _ORDINARY**2) and _near_one(height, _ORDINARY) and _near_one(width, _ORDINARY):
        energy = 1.0
    own = constant(energy, 1.0 if _near_one(height, _SAME_HEIGHT) else height)
    return ordinary if own == ordinary or migration.keeps("sav", setup.former_rules) else own


def _nonlinear_height(f: Nonlinearity, stiffness: float) -> float | None:
    """The least |u| at which f(2u) − 2f(u) + f(0), over 6u, reaches the stiffness or half its own peak."""
    u = np.multiply.outer([0, 1, 2], [_HEIGHTS, -_HEIGHTS])
    with np.errstate(all="ignore"):
        bends = np.abs(np.tensordot([1, -2, 1], f(u), 1)) - 2 * f.f.rounding(u).sum(axis=0)
    slopes = np.nan_to_num(bends / (6 * _HEIGHTS), posinf=0).max(axis=0)
    aim = min(stiffness, slopes.max() / 2)
    if aim <= 0 or not (first := int(np.argmax(slopes >= aim))):
        return None
    around = slice(first - 1, first + 1)
    return float(np.exp(np.interp(np.log(aim), np.log(slopes[around].clip(aim / 1e9)), np.log(_HEIGHTS[around]))))


def _near_one(value: float, factor: float) -> bool:
    return 1 / factor <= value <= factor
