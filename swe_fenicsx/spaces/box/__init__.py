"""Spectral Galerkin on an interval or a rectangle, with sines, cosines or Fourier modes."""
