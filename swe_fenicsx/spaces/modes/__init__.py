"""Spectral Galerkin on any domain: computed eigenfunctions, and coarse rules for integrals of them."""
