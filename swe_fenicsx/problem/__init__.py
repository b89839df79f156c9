"""The problem as the user states it: the case and its formulas, as checked and frozen values."""
