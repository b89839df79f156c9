"""A real question: how likely is noise to snap a buckled membrane through, by the time T = 2?

    mpirun -n 2 python demos/threshold.py [FOLDER]

On a hexagon, the double well F = 5u⁴ − 10u² is deep enough to buckle the membrane: it can rest bulging up or bulging
down. It starts up. We say that it has snapped once its volume ∫u has been negative. threshold.toml states all this.
Under a strong noise that is common. Under a weak one, the chance is less than one in a million.
"""

import sys
from pathlib import Path

import numpy as np

import swe_fenicsx as swe  # first, as it prepares MPI's start under a batch system

# isort: split
from mpi4py import MPI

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

# With a third of the noise, no ensemble would see it snap. Subset simulation gets there through nested events, each a
# tenth as likely as the last. tail.png has the chance of getting as far as each volume.
rare = swe.tail(swe.Case.read(Path(__file__).with_name("weak_noise.toml")), folder / "rare", overwrite=True)
assert rare.reached
assert 0 < rare.low < rare.high < 1e-6

# How does it happen? The fields are those of paths that snap, so u_mean is the typical way: see fields.pvd.
# The noise does not just push the dome in. It first pumps a swing, outwards too, and the dome falls through from there.
t, centre = rare.frame_times, rare.fields["u_mean"][:, np.linalg.norm(rare.points, axis=1).argmin()]
assert centre.max() > 1.1 * centre[0] > 0 > centre[-1]
if MPI.COMM_WORLD.rank == 0:
    swing, fall = centre.argmax(), np.argmax(centre < 0)
    print(f"On the typical way, the centre swings out to {centre[swing]:.2f} at t = {t[swing]:.2f},", end=" ")
    print(f"and falls through 0 at t = {t[fall]:.2f}.")
