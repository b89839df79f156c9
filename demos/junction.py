"""A kink circles an annular Josephson junction, and its speed is the voltage.

    mpirun -n 2 python demos/junction.py [FOLDER]

The phase u across the junction obeys u_tt = u_xx − sin u − α u_t + γ on a ring of length L, with the bias current γ.
A trapped flux quantum makes u jump by 2π around the ring. The current drives this kink until the damping takes as much
power as the current gives. McLaughlin and Scott (1978) found its speed from that balance: c = (1 + (4α/πγ)²)^(−1/2).
Each round adds 2π to the phase, so the voltage ⟨u_t⟩ is 2πc/L. junction.toml states all this.

sweep.png has the current-voltage curves, and each point's path.png shows the kink on its way.
"""

import sys
from pathlib import Path

import numpy as np

import swe_fenicsx as swe  # first, as it prepares MPI's start under a batch system

# isort: split
from mpi4py import MPI

case = swe.Case.read(Path(__file__).with_name("junction.toml"))
table = swe.sweep(case, sys.argv[1] if len(sys.argv) > 1 else "results/junction", overwrite=True).to_xarray()

speed = (1 + (4 * table["parameters.alpha"] / (np.pi * table["parameters.bias"])) ** 2) ** -0.5
gaps = abs(table["voltage"] / (2 * np.pi * speed / case.parameters["L"]) - 1)
# The theory takes the kink's shape as fixed, which holds for a small current.
weak = float(gaps.sel({"parameters.bias": slice(0.1)}).max())
assert weak < 0.01
if MPI.COMM_WORLD.rank == 0:
    print(f"The power balance holds within {weak:.1%} up to a bias of 0.1, and within {float(gaps.max()):.1%} beyond.")
