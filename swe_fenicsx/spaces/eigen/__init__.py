"""The eigenproblem K φ = λ M φ of a space: SLEPc's solvers, and checks of their answers."""
