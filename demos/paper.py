"""The three experiments of Qi and Wang, at their full size and with error bars.

    mpirun -n 2 python demos/paper.py [FOLDER]

All three solve du = v dt, dv = (u_xx − u³) dt + dW on (0, 1) up to T = 1, from rest, with linear elements and 1000
samples. The covariance Q = Λ^(−0.5005) is barely of finite trace, which is γ = 1 in the paper's theorem. That promises
errors of order τ + h^(2/3), for u in L² and for v in H⁻¹.
"""

import sys
from pathlib import Path

import swe_fenicsx as swe

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/paper")

case = swe.Case(
    domain={"shape": "interval", "cells": 256},
    equation={"f": "u^3"},
    noise={"kind": "sine", "s": 0.5005, "modes": 1024},
    time={"end": 1.0, "steps": 256},
    ensemble={"samples": 1000},
)

# 1. In time: τ = 2⁻² to 2⁻⁶ against 2⁻⁸. Every level follows the same paths of W, so the differences are the errors.
in_time = case.replace(convergence={"vary": "steps", "levels": [4, 8, 16, 32, 64], "reference": 256})
time_rate = swe.converge(in_time, folder / "time", overwrite=True).rates["u_L2"]

# 2. In space: h = 2⁻² to 2⁻⁶ against 2⁻⁹, with τ = 2⁻⁶. Level l refines four cells l times.
in_space = case.replace(
    domain={"cells": 4},
    time={"steps": 64},
    convergence={"vary": "refine", "levels": [0, 1, 2, 3, 4], "reference": 7},
)
space_rate = swe.converge(in_space, folder / "space", overwrite=True).rates["u_L2"]

# 3. The mean energy grows at the rate ½ Tr(P_h Q P_h) = 0.966.
growth = swe.run(case, folder / "energy", overwrite=True)

# Both fitted rates fall a little short of the proven ones. In time, noise this rough costs a factor √log(1/τ). In
# space, these meshes are not yet fine enough. docs/verification.md shows both.
assert 0.85 < time_rate["rate"] < 1.0
assert 0.57 < space_rate["rate"] < 0.67
assert abs(growth.energy.mean[-1] - growth.law[-1]) < 4 * growth.energy.stderr[-1]
