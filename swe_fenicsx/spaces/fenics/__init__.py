"""Every call into DOLFINx, Basix and UFL, and so every difference between DOLFINx 0.9, 0.10 and 0.11."""

from typing import TYPE_CHECKING

from swe_fenicsx.spaces.fenics.elements import basis, gradients, rule

if TYPE_CHECKING:
    from swe_fenicsx.spaces.fenics.space import FunctionSpace

__all__ = ["FunctionSpace", "basis", "gradients", "rule"]


def __getattr__(name: str) -> type:
    """DOLFINx is imported when its space is first asked for, as the lattice of a box needs only Basix."""
    if name != "FunctionSpace":
        raise AttributeError(name)
    from swe_fenicsx.spaces.fenics.space import FunctionSpace

    return FunctionSpace
