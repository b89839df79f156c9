"""Smooth data are taken at the lattice's nodes, and rough data keep their integrals."""

import numpy as np
import pytest
from support import BUMP, interval, model_of, run, square, warns
from test_lattice import LATTICE, POLYGON

from swe_fenicsx.noise.normals import SeededNormals

FREE = {"space": LATTICE, "walls": {"all": "free"}}


def initial_velocity(case, v0):
    model = model_of(case.replace(equation={"v0": v0}))
    load = model.data.initial.loads(SeededNormals(0, np.arange(1)))[1]
    return model.space, model.space.nodal(model.operators.project(load))[:, 0]


@pytest.mark.parametrize("domain", [{"cells": 16}, POLYGON | {"h": 0.06}])
@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("exp(x)*y", lambda x: np.exp(x[0]) * x[1]),
        ("cos(13*pi*x)*cos(11*pi*y)", lambda x: np.cos(13 * np.pi * x[0]) * np.cos(11 * np.pi * x[1])),
        ("exp(-((x - 0.4)^2 + (y - 0.5)^2)/0.01)", lambda x: np.exp(-((x[0] - 0.4) ** 2 + (x[1] - 0.5) ** 2) / 0.01)),
    ],
)
def test_smooth_data_are_taken_at_the_nodes(domain, formula, function):
    for v0 in (formula, function):
        space, values = initial_velocity(square(domain=domain, **FREE), v0)
        np.testing.assert_allclose(values, function(space.points.T), atol=1e-12)


@pytest.mark.parametrize(
    ("case", "v0", "integral"),
    [
        (interval(**FREE), "x < 0.5", 0.5),
        (interval(**FREE), "x <= 0.5", 0.5),
        (interval(**FREE), lambda x: 1.0 * (x[0] < 0.31), 0.31),
        (interval(**FREE), "exp(-(x - 0.5)^2/1e-8)", np.sqrt(1e-8 * np.pi)),
        (interval(**FREE), "exp(-(x - 0.53)^2/5e-4)", np.sqrt(5e-4 * np.pi)),
        (square(**FREE), "(x < 0.02)*(y < 0.03)", 6e-4),
        (square(**FREE), "1 + 3*(x + y < 0.6)", 1.54),
        (square(domain=POLYGON, **FREE), "exp(-((x - 0.4)^2 + (y - 0.5)^2)/1e-5)", 1e-5 * np.pi),
    ],
)
def test_jumps_and_narrow_peaks_keep_their_integrals_and_their_signs(case, v0, integral):
    space, values = initial_velocity(case, v0)
    assert space.nodal_values.weights @ values == pytest.approx(integral, rel=1e-4)
    assert values.min() > -1e-9 * values.max()


@pytest.mark.parametrize("v0", ["exp(-(x - 0.53)^2/1e-6)", "sin(16*pi*x)", "sin(29*pi*x)"])
def test_data_that_the_lattice_cannot_hold_are_reported(v0):
    with warns("lost-data", "equation.v0"):
        run(interval(space=LATTICE, equation={"v0": v0}))


@pytest.mark.parametrize("v0", ["1", "sin(15*pi*x)", "x < 0.4"])
def test_data_that_it_holds_are_not(v0):
    assert not run(interval(space=LATTICE, equation={"v0": v0})).summary["diagnostics"]


def test_a_sensor_between_the_nodes_is_reported():
    with warns("lost-between-nodes", "observables.sensor"):
        run(interval(space=LATTICE, observables={"sensor": {"integral": "u*(abs(x - 0.53) < 0.01)"}}))


@pytest.mark.parametrize("tables", [{}, {"domain": POLYGON, "walls": {"all": "free"}}])
def test_a_rough_field_of_a_result_comes_back_exactly(tables):
    case = square(space=LATTICE, equation={"u0": BUMP}).replace(**tables)
    first = run(case.replace(noise={"s": 2, "amplitude": 50.0, "correlation_length": 0.01}, ensemble={"samples": 1}))
    second = run(case.replace(equation={"u0": first.function("u_mean"), "v0": first.function("v_mean")}))
    for name in ("u_mean", "v_mean"):
        np.testing.assert_allclose(second.fields[name][0], first.fields[name][-1], atol=1e-11)


def test_an_amplitude_acts_node_by_node():
    model = model_of(interval(8, noise={"s": 0, "amplitude": "1 + x^2"}, **FREE))
    x, weights = model.space.points[:, 0], model.space.nodal_values.weights
    np.testing.assert_allclose(
        model.noise.increment(model.noise.white(np.eye(9)), 1), np.diag((1 + x**2) / weights**0.5)
    )
