"""A membrane on the unit square, shaken by noise, and the law that its energy obeys.

    mpirun -n 8 python demos/square.py [FOLDER]

The displacement u and the velocity v solve

    du = v dt,    dv = (Δu − u³) dt + dW,    u = 0 on the boundary,

where W is a Wiener process with the covariance Q = Λ^(−s), and Λ = −Δ. Left alone, the membrane would keep its energy

    J = ½‖∇u‖² + ½‖v‖² + ¼∫u⁴.

The noise feeds it at a constant mean rate: E J(t) = J(0) + ½ Tr(P_h Q P_h) t. This is the trace formula, and the
scheme obeys it exactly, with any step. We check that on 256 samples, which the MPI ranks share out.
"""

import sys

import swe_fenicsx as swe

case = swe.Case(
    # V_h: piecewise linear functions on 32 × 32 squares, each cut in two.
    domain={"shape": "rectangle", "size": 1.0, "cells": 32},
    space={"element": "P1"},
    # The membrane starts at rest, in the shape of its lowest mode.
    equation={"f": "u^3", "u0": "sin(pi*x)*sin(pi*y)", "v0": "0"},
    # In 2D, Q has a finite trace only for s > 1: this is as rough as the theory allows.
    noise={"kind": "laplacian", "s": 1.0005},
    time={"end": 1.0, "steps": 32},
    # Sample k depends on the seed and on k alone, so any number of ranks gives the same result.
    ensemble={"samples": 256, "seed": 1},
    # SLEPc finds all 961 eigenpairs of Λ_h, and cos(τ√Λ_h) is applied through them. Leave this line out, and the
    # package picks its other back end, Chebyshev series, which is quicker here and reaches far larger meshes.
    solver={"operators": "eigenbasis"},
)

result = swe.run(case, sys.argv[1] if len(sys.argv) > 1 else "results/square", overwrite=True)

# Between two kicks of the noise, no path gains or loses energy...
assert result.summary["energy_defect"] < 1e-10
# ...so the mean energy leaves the straight line by no more than sampling explains. See energy.png, and open
# fields.pvd in ParaView.
assert abs(result.energy.mean[-1] - result.law[-1]) < 4 * result.energy.stderr[-1]
