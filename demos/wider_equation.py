"""How accurate the steps are with damping, with multiplicative noise, and in a heat bath.

    mpirun -n 2 python demos/wider_equation.py

The paper proves nothing of these terms, so we measure. The two tables are those of docs/verification.md.
"""

import numpy as np

import swe_fenicsx as swe  # first, as it prepares MPI's start under a batch system

# isort: split
from mpi4py import MPI

SCHEMES = ["exp-avf", "impulse"]
GIBBS = 0.6054675
"""E u² of the double well below, for P1 with h = ½: tests/dynamics/test_terms.py gets it from a transfer operator."""


def say(*cells):
    if MPI.COMM_WORLD.rank == 0:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def with_interval(fit):
    if fit["rate"] is None or fit["low"] is None:
        return "below the sampling error"
    return f"{fit['rate']:.2f} [{fit['low']:.2f}, {fit['high']:.2f}]"


def orders():
    """Each level runs on the paths of the reference. The strong error is that of u in L², the weak one of E∫u²."""
    string = swe.Case(
        domain={"shape": "interval", "cells": 8},
        space={"element": "spectral"},
        equation={"f": "u^3", "u0": "sin(pi*x)", "v0": "3*sin(pi*x)"},
        noise={"s": 2, "amplitude": 20},
        time={"end": 0.625, "steps": 8},  # at t = 1 all modes would end a half turn, which hides the weak error
        ensemble={"samples": 4096},
        observables={"mass": {"integral": "u^2"}},
        convergence={"vary": "steps", "levels": [4, 8, 16], "reference": 128, "schemes": SCHEMES},
    )
    cases = {
        "Damping": string.replace(equation={"damping": 2}),
        "Multiplicative noise": string.replace(noise={"factor": "u"}),
    }
    say("Term", "Stages", "Scheme", "Strong order", "Strong error with 16 steps", "Weak order")
    for name, case in cases.items():
        for stages in (1, 2, 3):
            studies = swe.converge(case.replace(time={"stages": stages}), quiet=True).summary["schemes"]
            for scheme, study in studies.items():
                strong, error = study["rates"]["u_L2"], study["levels"][-1]["u_L2"]["error"]
                weak = with_interval(study["weak_rates"]["mass"])
                say(name, stages, f"`{scheme}`", with_interval(strong), f"{error:.1e}", weak)
                assert strong["rate"] > (0.9 if stages == 1 or case.equation.damping else 1.4)


def thermal_bias(scheme, tau):
    """The relative error of a double well's mean square on a long ring, and its standard error."""
    ring = swe.Case(
        domain={"shape": "interval", "size": 32, "cells": 64},
        walls={"all": "periodic"},
        equation={"f": "u^3 - u", "damping": 1, "thermal": {"temperature": 0.5, "mass": 1}},
        noise={"temperature": 0.5},
        time={"end": 120, "steps": round(120 / tau), "scheme": scheme},
        ensemble={"samples": 256},
        observables={"square": {"integral": "u^2/32", "running": "integral"}},
        output={"finals": True},
        accuracy={"samples": 0},  # we take long steps on purpose, and know the answer for this mesh
    )
    # The same paths up to t = 20 give the part of the integral in which the start is not yet forgotten.
    start = ring.replace(time={"end": 20, "steps": round(20 / tau)})
    whole, early = (swe.run(case, quiet=True).finals["square"] for case in (ring, start))
    errors = (whole - early) / 100 / GIBBS - 1
    return errors.mean(), errors.std(ddof=1) / np.sqrt(len(errors))


def thermal_averages():
    say("τ", *(f"`{scheme}`" for scheme in SCHEMES))
    for steps in (2, 4, 8):
        found = np.array([thermal_bias(scheme, 1 / steps) for scheme in SCHEMES])
        say(f"1/{steps}", *(f"{bias:+.2f} ± {stderr:.2f} %" for bias, stderr in 100 * found))
    assert (np.abs(found[:, 0]) < 0.01 + 3 * found[:, 1]).all()


orders()
thermal_averages()
