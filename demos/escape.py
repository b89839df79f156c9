"""Escape from a false vacuum on a ring, against Langer's rate.

    mpirun -n 8 python demos/escape.py [FOLDER]

On a ring of length L, in a heat bath of temperature T, the field solves

    du = v dt,    dv = (u″ − u + u³ − ηv) dt + √(2ηT) dW.

Its potential F(u) = u²/2 − u⁴/4 has a well at u = 0, and falls for ever beyond |u| = 1. So the well is a false vacuum:
sooner or later the noise lifts a piece of the field over the rim, and that piece drags the rest after it. How soon?

The cheapest way out leads through the bubble u = ±√2 sech x, whose energy is E = 4/3. Escapes are rare and have no
memory, so the share of the samples that survive falls as exp(−Γt). For T ≪ E, Langer's theory gives the rate:

    Γ = A(T) exp(−E/T),    A(T) = L · (κ/π) · √12 · √(E/(2πT)),    κ = √(3 + η²/4) − η/2.

The bubble may sit anywhere on the ring, which brings L and the last root. It tips over at the rate κ, and √12 compares
the ripples on it with those in the well. What the theory leaves out is a factor exp(−cT + O(T²)). We measure Γ at four
temperatures, and recover E from it.

Then we vary the damping, after Pîrvu, Shkerin and Sibiryakov, "Thermal false vacuum decay in (1+1)-dimensions: evidence
for non-equilibrium dynamics" (arXiv:2408.06411), on a ring of length 100 at T = 0.1. Langer's rate grows as the damping
falls. The true one turns over, as with little damping the field is not in equilibrium while a bubble forms. We measure
it for η from 0.1 to 10, each to 5 %. That takes 3e11 updates of a site: a few minutes, on the lattice with the
leapfrog.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.special import polygamma

import swe_fenicsx as swe  # first, as it prepares MPI's start under a batch system

# isort: split
from mpi4py import MPI

FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "results/escape")
L, ETA, K = 10.0, 1.0, 12
BARRIER = 4 / 3
WAITS = {5: 100, 6: 150, 7: 250, 8: 400}  # for each 1/T, how long we watch: a colder field takes longer
LONG, COLD = 100.0, 0.1
PATIENCE = {0.1: 9_000, 0.3: 6_000, 1.0: 5_000, 3.0: 7_000, 10.0: 18_000}  # for each η, about a lifetime


def ring(T, end):
    # We keep the modes with up to K waves round the ring. As in heat_bath.py, f takes the mean effect of the others.
    tail = float(2 * T / L * (L / (2 * np.pi)) ** 2 * polygamma(1, K + 1))
    # At |u| = 2.5 there is no way back. `stop` freezes a sample there, before it blows up. The rate leaves out the time
    # up to `after`, in which the field settles in its well.
    escape = {"max": "abs(u)", "running": "first", "above": 2.5, "stop": True, "after": 10.0}
    return swe.Case(
        domain={"shape": "interval", "size": L, "cells": 2 * K + 1},
        walls={"all": "periodic"},
        space={"element": "spectral"},
        parameters={"tail": tail},
        equation={"f": "u - u^3 - 3*tail*u", "damping": ETA, "thermal": {"temperature": T, "mass": 1.0}},
        noise={"temperature": T},
        time={"end": end, "steps": 8 * end, "scheme": "impulse"},
        # A seed for each temperature makes their errors independent, as the fit assumes.
        ensemble={"samples": 512, "seed": round(1 / T)},
        observables={"escape": escape},
        accuracy={"samples": 0},  # a finer mesh would count the tail twice
        output={"every": 8, "pictures": False},
    )


def long_ring(eta, end):
    # The lattice lowers the barrier by 7h²/90, which at h = 1/6 raises the rate by 2 %.
    cells, tau = 600, 0.125
    # Damping acts in kicks, so under a steady force V creeps as if η were (2/τ) tanh(ητ/2). We make that the η we want.
    damping = 2 / tau * np.arctanh(eta * tau / 2)
    return swe.Case(
        domain={"shape": "interval", "size": LONG, "cells": cells},
        walls={"all": "periodic"},
        space={"element": "lattice"},
        equation={"f": "u - u^3", "damping": damping, "thermal": {"temperature": COLD, "mass": 1.0}},
        noise={"temperature": COLD},
        time={"end": end, "steps": round(end / tau), "scheme": "leapfrog"},
        ensemble={"samples": 2816, "seed": round(10 * eta)},
        observables={"escape": {"max": "abs(u)", "running": "first", "above": 3.0, "stop": True, "after": 60.0}},
        accuracy={"samples": 0},  # the two errors are known, and a few samples could not show them
        output={"every": 400, "frames": 1, "pictures": False},
    )


def prefactor(T, length=L, eta=ETA):
    kappa = np.sqrt(3 + eta**2 / 4) - eta / 2
    return length * kappa / np.pi * np.sqrt(12 * BARRIER / (2 * np.pi * T))


def draw_survival(axes, results):
    for coldness, result in zip(WAITS, results, strict=True):
        survival, decay = result.survival["escape"], result.decay["escape"]
        axes.plot(result.t, survival.mean, label=f"$1/T$ = {coldness}")
        axes.fill_between(result.t, survival.low, survival.high, alpha=0.25, lw=0)
        late = result.t >= decay["after"]
        fitted = survival.mean[late][0] * np.exp(-decay["rate"] * (result.t[late] - decay["after"]))
        (line,) = axes.plot(result.t[late], fitted, "k--", lw=1)
    line.set_label(r"$\exp(-\Gamma t)$")
    axes.set(xlabel="$t$", ylabel="share not yet escaped, with its 95 % band", yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:.1f}")
    axes.legend(frameon=False, loc="lower right")


def draw_rates(axes, rate, low, high, E, c):
    T = 1 / np.linspace(min(WAITS) - 0.3, max(WAITS) + 0.3)
    axes.plot(1 / T, prefactor(T) * np.exp(-BARRIER / T), "k--", lw=1, label="Langer's rate, with $E$ = 4/3")
    axes.plot(1 / T, prefactor(T) * np.exp(-E / T - c * T), lw=1, label=f"fit: $E$ = {E:.2f}, $c$ = {c:.1f}")
    axes.errorbar(list(WAITS), rate, [rate - low, high - rate], fmt="o", ms=4, capsize=3, label="measured, to 95 %")
    axes.set(xlabel="$1/T$", ylabel=r"rate of escape $\Gamma$", yscale="log", xticks=list(WAITS))
    axes.legend(frameon=False, loc="upper right")


def draw_damping(axes, rate, low, high):
    eta = np.geomspace(0.08, 12)
    axes.plot(eta, prefactor(COLD, LONG, eta) * np.exp(-BARRIER / COLD), "k--", lw=1, label="Langer's rate")
    axes.errorbar(list(PATIENCE), rate, [rate - low, high - rate], fmt="o", ms=4, capsize=3, label="measured, to 95 %")
    axes.set(xlabel=r"$\eta$", ylabel=r"$\Gamma$ at $L$ = 100, $T$ = 0.1", xscale="log", ylim=(0, None))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.ticklabel_format(axis="y", scilimits=(0, 0))
    axes.legend(frameon=False, loc="upper right")


def columns(decays):
    return (np.array([decay[key] for decay in decays]) for key in ("rate", "low", "high", "passages"))


results = [
    swe.run(ring(1 / coldness, end), FOLDER / f"coldness-{coldness}", overwrite=True, quiet=True)
    for coldness, end in WAITS.items()
]
decays = [result.decay["escape"] for result in results]
rate, low, high, passages = columns(decays)

# The slope of ln Γ against 1/T is not yet −E, as the prefactor changes too. So we fit ln(A/Γ) = E/T + cT.
# A rate from n escapes has the relative error 1/√n, which gives each point its weight.
T = 1 / np.array(list(WAITS))
weight = np.sqrt(passages)
terms = np.column_stack([weight / T, weight * T])
(E, c), *_ = np.linalg.lstsq(terms, weight * np.log(prefactor(T) / rate), rcond=None)
stderr = np.sqrt(np.linalg.inv(terms.T @ terms)[0, 0])

by_damping = [
    swe.run(long_ring(eta, end), FOLDER / f"damping-{eta:g}", overwrite=True, quiet=True).decay["escape"]
    for eta, end in PATIENCE.items()
]
rates, lows, highs, counts = columns(by_damping)
langer = prefactor(COLD, LONG, np.array(list(PATIENCE))) * np.exp(-BARRIER / COLD)

if MPI.COMM_WORLD.rank == 0:
    shares = rate / (prefactor(T) * np.exp(-BARRIER / T))
    for coldness, found, count, share in zip(WAITS, rate, passages, shares, strict=True):
        print(f"1/T = {coldness}: Γ = {found:.2e} from {count} escapes, which is {share:.2f} of Langer's rate.")
    print(f"The barrier is E = {E:.3f} ± {stderr:.3f}, and the bubble's energy {BARRIER:.3f}.")
    for eta, found, reach, count, share in zip(
        PATIENCE, rates, (highs - lows) / 2, counts, rates / langer, strict=True
    ):
        print(f"η = {eta:4g}: Γ = {found:.2e} ± {reach / found:.1%} from {count} escapes, or {share:.2f} of Langer's.")
    print(f"See {FOLDER}/escape.png.")
    figure = Figure((14, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    draw_survival(left, results)
    draw_rates(middle, rate, low, high, E, c)
    draw_damping(right, rates, lows, highs)
    figure.savefig(FOLDER / "escape.png", dpi=110)

# Each survival curve is an exponential: late escapes come at the same rate as early ones...
assert all(decay["steady"] for decay in decays + by_damping)
# ...and the barrier is the bubble's energy, as far as sampling can tell.
assert abs(E - BARRIER) < 4 * stderr
# On the long ring each rate is known to 5 %. From η = 1 on it is Langer's, but for the term exp(−cT) of the short ring.
assert (highs - lows < 0.1 * rates).all()
assert np.allclose((rates / langer)[2:], np.exp(-c * COLD), rtol=0.15)
assert (highs / langer)[0] < (lows / langer)[2]
