"""Time steps. Each scheme is one file, and sees only functions of Λ_h and the load of f."""

from swe_fenicsx.schemes.backward_euler import BackwardEuler
from swe_fenicsx.schemes.exp_avf import ExpAvf
from swe_fenicsx.schemes.midpoint_avf import MidpointAvf
from swe_fenicsx.schemes.pade_avf import PadeAvf
from swe_fenicsx.schemes.sav import Sav
from swe_fenicsx.schemes.scheme import Scheme
from swe_fenicsx.schemes.trigonometric import Trigonometric

BY_NAME: dict[str, type[Scheme]] = {
    "exp-avf": ExpAvf,
    "midpoint-avf": MidpointAvf,
    "pade-avf": PadeAvf,
    "sav": Sav,
    "trigonometric": Trigonometric,
    "backward-euler": BackwardEuler,
}
