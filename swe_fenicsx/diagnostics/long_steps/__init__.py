"""Whether a step is too long for the solution, which no energy check can tell."""
