"""One problem in several systems of units, and the numbers of its results with the units taken out again."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
from support import codes

import swe_fenicsx as swe


@dataclass(frozen=True)
class Units:
    """What 1 of the plain problem's length, time and u is in this system."""

    length: float = 1.0
    time: float = 1.0
    u: float = 1.0

    def formula(self, plain, unit=1.0):
        """The formula of the plain problem for this system's variables. Its value is in `unit`."""
        if not isinstance(plain, str):
            return plain * unit
        of = {"x": self.length, "y": self.length, "t": self.time, "u": self.u, "v": self.u / self.time}
        return f"{unit!r}*({re.sub(r'\b[xytuv]\b', lambda name: f'({name[0]}/{of[name[0]]!r})', plain)})"

    def temperature(self, dimension):
        """Which is the unit of the energy too."""
        return (self.u / self.time) ** 2 * self.length**dimension

    def observable(self, one, dimension):
        """The unit of its value before any `above` or `running`. Formulas are given the unit of u."""
        field = self.u / self.time if "v" in (one.get("of"), one.get("spectrum"), one.get("correlation")) else self.u
        if "spectrum" in one or "correlation" in one:
            return field**2 * self.length ** (dimension * ("spectrum" in one))
        return field * self.length ** (dimension * ("integral" in one))

    def result(self, one, dimension):
        if one.get("running") == "first":
            return self.time
        unit = 1.0 if "above" in one else self.observable(one, dimension)
        return unit * (self.time if one.get("running") == "integral" else 1)


def stated_in(units, plain):
    """The case with the `plain` tables, in these units."""
    length, time, u = units.length, units.time, units.u
    d, force = swe.Case(**plain).domain.dimension, u / time**2

    def scaled(table, **of):
        return table | {key: scaled_value(table[key], unit) for key, unit in of.items() if key in table}

    def scaled_value(value, unit):
        if isinstance(value, dict):
            return scaled(value, **unit)
        return (np.multiply(value, unit)).tolist() if isinstance(value, list) else units.formula(value, unit)

    box = {} if "vertices" in plain["domain"] else {"size": 1}
    tables = plain | {
        "domain": scaled(box | plain["domain"], size=length, vertices=length, h=length),
        "time": scaled(plain["time"], end=time),
        "walls": {
            name: wall if isinstance(wall, str) else scaled(wall, value=u, flux=force * length, where=1.0)
            for name, wall in plain.get("walls", {}).items()
        },
        "equation": scaled(
            {"f": "u^3", "speed": 1} | plain.get("equation", {}),
            **{"f": force, "potential": force * u, "u0": u, "v0": u / time, "speed": length / time, "source": force},
            damping=1 / time,
            thermal={"temperature": units.temperature(d), "mass": 1 / time},
        ),
        "observables": {
            name: scaled(one, integral=u, max=u, point=length, after=time, above=units.observable(one, d))
            for name, one in plain.get("observables", {}).items()
        },
    }
    if noise := plain.get("noise"):
        of_length = noise.get("kind") == "sine" or "correlation_length" in noise
        amplitude = u * time**-1.5 * length ** (d / 2) * (length if of_length else time) ** -noise.get("s", 0)
        noise = noise if "temperature" in noise else {"amplitude": 1} | noise
        tables["noise"] = scaled(
            noise, amplitude=amplitude, correlation_length=length, temperature=units.temperature(d), factor=1.0
        )
    if estimate := plain.get("estimate"):
        tables["estimate"] = scaled(estimate, tolerance=units.result(plain["observables"][estimate["observable"]], d))
    return swe.Case(**tables)


def outcome(command, units, plain):
    """The warnings' codes, and the numbers in the plain problem's units."""
    case = stated_in(units, plain)
    with warnings.catch_warnings(action="ignore", category=swe.CaseWarning):
        result = getattr(swe, command)(case, quiet=True)
    of = {name: units.result(one, case.domain.dimension) for name, one in plain.get("observables", {}).items()}
    read = {"run": _of_run, "converge": _of_converge, "estimate": _of_estimate}[command]
    found = read(result, units, of, case)
    return codes(result.summary), {name: np.array(values, float) / unit for name, values, unit in found}


def _of_run(result, units, of, case):
    energy = units.temperature(case.domain.dimension)
    yield "energy", [result.energy.mean, result.energy.stderr], energy
    yield "u", result.fields["u_mean"], units.u
    yield "v", result.fields["v_mean"], units.u / units.time
    yield "trace", result.summary["trace"], energy / units.time
    for name, series in result.observables.items():
        if case.observables[name].running == "first":
            yield name, result.survival[name][1], 1.0
        else:
            bias = result.summary["observables"][name].get("bias") or {}
            yield name, [*series.mean, *series.stderr, bias.get("step"), bias.get("mesh")], of[name]
    for name, statistic in (result.spectra | result.correlations).items():
        yield name, statistic.mean, of[name]


def _of_converge(result, units, of, case):
    norm = units.u * units.length ** (case.domain.dimension / 2)
    yield "h", [level["h"] for level in result.levels], units.length
    for name, rate in result.rates.items():
        errors = [[level[name][key] for key in ("error", "low", "high")] for level in result.levels]
        yield name, errors, norm / units.time if name.startswith("v_L2") else norm
        yield f"rate of {name}", [rate["rate"], rate["low"], rate["high"]], 1.0
    for name in result.levels[0]["weak"]:
        yield name, [level["weak"][name]["error"] for level in result.levels], of[name]


def _of_estimate(result, units, of, case):
    yield "value", [result.value, result.summary["stderr"], result.summary["bias"]], of[case.estimate.observable]
    yield "samples", [level["samples"] for level in result.summary["levels"]], 1.0
