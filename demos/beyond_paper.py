"""What the paper proves and does not show.

    mpirun -n 2 python demos/beyond_paper.py [FOLDER [STUDY ...]]

Four studies, of a minute or two in all: rates in 2D, sine modes against finite elements, the energy of six schemes
over a long time, and the bounds on moments on which the proof rests. To run only some, give their functions' names.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import swe_fenicsx as swe  # first, as it prepares MPI's start under a batch system

# isort: split
from mpi4py import MPI

FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "results/beyond_paper")
ROOT = MPI.COMM_WORLD.rank == 0
SCHEMES = ["exp-avf", "midpoint-avf", "pade-avf", "sav", "trigonometric", "backward-euler"]


def say(line):
    if ROOT:
        print(line, flush=True)


def study(case, name, axes, size="h"):
    """Run a convergence study, and draw the error of u."""
    result = swe.converge(case.replace(output={"pictures": False}), FOLDER / name, overwrite=True, quiet=True)
    error, low, high = np.array([[level["u_L2"][key] for level in result.levels] for key in ("error", "low", "high")])
    x = [level[size] for level in result.levels]
    rate = result.rates["u_L2"]
    label = f"{name}: {rate['rate']:.2f} (proven {rate['proven']:.2f})"
    axes.errorbar(x, error, [error - low, high - error], marker="o", ms=4, capsize=2, label=label)
    axes.set_xscale("log", base=2)
    axes.set(yscale="log", xlabel={"h": "$h$", "tau": r"$\tau$"}[size], ylabel="error of $u$ in $L^2$")
    axes.legend(frameon=False, fontsize=9, loc="upper center", bbox_to_anchor=(0.5, -0.17))
    say(f"{name}, u_L2 from level to level: {np.round(np.diff(np.log(error)) / np.diff(np.log(x)), 3)}")
    for norm in ("u_L2", "v_Hm1", "v_L2"):
        if (fit := result.rates[norm])["proven"] is not None:
            say(f"{name}, {norm}: {fit['rate']:.3f} [{fit['low']:.3f}, {fit['high']:.3f}], proven {fit['proven']:.3f}")
    return rate


def rates_on_a_polygon(figure):
    """With Q = Λ^(−s) in 2D, γ = s. Degree r has the order (r + 1)/(r + 2)·min(γ, r + 2) in space, and 1 in time."""
    in_space, in_time = figure.subplots(1, 2)
    pentagon = [[np.cos(angle) * 0.7, np.sin(angle) * 0.7] for angle in np.arange(5) * 2 * np.pi / 5]
    base = swe.Case(
        domain={"shape": "polygon", "vertices": pentagon, "h": 0.45},
        time={"end": 1.0, "steps": 32},
        ensemble={"samples": 64},
    )
    for element, finest in (("P1", 5), ("P2", 4)):
        for roughness, s in (("rough", 1.0005), ("smooth", 3.0)):
            case = base.replace(space={"element": element}, noise={"s": s})
            levels = {"vary": "refine", "levels": list(range(finest - 4, finest - 1)), "reference": finest}
            rate = study(case.replace(convergence=levels), f"{element}-{roughness}-space", in_space)
            assert rate["rate"] > 0.8 * rate["proven"]
            levels = {"vary": "steps", "levels": [16, 32, 64, 128], "reference": 1024}
            case = case.replace(domain={"refine": finest - 3}, convergence=levels)
            assert abs(study(case, f"{element}-{roughness}-time", in_time, "tau")["rate"] - 1) < 0.1


def spectral_against_elements(figure):
    """Sine modes turn at their true frequencies, so they keep the full order γ where elements lose a part of it."""
    for axes, s in zip(figure.subplots(1, 2), (0.5005, 2.5), strict=True):
        base = swe.Case(
            domain={"shape": "interval", "cells": 8},
            noise={"kind": "sine", "s": s},
            time={"end": 1.0, "steps": 256},
            ensemble={"samples": 256},
            convergence={"vary": "refine", "levels": [0, 1, 2, 3], "reference": 6},
        )
        rates = [study(base.replace(space={"element": e}), f"{e}-s{s}", axes)["rate"] for e in ("P1", "P2", "spectral")]
        assert rates == sorted(rates)


def energy_over_a_long_time(figure):
    """Four schemes follow the trace formula. The explicit one swings about it, and backward Euler stays far below."""
    axes, start = figure.subplots(1, 2)
    base = swe.Case(
        domain={"shape": "interval", "cells": 32},
        equation={"f": "10*u^3", "u0": "sin(pi*x)"},
        noise={"kind": "sine", "s": 1.0, "modes": 32},
        time={"end": 100.0, "steps": 1600},
        ensemble={"samples": 512},
        accuracy={"samples": 0},  # the step is long on purpose
    )
    for scheme in SCHEMES:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*backward-euler.*damped")  # that is what we mean to show
            result = swe.run(base.replace(time={"scheme": scheme}), quiet=True)
        mean, stderr = result.energy
        axes.plot(result.t, mean, label=scheme, lw=1)
        start.plot(result.t[:49], (mean - result.law)[:49], lw=1)
        axes.fill_between(result.t, mean - 1.96 * stderr, mean + 1.96 * stderr, alpha=0.15)
        gap = np.abs((mean - result.law)[1:] / stderr[1:]).max()
        say(f"{scheme}: {mean[-1]:.2f} ± {stderr[-1]:.2f} at T = 100, law {result.law[-1]:.2f}, worst gap {gap:.1f} σ")
        assert (gap < 4.5) == (scheme in SCHEMES[:4])
    axes.plot(result.t, result.law, "k--", label="trace formula")
    axes.set(xlabel="$t$", ylabel="mean energy")
    start.set(xlabel="$t$", ylabel="mean energy less the trace formula", ylim=(-0.4, 0.4))
    axes.legend(frameon=False)


def moments_under_refinement(figure):
    """E Jᵖ and E exp(c τ Σ‖Uⁿ‖²_L⁶) stay bounded as h = τ → 0. We take c = 1 and s = 1.

    With the paper's s the bound is Tr Q = 318, which the discrete trace creeps towards for ever.
    """
    axes, sizes, rows = figure.subplots(), 2 ** np.arange(3, 9), []
    observables = {
        "J": lambda fields: fields.energy,
        "L6": {
            "function": lambda fields: fields.integral(lambda u, v, x: (u * u) ** 3) ** (1 / 3),
            "running": "integral",
        },
    }
    for n in sizes:
        case = swe.Case(
            domain={"shape": "interval", "cells": n},
            equation={"u0": "sin(pi*x)"},
            noise={"kind": "sine", "s": 1.0, "amplitude": 3, "modes": 256},
            time={"end": 1.0, "steps": n},
            ensemble={"samples": 1000},
            observables=observables,
            output={"finals": True},
            accuracy={"samples": 0},  # this loop is itself a study of the mesh and the step
        )
        finals = swe.run(case, quiet=True).finals
        values = np.array([finals["J"] ** 2, finals["J"] ** 4, np.exp(finals["L6"])])
        rows.append([values.mean(axis=1), 1.96 * values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])])
        say(f"h = τ = 1/{n}: " + ", ".join(f"{mean:.4g} ± {half:.2g}" for mean, half in zip(*rows[-1], strict=True)))
    labels = ("E $J^2$", "E $J^4$", r"E exp$(\tau \Sigma \|U^n\|^2_{L^6})$")
    for label, (mean, half) in zip(labels, np.transpose(rows, (2, 1, 0)), strict=True):
        axes.errorbar(1 / sizes, mean, half, marker="o", ms=4, capsize=2, label=label)
        assert abs(mean[-1] - mean[-3]) < half[-1] + half[-3]
    axes.set(xscale="log", yscale="log", xlabel=r"$h = \tau$")
    axes.legend(frameon=False, loc=(0.02, 0.55))


PARTS = (rates_on_a_polygon, spectral_against_elements, energy_over_a_long_time, moments_under_refinement)
parts = {part.__name__: part for part in PARTS}
chosen = sys.argv[2:] or list(parts)
if not set(chosen) <= set(parts):
    sys.exit(f"The studies are {', '.join(parts)}.")
for name in chosen:
    canvas = Figure((10, 4.6), layout="constrained")
    parts[name](canvas)
    if ROOT:
        FOLDER.mkdir(parents=True, exist_ok=True)
        canvas.savefig(FOLDER / f"{name}.png", dpi=110)
say(f"The pictures are in {FOLDER}")
