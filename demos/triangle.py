"""Quadratic elements on a polygon, with random initial data and a few observables.

    mpirun -n 2 python demos/triangle.py [FOLDER]

The equilateral triangle is one of the few polygons whose spectrum is known: with unit sides, λ₁ = 16π²/3. We first
check that, and then strike the membrane at a random place, while noise with a correlation length of 0.2 acts on it.
"""

import sys

import numpy as np

import swe_fenicsx as swe

HEIGHT = np.sqrt(3) / 2


def strike(x, rng):
    """v₀: a blow near the centre. A callable with a second argument is handed each sample's own generator."""
    centre = rng.normal([0.5, HEIGHT / 3], 0.04)
    return 10 * np.exp(-((x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2) / 0.01)


case = swe.Case(
    # Gmsh meshes the polygon, with edges of about h.
    domain={"shape": "polygon", "vertices": [[0, 0], [1, 0], [0.5, HEIGHT]], "h": 0.05},
    space={"element": "P2"},
    equation={"f": "u^3", "v0": strike},
    # Q = amplitude² (κ² − Δ)^(−s), with κ = 1/correlation_length.
    noise={"kind": "laplacian", "s": 2, "correlation_length": 0.2, "amplitude": 20},
    time={"end": 0.5, "steps": 40},
    ensemble={"samples": 128},
    observables={
        "mass": {"integral": "u^2"},
        "centre": {"point": [0.5, HEIGHT / 3]},
        "P(|u| > 0.55 so far)": {"max": "abs(u)", "running": "max", "above": 0.55},
    },
)

# `check` describes a case without running it. P2 eigenvalues converge as h⁴, so this coarse mesh gives four digits.
assert abs(swe.check(case)["eigenvalues"][0] / (16 * np.pi**2 / 3) - 1) < 1e-4

result = swe.run(case, sys.argv[1] if len(sys.argv) > 1 else "results/triangle", overwrite=True)
assert result.summary["energy_defect"] < 1e-10
