"""The one linear model by which the solution is forecast before it is computed:

    du = v dt,    dv = (−(Λ + μ)u − ηv + g) dt + b dW.

The stiffness μ stands for f, and each `Term` gives its part of η, g and b. Each eigenfunction of Λ is then an
oscillator. `model` has a case's eigenvalues, spectra and stiffness, and `oscillators` has the response of the modes.
"""
