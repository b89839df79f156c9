"""A problem gives the same numbers and the same warnings in any system of units."""

import numpy as np
import pytest
from systems_of_units import Units, outcome

DECIMAL = [Units(1e-6, 1e-6 / 3e8, 1e-9), Units(1e-6, 1e-6 / 3e8, 1e9), Units(1e5, 1e7, 1e-9), Units(1e5, 300.0, 1e9)]
BINARY = [Units(2.0**-20, 2.0**-48, 2.0**30), Units(2.0**16, 2.0**24, 2.0**-30)]
"""For a planar mesh, whose nodes are numbered by comparisons that rounding may turn. That order picks a seed's path."""

ROD = {
    "domain": {"shape": "interval", "cells": 12},
    "equation": {"f": "u^3 - u", "u0": "0.5*sin(pi*x)"},
    "noise": {"s": 1.5, "correlation_length": 0.3, "amplitude": 3},
    "time": {"end": 1, "steps": 16},
    "ensemble": {"samples": 8},
    "accuracy": {"samples": 0},
    "observables": {
        "mass": {"integral": "u^2"},
        "weighted": {"integral": "(x > 0.6)*u*v"},
        "peak": {"max": "abs(u)", "running": "max"},
        "high": {"max": "u", "above": 0.3},
        "late": {"point": [0.4], "of": "v", "running": "mean", "after": 0.25},
        "power": {"spectrum": "u", "modes": 3},
        "memory": {"correlation": "v", "point": [0.4]},
    },
}
EIGENBASIS, CHEBYSHEV = {"solver": {"operators": "eigenbasis"}}, {"solver": {"operators": "chebyshev"}}
BOX, MODES = {"space": {"element": "spectral"}}, {"space": {"element": "spectral", "modes": 6}}
BATH = ROD | {
    "walls": {"all": "free"},
    "equation": {"f": "sin(u)", "damping": 1, "thermal": {"temperature": 0.1, "mass": 1}},
    "noise": {"temperature": 0.1},
}
PLATE = ROD | {
    "domain": {"shape": "rectangle", "cells": 4},
    "walls": {
        "all": "free",
        "left": {"value": "0.2*y"},
        "slot": {"where": "y > 0.999 and 0.4 < x < 0.6", "flux": "1 + x"},
        "pin": {"where": "y < 0.001 and 0.4 < x < 0.9", "kind": "fixed"},
    },
    "equation": {"speed": "1 + x", "source": "y*sin(3*t)"},
    "observables": {"mass": {"integral": "u^2"}},
}
EXIT = {"exit": {"max": "abs(u)", "above": 0.9, "running": "first", "stop": True}}
BOTH = {"vary": "both", "levels": [0, 1], "reference": 2, "worst": True}
PROBLEMS = {
    "measured errors": ("run", ROD | EIGENBASIS | {"accuracy": {"samples": 8}}),
    "sine noise": ("run", ROD | BOX | {"noise": {"kind": "sine", "s": 2, "modes": 8}}),
    "a factor": ("run", ROD | CHEBYSHEV | {"noise": {"s": 1, "factor": "1 + sin(u)"}}),
    "sav": ("run", ROD | BOX | {"time": {"end": 1, "steps": 16, "scheme": "sav"}}),
    "impulse": ("run", ROD | MODES | {"time": {"end": 1, "steps": 16, "scheme": "impulse", "stages": 2}}),
    "newton": ("run", ROD | EIGENBASIS | {"equation": {"f": "400*u^3", "u0": "3*sin(pi*x)"}}),
    "wells from rest": ("run", ROD | MODES | {"equation": {"f": "60*(u^3 - u)"}, "noise": {"s": 1, "amplitude": 0.01}}),
    "a guard": ("run", ROD | BOX | {"equation": {"f": "-u^3"}, "observables": EXIT}),
    "no limit": (
        "run",
        BATH | BOX | {"observables": {"a": {"integral": "(x > 0.5)*v^2"}, "b": {"integral": "v + v^3"}}},
    ),
    "walls": ("run", PLATE | EIGENBASIS),
    "the dual norm": ("converge", BATH | BOX | {"convergence": BOTH | {"moment": 16}}),
    "levels of modes": ("converge", ROD | MODES | {"convergence": {"vary": "modes", "levels": [2, 4], "reference": 6}}),
    "an estimate": ("estimate", ROD | BOX | {"estimate": {"observable": "mass", "tolerance": 0.01}}),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_units_change_nothing(name):
    """To the five digits to which a fractional power by sparse solves gives the noise."""
    command, plain = PROBLEMS[name]
    codes, numbers = outcome(command, Units(), plain)
    for units in DECIMAL if plain["domain"]["shape"] == "interval" else BINARY:
        found_codes, found = outcome(command, units, plain)
        assert found_codes == codes, units
        for key, values in numbers.items():
            tolerance = 1e-5 * np.nanmax(np.abs(values), initial=0)
            np.testing.assert_allclose(found[key], values, rtol=0, atol=tolerance, err_msg=f"{key} in {units}")


def test_a_problem_that_is_not_the_same_is_told_apart():
    command, plain = PROBLEMS["sine noise"]
    other = plain | {"equation": plain["equation"] | {"speed": 1.001}}
    first, second = (outcome(command, DECIMAL[0], one)[1]["mass"] for one in (plain, other))
    assert np.nanmax(np.abs(first - second)) > 1e-4 * np.nanmax(first)


def test_sav_finds_the_wells_of_a_force_in_any_units():
    """Its constant must exceed −|D| min F, although u = 1 is nowhere near the wells."""
    plain = (
        ROD
        | BOX
        | {"equation": {"f": "-30*sin(u)", "u0": "3*sin(pi*x)"}, "time": {"end": 1, "steps": 64, "scheme": "sav"}}
    )
    first, *others = (outcome("run", units, plain)[1]["mass"] for units in DECIMAL)
    np.testing.assert_allclose(others, [first] * len(others), rtol=1e-5, atol=1e-9)
