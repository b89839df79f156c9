"""Lagrange elements, P1 and P2, on any mesh."""
