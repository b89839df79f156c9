"""The errors of `converge`, and the intervals of their rates."""
