"""Spectral Galerkin on any domain: computed eigenfunctions, and coarse rules for integrals of them."""

from swe_fenicsx.spaces.modes.basis import Basis
from swe_fenicsx.spaces.modes.space import ModeSpace

__all__ = ["Basis", "ModeSpace"]
