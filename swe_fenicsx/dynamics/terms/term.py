"""The terms of dv = (−Λu − f(u) − ηv + g) dt + b(u) dW that lie outside the schemes, in discrete form."""

from collections.abc import Callable
from dataclasses import dataclass

from swe_fenicsx.arrays import Array


@dataclass(frozen=True)
class Terms:
    """Loads that are the same for all samples have one column."""

    damping: float = 0.0
    """η"""
    source: Callable[[float], Array] | None = None
    """t ↦ the load of g."""
    flux: Array | None = None
    """The load of the walls' fluxes."""
    factor: Callable[[Array, Array], Array] | None = None
    """The coefficients of U and of K ↦ the load of b(u) K."""
