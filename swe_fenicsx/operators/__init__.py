"""Functions of Λ_h: through an eigenbasis, or as Chebyshev series."""
