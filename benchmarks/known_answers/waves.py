"""Waves without randomness, so that all of a run's error is that of its step and its mesh."""

import numpy as np
from scipy.special import ellipj, ellipk

from benchmarks.known_answers import INTERVAL, SPECTRAL, SQUARE, TRIANGLE, Problem

BARYCENTRIC = ("(2*y/sqrt(3))", "(x - y/sqrt(3))", "(1 - x - y/sqrt(3))")
"""The triangle's coordinates ℓ₁, ℓ₂ and ℓ₃. Each φ_n = Σ sin 2πnℓ_i is a mode of it, with ω = 4πn/√3."""
CENTROID = [0.5, 3**0.5 / 6]
TRIANGLE_OMEGA = 4 * np.pi / 3**0.5


def triangle_mode(n: int) -> str:
    return " + ".join(f"sin({2 * n}*pi*{coordinate})" for coordinate in BARYCENTRIC)


def standing_wave() -> Problem:
    """u_tt = u_xx has the solution sin 3πx cos 3πt. The step is exact, and P1 makes the frequency too high."""
    end = 1.4
    return Problem(
        {"domain": INTERVAL, "equation": {"f": "0", "u0": "sin(3*pi*x)"}, "time": {"end": end}},
        observable={"point": [0.5]},
        truth=-np.cos(3 * np.pi * end),
        coarse={"cells": 16, "steps": 32},
        fine={"cells": 96, "steps": 32},
    )


def damped_string() -> Problem:
    """u_tt + ηu_t = u_xx has the solution e^(−ηt/2) sin πx cos Ωt, with Ω² = π² − η²/4. The scheme damps it more."""
    eta, end = 0.5, 1.0
    omega = np.sqrt(np.pi**2 - eta**2 / 4)
    return Problem(
        {
            "domain": INTERVAL,
            "space": {"element": "P2"},
            "equation": {"f": "0", "damping": eta, "u0": "sin(pi*x)", "v0": f"-{eta / 2}*sin(pi*x)"},
            "time": {"end": end, "scheme": "backward-euler"},
        },
        observable={"integral": "u^2"},
        truth=np.exp(-eta * end) * np.cos(omega * end) ** 2 / 2,
        coarse={"cells": 8, "steps": 48},
        fine={"cells": 8, "steps": 1024},
    )


def graded_string() -> Problem:
    """With the speed c = 1 + x, a mode is sin(k ln c)/√c, where k = 4π/ln 2. Its frequency is √(k² + 1/4)."""
    k, x, end = 4 * np.pi / np.log(2), 0.3, 1.1
    return Problem(
        {
            "domain": INTERVAL,
            "space": {"element": "P2"},
            "equation": {"f": "0", "speed": "1 + x", "u0": f"sin({k}*log(1 + x))/sqrt(1 + x)"},
            "time": {"end": end, "scheme": "pade-avf"},
        },
        observable={"point": [x]},
        truth=np.sin(k * np.log(1 + x)) / np.sqrt(1 + x) * np.cos(np.sqrt(k**2 + 1 / 4) * end),
        coarse={"cells": 32, "steps": 14},
        fine={"cells": 32, "steps": 48},
    )


def boundary_layer() -> Problem:
    """u_tt = u_xx − m²u, with a free left end and the flux m on the right, stays at u = cosh mx / sinh m."""
    m = 20
    return Problem(
        {
            "domain": INTERVAL,
            "walls": {"left": "free", "right": {"flux": m}},
            "equation": {"f": f"{m**2}*u", "damping": 10, "u0": f"cosh({m}*x)/sinh({m})"},
            "time": {"end": 1.0},
        },
        observable={"point": [1.0]},
        truth=1 / np.tanh(m),
        coarse={"cells": 8, "steps": 128},
        fine={"cells": 64, "steps": 128},
    )


def split_pulse() -> Problem:
    """By d'Alembert's formula, a Gaussian of height 1 at rest splits into two of height 1/2."""
    return Problem(
        {
            "domain": INTERVAL,
            "space": SPECTRAL,
            "equation": {"f": "0", "u0": "exp(-((x - 0.5)/0.04)^2)"},
            "time": {"end": 0.25},
        },
        observable={"max": "u"},
        truth=0.5,
        coarse={"cells": 16, "steps": 16},
        fine={"cells": 128, "steps": 16},
    )


def driven_string() -> Problem:
    """u_tt + ηu_t = u_xx + sin πx cos πt stays in resonance at u = sin πx sin πt / πη. ∫u² averages 1/(2πη)²."""
    eta = 0.5
    return Problem(
        {
            "domain": INTERVAL,
            "equation": {"f": "0", "damping": eta, "source": "sin(pi*x)*cos(pi*t)", "v0": f"sin(pi*x)/{eta}"},
            "time": {"end": 8.0, "scheme": "midpoint-avf", "stages": 2},
        },
        observable={"integral": "u^2", "running": "mean", "after": 4.0},
        truth=1 / (2 * np.pi * eta) ** 2,
        coarse={"cells": 32, "steps": 24},
        fine={"cells": 32, "steps": 1024},
    )


def cnoidal_wave() -> Problem:
    """u_tt = u_xx − u³ on a ring has the travelling wave A cn(kx − ωt | ½), with ω² = k² + A² and k = 4K(½)."""
    height, k, end = 8.0, 4 * ellipk(0.5), 1.25
    omega = np.hypot(k, height)

    def u0(x: np.ndarray) -> np.ndarray:
        return height * ellipj(k * x[0], 0.5)[1]

    def v0(x: np.ndarray) -> np.ndarray:
        sn, _, dn, _ = ellipj(k * x[0], 0.5)
        return height * omega * sn * dn

    return Problem(
        {
            "domain": INTERVAL,
            "walls": {"all": "periodic"},
            "space": SPECTRAL,
            "equation": {"f": "u^3", "u0": u0, "v0": v0},
            "time": {"end": end},
        },
        observable={"point": [0.0]},
        truth=height * ellipj(omega * end, 0.5)[1],
        coarse={"cells": 16, "steps": 40},
        fine={"cells": 16, "steps": 256},
    )


def kink() -> Problem:
    """u_tt = u_xx − sin u has the kink 4 atan exp γ(x − x₀ − ct), with γ² = 1/(1 − c²), between the values 0 and 2π."""
    c, start, end, x = 0.8, 10.0, 10.0, 18.5
    gamma = 1 / np.sqrt(1 - c**2)
    phase = f"{gamma}*(x - {start})"
    return Problem(
        {
            "domain": INTERVAL | {"size": 28},
            "walls": {"right": {"value": "2*pi"}},
            "equation": {"f": "sin(u)", "u0": f"4*atan(exp({phase}))", "v0": f"-{2 * c * gamma}*sech({phase})"},
            "time": {"end": end, "scheme": "impulse", "stages": 2},
        },
        observable={"point": [x]},
        truth=4 * np.arctan(np.exp(gamma * (x - start - c * end))),
        coarse={"cells": 56, "steps": 20},
        fine={"cells": 336, "steps": 100},
    )


def breather() -> Problem:
    """u_tt = u_xx − sin u has the breather 4 atan((k/ω) sin ωt sech kx), with k² + ω² = 1. It peaks at its centre."""
    k, omega, end = 0.8, 0.6, 4.0
    return Problem(
        {
            "domain": INTERVAL | {"size": 24},
            "walls": {"all": "free"},
            "space": SPECTRAL,
            "equation": {"f": "sin(u)", "v0": f"{4 * k}*sech({k}*(x - 12))"},
            "time": {"end": end, "scheme": "sav"},
        },
        observable={"max": "abs(u)"},
        truth=4 * np.arctan(k / omega * abs(np.sin(omega * end))),
        coarse={"cells": 64, "steps": 32},
        fine={"cells": 64, "steps": 1024},
    )


def square_drum() -> Problem:
    """u_tt = Δu has the solution sin πx sin πy cos √2πt. P1 makes it too fast, and the midpoint rule too slow."""
    end = 1.6
    return Problem(
        {
            "domain": SQUARE,
            "equation": {"f": "0", "u0": "sin(pi*x)*sin(pi*y)"},
            "time": {"end": end, "scheme": "midpoint-avf"},
        },
        observable={"point": [0.5, 0.5]},
        truth=np.cos(2**0.5 * np.pi * end),
        coarse={"cells": 6, "steps": 16},
        fine={"cells": 32, "steps": 96},
    )


def manufactured() -> Problem:
    """With free walls, u = 2 cos πx cos πy sin 2t solves u_tt = Δu − u³ + g for g = (2π² − 4)u + u³."""
    u, end = "(2*cos(pi*x)*cos(pi*y)*sin(2*t))", 1.0
    return Problem(
        {
            "domain": SQUARE,
            "walls": {"all": "free"},
            "space": SPECTRAL,
            "equation": {"f": "u^3", "source": f"(2*pi^2 - 4)*{u} + {u}^3", "v0": "4*cos(pi*x)*cos(pi*y)"},
            "time": {"end": end, "scheme": "trigonometric"},
        },
        observable={"integral": "u^2"},
        truth=np.sin(2 * end) ** 2,
        coarse={"cells": 6, "steps": 4},
        fine={"cells": 6, "steps": 32},
    )


def triangle_p1() -> Problem:
    """u_tt = Δu in the equilateral triangle has the solution φ₁ cos ω₁t, and ∫φ₁² is 3/2 of the area."""
    end = 0.95
    return Problem(
        {"domain": TRIANGLE, "equation": {"f": "0", "u0": triangle_mode(1)}, "time": {"end": end}},
        observable={"integral": "u^2"},
        truth=3 * 3**0.5 / 8 * np.cos(TRIANGLE_OMEGA * end) ** 2,
        coarse={"h": 0.125, "steps": 16},
        fine={"h": 0.02, "steps": 16},
    )


def triangle_p2() -> Problem:
    """u_tt = Δu − m²u in the triangle has the solution φ₂ cos Ωt, with Ω² = ω₂² + m²."""
    m, end = 5, 0.87
    return Problem(
        {
            "domain": TRIANGLE,
            "space": {"element": "P2"},
            "equation": {"f": f"{m**2}*u", "u0": triangle_mode(2)},
            "time": {"end": end, "scheme": "impulse", "stages": 3},
        },
        observable={"point": CENTROID},
        truth=3 * np.sin(4 * np.pi / 3) * np.cos(np.hypot(2 * TRIANGLE_OMEGA, m) * end),
        coarse={"h": 0.17, "steps": 32},
        fine={"h": 0.05, "steps": 32},
    )


def triangle_modes() -> Problem:
    """u_tt = Δu in the triangle, from the bubble ℓ₁ℓ₂ℓ₃ = Σ φ_n/(2π³n³) at rest. Each term swings as cos ω_n t."""
    n, end = np.arange(1, 2000), 0.43
    return Problem(
        {
            "domain": TRIANGLE | {"h": 0.05},
            "space": SPECTRAL,
            "equation": {"f": "0", "u0": "*".join(BARYCENTRIC)},
            "time": {"end": end},
        },
        observable={"point": CENTROID},
        truth=np.sum(3 * np.sin(2 * np.pi * n / 3) / (2 * np.pi**3 * n**3) * np.cos(n * TRIANGLE_OMEGA * end)),
        coarse={"modes": 3, "steps": 16},
        fine={"modes": 41, "steps": 16},
    )


PROBLEMS = (
    standing_wave,
    damped_string,
    graded_string,
    boundary_layer,
    split_pulse,
    driven_string,
    cnoidal_wave,
    kink,
    breather,
    square_drum,
    manufactured,
    triangle_p1,
    triangle_p2,
    triangle_modes,
)
