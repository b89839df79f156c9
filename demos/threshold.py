"""A real question: how likely is noise to snap a buckled membrane through, by the time T = 2?

    mpirun -n 2 python demos/threshold.py [FOLDER]

On a hexagon, the double well F = 5u⁴ − 10u² is deep enough to buckle the membrane: it can rest bulging up or bulging
down. It starts up. We say that it has snapped once its volume ∫u has been negative. threshold.toml states all this.
"""

import sys
from pathlib import Path

import numpy as np

import swe_fenicsx as swe

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/threshold")
case = swe.Case.read(Path(__file__).with_name("threshold.toml"))

# Multilevel Monte Carlo takes most samples on the case's own coarse mesh, and corrects their mean with ever fewer
# pairs of finer ones. It adds levels and samples until bias and sampling error together are within the tolerance.
probability = swe.estimate(case, folder / "estimate", overwrite=True)
assert probability.reached

# To see it happen, run a small ensemble on a finer mesh, and keep each sample's answer...
finer = case.replace(domain={"refine": 2}, time={"steps": 64}, ensemble={"samples": 256}, output={"finals": True})
ensemble = swe.run(finer, folder / "ensemble", overwrite=True)
mean, stderr = ensemble.observables["snapped"]
assert abs(mean[-1] - probability.value) < 4 * np.hypot(stderr[-1], case.estimate.tolerance)

# ...and replay the one that ends lowest. Its index is all that is needed. See path.gif, or fields.pvd in ParaView.
path = swe.replay(finer, ensemble.finals["volume"].argmin(), folder / "path", overwrite=True)
assert path.observables["snapped"].mean[-1] == 1
