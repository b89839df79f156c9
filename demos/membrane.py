"""A driven, damped membrane on a polygon, clamped along one edge and free along the others.

    mpirun -n 2 python demos/membrane.py [FOLDER]

The displacement u and the velocity v solve

    du = v dt,    dv = (Δu − ηv + g) dt + dW,    g = cos(Ωt),

on a right triangle, with u = 0 on its long edge and ∂u/∂n = 0 on the two short ones. The pressure g pushes the
membrane, the friction η brakes it, and a little noise shakes it. Once the start is forgotten, the mean of u swings at
the frequency Ω of the drive, and all the work that the drive does leaves as heat.

We can say how much. A free wall acts as a mirror. Two mirrors turn the triangle into a square of side √2, clamped all
round, whose modes we know: λ = π²(j² + k²)/2. Each of them is a driven oscillator, so the mean power is

    P = Σ ½ g_jk² ηΩ² / ((λ − Ω²)² + η²Ω²),    g_jk² = 32/(π²jk)²  for odd j and k,

where g_jk is the share of the pressure that the mode feels. We drive the lowest mode near its resonance, and check P.
"""

import sys

import numpy as np

import swe_fenicsx as swe  # first, as it prepares MPI's start under a batch system

# isort: split
from mpi4py import MPI

DAMPING, FREQUENCY = 1.0, 3.0  # η and Ω; the lowest mode has the frequency π
PERIODS, STEPS_PER_PERIOD = 8, 20
PERIOD = 2 * np.pi / FREQUENCY

case = swe.Case(
    # Any expression may use these names, and `case.replace(parameters={"omega": 4})` changes one.
    parameters={"eta": DAMPING, "omega": FREQUENCY},
    domain={"shape": "polygon", "vertices": [[0, 0], [1, 0], [0, 1]], "h": 0.125},
    space={"element": "P2"},
    # A wall of our own naming takes the part of the boundary where its condition holds, and `all` takes the rest.
    walls={"clamp": {"where": "x + y > 0.999", "value": 0}, "all": "free"},
    equation={"f": "0", "damping": "eta", "source": "cos(omega*t)"},
    noise={"s": 2, "amplitude": 0.25},
    # With two kicks per step, damping is followed to second order.
    time={"end": PERIODS * PERIOD, "steps": PERIODS * STEPS_PER_PERIOD, "stages": 2},
    ensemble={"samples": 64},
    observables={"free corner": {"point": [0, 0]}},
    output={"frames": 32},
)

result = swe.run(case, sys.argv[1] if len(sys.argv) > 1 else "results/membrane", overwrite=True)

# On every path, the energy changes by the drive's work and the noise's kicks, less the heat. See energy.png.
assert result.summary["energy_defect"] < 1e-10

# The power of the drive is its work over the last two periods, divided by their length...
work = result.balance["work"].mean
power = (work[-1] - work[-1 - 2 * STEPS_PER_PERIOD]) / (2 * PERIOD)

# ...and this is the sum over the modes.
j, k = np.meshgrid(np.arange(1, 40, 2), np.arange(1, 40, 2))
eigenvalues, shares = np.pi**2 * (j**2 + k**2) / 2, 32 / (np.pi**2 * j * k) ** 2
responses = DAMPING * FREQUENCY**2 / ((eigenvalues - FREQUENCY**2) ** 2 + (DAMPING * FREQUENCY) ** 2)
exact = np.sum(shares * responses) / 2

if MPI.COMM_WORLD.rank == 0:
    print(f"The drive's mean power is {power:.4f}, and the modes give {exact:.4f}.")
assert abs(power / exact - 1) < 0.015
