"""A double-well field on a ring in a heat bath, against the transfer operator.

    mpirun -n 8 python demos/heat_bath.py [FOLDER]

On a ring of length L, with F(u) = u⁴/4 − u²/2, the field solves

    du = v dt,    dv = (u″ − F′(u) − ηv) dt + √(2ηT) dW,

where W is white in space. The damping η takes energy out and the noise puts it back, until the field forgets its start
and follows the Gibbs measure exp(−J/T). There u lies near +1 or −1, with kinks between. What is the mean of u²?

In 1D that has an answer without any time stepping. The Gibbs measure of u is the path integral of a quantum particle
in the well F, with x as its imaginary time. So if H ψ_n = E_n ψ_n for H = −(T²/2) d²/du² + F(u), then

    E u² = Σ p_n ∫ u² ψ_n² du,    with p_n in proportion to exp(−L E_n/T).
"""

import sys

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import polygamma

import swe_fenicsx as swe  # first, as it prepares MPI's start under a batch system

# isort: split
from mpi4py import MPI

L, T, K = 16.0, 0.5, 16

# The answer, by finite differences in u.
u, du = np.linspace(-4, 4, 2001, retstep=True)
hop = T**2 / (2 * du**2)
E, psi = eigh_tridiagonal(u**4 / 4 - u**2 / 2 + 2 * hop, np.full(len(u) - 1, -hop), select="i", select_range=(0, 9))
exact = np.average(u**2 @ psi**2, weights=np.exp(-L * (E - E[0]) / T))

# We keep the Fourier modes with up to K waves round the ring. Each of the others, with the wave number k, would add
# T/(L k²) to the variance of u at every point. Their sum falls only as 1/K:
tail = float(2 * T / L * (L / (2 * np.pi)) ** 2 * polygamma(1, K + 1))

case = swe.Case(
    domain={"shape": "interval", "size": L, "cells": 2 * K + 1},
    walls={"all": "periodic"},
    space={"element": "spectral"},
    # We can put their mean effect back. Over a ripple w of variance `tail`, the mean of (u + w)³ is u³ + 3·tail·u,
    # and that of (u + w)² is u² + tail.
    parameters={"tail": tail, "L": L},
    # A free field's thermal draw starts each sample near equilibrium.
    equation={"f": "u^3 + 3*tail*u - u", "damping": 0.5, "thermal": {"temperature": T, "mass": 0.6}},
    noise={"temperature": T},
    # `impulse` turns each mode exactly and solves nothing. Its averages are off by O(τ²): here by about 0.2 %.
    time={"end": 12.0, "steps": 96, "scheme": "impulse"},
    ensemble={"samples": 8192, "seed": 1},
    # f is fitted to these very modes. A finer mesh would count the tail twice, so it cannot measure their error.
    accuracy={"samples": 0},
    observables={"square": {"integral": "(u^2 + tail)/L"}},
)

result = swe.run(case, sys.argv[1] if len(sys.argv) > 1 else "results/heat_bath", overwrite=True)
bare = swe.run(case.replace(parameters={"tail": 0.0}, ensemble={"samples": 4096}), quiet=True)

found, stderr = result.observables["square"].mean[-1], result.observables["square"].stderr[-1]
without, its_stderr = bare.observables["square"].mean[-1], bare.observables["square"].stderr[-1]
if MPI.COMM_WORLD.rank == 0:
    print(f"E u² = {found:.4f} ± {stderr:.4f}. The transfer operator gives {exact:.4f}.")
    print(f"Without the tail, E u² = {without:.4f}.")

# observables.png shows u² settling. It ends on the transfer operator's value, as far as sampling can tell...
assert abs(found - exact) < 4 * stderr
# ...and the same modes without their tail are about 3 % too high, as it is the ripples that flatten the wells.
assert without - exact > 4 * its_stderr
