"""What a term that varies costs: the time of the steps with it, over the time without it."""

import warnings
from typing import Any

import swe_fenicsx as swe
from benchmarks.measure import UNCHECKED, table

TERMS: dict[str, dict[str, Any]] = {
    "f = u³ − a(x) u": {"equation": {"f": "u^3 - (1 + x/100)*u"}},
    "f = u³ − a(t) u": {"equation": {"f": "u^3 - t/100*u"}},
    "f = u³ + tanh(a(x) u)": {"equation": {"f": "u^3 + tanh(x*u/100)"}},
    "η(x)": {"equation": {"damping": "1 + x/100"}},
    "T(x, t)": {"noise": {"temperature": "0.1 + x*t/1e4"}},
    "A correlation time": {"noise": {"correlation_time": 0.5}},
    "A wall that moves": {"walls": {"left": {"value": "sin(t)"}}},
    "The time average of ∫u_x²": {"observables": {"slope": {"integral": "u_x^2", "running": "mean"}}},
}


def heat_bath(element: str, scheme: str, steps: int) -> swe.Case:
    return swe.Case(
        domain={"shape": "interval", "size": 64, "cells": 256},
        space={"element": element},
        equation={"f": "u^3 - u", "damping": 1},
        noise={"temperature": 0.1},
        time={"end": steps / 20, "steps": steps, "scheme": scheme},
        ensemble={"samples": 64},
        output={"every": 100, "frames": 1},
        accuracy=UNCHECKED,
    )


def seconds(case: swe.Case) -> float:
    with warnings.catch_warnings(action="ignore", category=swe.CaseWarning):
        return min(swe.run(case, quiet=True).summary["seconds"]["stepping"] for _ in range(3))


def main() -> dict[str, Any]:
    cases = {"leapfrog": heat_bath("lattice", "leapfrog", 1000), "P1": heat_bath("P1", "exp-avf", 100)}
    ratios = {}
    for name, case in cases.items():
        plain = seconds(case)
        ratios[name] = {term: seconds(case.replace(**tables)) / plain for term, tables in TERMS.items()}
    table(["Term", *cases], [[term, *(f"{ratios[name][term]:.1f}" for name in cases)] for term in TERMS])
    return ratios
