"""The levels of `estimate`, their sums, and the evidence that they have converged."""
