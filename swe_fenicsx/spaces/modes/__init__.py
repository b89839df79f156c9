"""Spectral Galerkin on any domain: computed eigenfunctions, and coarse quadrature rules for them."""
