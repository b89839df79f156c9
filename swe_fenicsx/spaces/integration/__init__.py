"""Integrals of a user's function that may be narrow, or jump."""
