"""Thermal starts and heat baths. A thermal field is rough, so its law converges much faster than its paths do."""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import eigs

from benchmarks.known_answers import INTERVAL, SPECTRAL, Problem


def thermal_string() -> Problem:
    """u_tt = u_xx keeps a thermal start's law, which is a Brownian bridge: E∫u² = Σ T/(πj)² = T/6."""
    return Problem(
        {
            "domain": INTERVAL,
            "space": SPECTRAL,
            "equation": {"f": "0", "thermal": {"temperature": 1.0}},
            "time": {"end": 0.25},
        },
        observable={"integral": "u^2"},
        truth=1 / 6,
        coarse={"cells": 4, "steps": 4},
        fine={"cells": 4096, "steps": 2},
        samples=1000,
    )


def quartic_ring() -> Problem:
    """f = u³ + u on a ring in a heat bath tends to the Gibbs measure, whose E∫u² the transfer operator gives.

    The fine case has that mean right to 1 %. Its paths are still over 10 % from the exact ones, as the noise is white.
    """
    length, temperature = 4.0, 0.5
    return Problem(
        {
            "domain": INTERVAL | {"size": length},
            "walls": {"all": "periodic"},
            "space": SPECTRAL,
            "equation": {"f": "u^3 + u", "damping": 1.0, "thermal": {"temperature": temperature, "mass": 1.25}},
            "noise": {"temperature": temperature},
            "time": {"end": 24.0, "scheme": "impulse"},
        },
        observable={"integral": "u^2", "running": "mean", "after": 4.0},
        truth=length * gibbs_mean_square(length, temperature),
        coarse={"cells": 5, "steps": 240},
        fine={"cells": 127, "steps": 600},
        samples=200,
    )


def gibbs_mean_square(length: float, temperature: float) -> float:
    """E u² = Tr(u² e^(−LH/T)) / Tr e^(−LH/T) on a ring of length L, with H = −(T²/2) ∂² + u⁴/4 + u²/2."""
    u, du = np.linspace(-4, 4, 1601, retstep=True)
    coupling = np.full(len(u), temperature**2 / (2 * du**2))
    diagonal = u**4 / 4 + u**2 / 2 + 2 * coupling
    levels, states = eigh_tridiagonal(diagonal, -coupling[1:], select="i", select_range=(0, 7))
    return np.average(u**2 @ states**2, weights=np.exp(-length * levels / temperature))


def escape_rate() -> Problem:
    """With free walls and a bath on the constant mode alone, u is a particle: du = v dt, dv = −(u + v) dt + √2 dβ.

    Its rate of passing a level is the lowest eigenvalue of Kramers' equation with an absorbing wall there.
    That is extrapolated from two grids, and is right to about 0.2 %.
    """
    level = 1.5
    return Problem(
        {
            "domain": INTERVAL | {"cells": 2},
            "walls": {"all": "free"},
            "space": SPECTRAL,
            "equation": {"f": "u", "damping": 1.0},
            "noise": {"temperature": 1.0, "modes": 1},
            "time": {"end": 24.0, "scheme": "pade-avf", "stages": 2},
        },
        observable={"point": [0.5], "running": "first", "above": level, "after": 6.0},
        rate=True,
        truth=2 * kramers_rate(level, 400) - kramers_rate(level, 200),
        coarse={"steps": 24},
        fine={"steps": 256},
        samples=4000,
    )


def kramers_rate(level: float, cells: int) -> float:
    """The lowest eigenvalue of −v∂_u + (u + v)∂_v − ∂_v² for u < level, with 0 there for v > 0.

    The differences are upwind in u, so the error is of first order in 1/cells. In v they are central.
    """
    du = (level + 5) / cells
    u = level - du * (np.arange(cells)[::-1] + 0.5)
    v, dv = np.linspace(-6, 6, 160, retstep=True)
    u, v = np.meshgrid(u, v, indexing="ij")
    right, left = np.maximum(v, 0) / du, np.maximum(-v, 0) / du
    up, down = 1 / dv**2 - (u + v) / (2 * dv), 1 / dv**2 + (u + v) / (2 * dv)
    left[0] = up[:, -1] = down[:, 0] = 0  # the far walls reflect
    right, left, up, down, row = right.ravel(), left.ravel(), up.ravel(), down.ravel(), v.shape[1]
    diagonals = [right + left + up + down, -right[:-row], -left[row:], -up[:-1], -down[1:]]
    operator = sparse.diags(diagonals, [0, row, -row, 1, -1], format="csc")
    return eigs(operator, k=1, sigma=0, v0=np.ones(u.size), return_eigenvectors=False)[0].real


PROBLEMS = (thermal_string, quartic_ring, escape_rate)
