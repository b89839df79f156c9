"""Warnings that follow from a case and its mesh alone."""
