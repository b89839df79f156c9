"""Every call into DOLFINx, Basix and UFL, and so every difference between DOLFINx 0.9, 0.10 and 0.11."""

from swe_fenicsx.spaces.fenics.elements import basis, gradients, rule
from swe_fenicsx.spaces.fenics.space import FunctionSpace

__all__ = ["FunctionSpace", "basis", "gradients", "rule"]
