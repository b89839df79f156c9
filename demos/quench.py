"""A quench through a double well: the faster it is, the more defects it leaves.

    mpirun -n 2 python demos/quench.py [FOLDER]

A field on a long ring sits in a heat bath, under f = u³ − εu with ε = rate·t. At t = 0 its one well splits in two. Far
parts of the ring choose their wells independently, and a kink stays between any two that disagree. By the argument of
Kibble and Zurek, an overdamped field leaves a density of kinks that grows as rate^(1/4). Laguna and Zurek (1997) first
simulated this. quench.toml states all this.

sweep.png has the density against the rate, and each point's path.png shows the domains as they form.
"""

import sys
from pathlib import Path

import numpy as np

import swe_fenicsx as swe  # first, as it prepares MPI's start under a batch system

# isort: split
from mpi4py import MPI

case = swe.Case.read(Path(__file__).with_name("quench.toml"))
result = swe.sweep(case, sys.argv[1] if len(sys.argv) > 1 else "results/quench", overwrite=True)
table = result.to_xarray()

# The observable measures the kinks by their cores. Counting the zeros of the slowest quench's paths must agree.
fields = result.run(0).fields
zeros = [np.count_nonzero(np.diff(fields[f"u_path{k}"][-1] > 0)) for k in range(case.ensemble.samples)]
assert abs(np.mean(zeros) / case.parameters["L"] / table["density"][0] - 1) < 0.03

exponent = np.polyfit(np.log(table["parameters.rate"]), np.log(table["density"]), 1)[0]
assert abs(exponent - 0.25) < 0.05
if MPI.COMM_WORLD.rank == 0:
    print(f"The density of kinks grows as rate^{exponent:.3f}. Kibble and Zurek's exponent is 0.25.")
