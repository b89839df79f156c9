"""Coloured noise and random data. In a linear equation each mode is an oscillator, whose moments are known."""

import numpy as np
from scipy.linalg import expm
from scipy.stats import norm

from benchmarks.known_answers import INTERVAL, SPECTRAL, SQUARE, TRIANGLE, Problem

WAVENUMBERS = np.pi * np.arange(1, 401)
"""Of the unit interval's modes √2 sin kx."""


def variance(eigenvalues: np.ndarray, s: float, t: float, kappa: float = 0.0) -> np.ndarray:
    """Of each mode of u, from rest, for f = 0 and Q = (κ² + Λ)^(−s): q ∫₀ᵗ (sin ωr / ω)² dr, with ω² = λ."""
    omega = np.sqrt(eigenvalues)
    return (kappa**2 + eigenvalues) ** -s * (t / 2 - np.sin(2 * omega * t) / (4 * omega)) / eigenvalues


def covariance(x: float, y: float, s: float, t: float, kappa: float = 0.0) -> float:
    """Of u(x) and u(y) on the unit interval."""
    k = WAVENUMBERS
    return np.sum(variance(k**2, s, t, kappa) * 2 * np.sin(k * x) * np.sin(k * y))


def noisy_string() -> Problem:
    """dv = u_xx dt + dW with sine noise: E∫u² is the sum of the modes' variances. One stage gives the noise late."""
    s, end = 2.0, 0.5
    return Problem(
        {
            "domain": INTERVAL,
            "equation": {"f": "0"},
            "noise": {"kind": "sine", "s": s, "modes": 16},
            "time": {"end": end},
        },
        observable={"integral": "u^2"},
        truth=variance(WAVENUMBERS[:16] ** 2, s, end).sum(),
        coarse={"cells": 16, "steps": 5},
        fine={"cells": 32, "steps": 160},
        samples=4000,
    )


def noisy_square() -> Problem:
    """dv = Δu dt + dW in the square, where λ = π²(i² + j²): E∫u² is the sum of the modes' variances."""
    s, kappa, end = 4.0, 10.0, 0.5
    eigenvalues = np.add.outer(WAVENUMBERS**2, WAVENUMBERS**2)
    return Problem(
        {
            "domain": SQUARE,
            "space": SPECTRAL,
            "equation": {"f": "0"},
            "noise": {"s": s, "correlation_length": 1 / kappa, "amplitude": kappa**s},
            "time": {"end": end, "scheme": "impulse", "stages": 3},
        },
        observable={"integral": "u^2"},
        truth=kappa ** (2 * s) * variance(eigenvalues, s, end, kappa).sum(),
        coarse={"cells": 2, "steps": 8},
        fine={"cells": 12, "steps": 16},
        samples=2000,
    )


def noisy_triangle() -> Problem:
    """dv = Δu dt + dW in the equilateral triangle, whose eigenvalues are Lamé's, (4π/3)²(i² + ij + j²) for i, j ≥ 1."""
    s, end = 3.0, 0.4
    i, j = np.mgrid[1:100, 1:100]
    return Problem(
        {
            "domain": TRIANGLE,
            "space": {"element": "P2"},
            "equation": {"f": "0"},
            "noise": {"s": s, "amplitude": 1000},
            "time": {"end": end, "scheme": "midpoint-avf", "stages": 2},
        },
        observable={"integral": "u^2"},
        truth=1000**2 * variance((4 * np.pi / 3) ** 2 * (i**2 + i * j + j**2), s, end).sum(),
        coarse={"h": 0.5, "steps": 8},
        fine={"h": 0.125, "steps": 24},
        samples=4000,
    )


def tail_probability() -> Problem:
    """dv = u_xx dt + dW from u = sin πx. The midpoint is normal, with the mean cos πt and the series' variance."""
    s, amplitude, end, level = 2.0, 10.0, 1.4, -0.2
    spread = amplitude * np.sqrt(covariance(0.5, 0.5, s, end))
    return Problem(
        {
            "domain": INTERVAL,
            "equation": {"f": "0", "u0": "sin(pi*x)"},
            "noise": {"kind": "sine", "s": s, "amplitude": amplitude, "modes": 16},
            "time": {"end": end, "stages": 2},
        },
        observable={"point": [0.5], "above": level},
        truth=norm.sf(level, np.cos(np.pi * end), spread),
        coarse={"cells": 4, "steps": 8},
        fine={"cells": 32, "steps": 32},
        samples=8000,
    )


def third_mode() -> Problem:
    """dv = u_xx dt + dW: the spectrum of u is the modes' variances. P1 makes λ too large, and so the variance small."""
    s, end = 2.0, 1.0
    return Problem(
        {"domain": INTERVAL, "equation": {"f": "0"}, "noise": {"s": s}, "time": {"end": end, "stages": 2}},
        observable={"spectrum": "u", "modes": 3},
        mode=2,
        truth=variance(WAVENUMBERS**2, s, end)[2],
        coarse={"cells": 8, "steps": 16},
        fine={"cells": 64, "steps": 32},
        samples=4000,
    )


def two_points() -> Problem:
    """dv = u_xx dt + dW: the covariance of u(¼) and u(½) is Σ e_j(¼) e_j(½) times the variance of mode j."""
    s, kappa, end = 2.0, 3.0, 0.6
    return Problem(
        {
            "domain": INTERVAL,
            "equation": {"f": "0"},
            "noise": {"s": s, "correlation_length": 1 / kappa},
            "time": {"end": end, "scheme": "trigonometric"},
        },
        observable={"correlation": "u", "point": [0.5]},
        node=0.25,
        truth=covariance(0.25, 0.5, s, end, kappa),
        coarse={"cells": 16, "steps": 4},
        fine={"cells": 24, "steps": 128},
        samples=4000,
    )


def shaken_ring() -> Problem:
    """dv = u_xx dt + σu dβ on a ring, with one Brownian motion β, keeps the form u = a(t) cos 2πx.

    By Itô's formula, E a², E aa′ and E a′² solve a linear system with constant coefficients.
    """
    sigma, lam, end = 4.0, 4 * np.pi**2, 1.0
    system = np.array([[0, 2, 0], [-lam, 0, 1], [sigma**2, -2 * lam, 0]])
    return Problem(
        {
            "domain": INTERVAL,
            "walls": {"all": "periodic"},
            "equation": {"f": "0", "u0": "cos(2*pi*x)"},
            "noise": {"s": 1, "correlation_length": 1, "modes": 1, "amplitude": sigma, "factor": "u"},
            "time": {"end": end, "stages": 2},
        },
        observable={"integral": "u^2"},
        truth=expm(end * system)[0, 0] / 2,
        coarse={"cells": 5, "steps": 16},
        fine={"cells": 40, "steps": 48},
        samples=2000,
    )


def random_strike() -> Problem:
    """u_tt = u_xx with v₀ = πξ sin πx has u = ξ sin πx sin πt. For a normal ξ, |u| passes a with the chance P(|ξ| > a).

    Long steps miss the peak at t = ½.
    """
    level = 1.2
    return Problem(
        {
            "domain": INTERVAL,
            "space": SPECTRAL,
            "equation": {"f": "0", "v0": "pi*normal()*sin(pi*x)"},
            "time": {"end": 1.0},
        },
        observable={"max": "abs(u)", "running": "first", "above": level},
        truth=2 * norm.sf(level),
        coarse={"cells": 4, "steps": 3},
        fine={"cells": 4, "steps": 33},
        samples=8000,
    )


PROBLEMS = (
    noisy_string,
    noisy_square,
    noisy_triangle,
    tail_probability,
    third_mode,
    two_points,
    shaken_ring,
    random_strike,
)
