"""Data, weights of observables and amplitudes that are narrower than a cell or have jumps, against closed forms."""

import math
import tracemalloc

import numpy as np
import pytest
import support
from scipy.special import sici
from support import warns

import swe_fenicsx as swe
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.problem.algebra.bounds import bounds, has_bounds
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import FUNCTIONS
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.spaces.box.space import BoxSpace
from swe_fenicsx.spaces.elements.space import LagrangeSpace
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.subdivision import Effort

ELEMENTS = ["P1", "P2", "spectral"]
BOX = "(x>0.509)*(x<0.511)"


def space_of(element, *cells):
    grid = Grid((1.0,) * len(cells), cells)
    return BoxSpace(grid) if element == "spectral" else LagrangeSpace(grid.mesh(), int(element[1]), grid)


def profile(coefficient):
    return Profile(Expression.parse(coefficient, "xy") if isinstance(coefficient, str) else coefficient, "g")


def run(element="P1", **tables):
    domain, time = {"shape": "interval", "cells": 32}, {"end": 0.25, "steps": 4}
    return swe.run(
        swe.Case(domain=domain, space={"element": element}, time=time, accuracy={"samples": 0}, **tables), quiet=True
    )


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize(
    ("coefficient", "place", "mass"),
    [
        ("exp(-((x-0.47)/1e-7)^2)", [0.47], 1e-7 * math.sqrt(math.pi)),
        ("sech((x-0.47)/1e-6)^2", [0.47], 2e-6),
        ("where(0.469999 < x < 0.470001, 1, 0)", [0.47], 2e-6),
        ("max(0, 1 - abs(x-0.47)/1e-6)", [0.47], 1e-6),
        (lambda x: np.exp(-(((x[0] - 0.47) / 3e-5) ** 2)), [0.47], 3e-5 * math.sqrt(math.pi)),
        (lambda x: abs(x[0] - 0.47) < 5e-5, [0.47], 1e-4),
    ],
)
def test_a_narrow_peak_acts_as_a_point_mass(element, coefficient, place, mass):
    assert_point_mass(space_of(element, 4), coefficient, place, mass)


@pytest.mark.parametrize(
    ("element", "coefficient", "mass"),
    [
        ("spectral", "exp(-((x-0.47)^2 + (y-0.3)^2)/1e-10)", 1e-10 * math.pi),
        ("P2", "hypot(x-0.47, y-0.3) < 1e-5", 1e-10 * math.pi),
        ("P1", lambda x: np.exp(-((x[0] - 0.47) ** 2 + (x[1] - 0.3) ** 2) / 1e-7), 1e-7 * math.pi),
    ],
)
def test_a_narrow_peak_in_the_plane_acts_as_a_point_mass(element, coefficient, mass):
    assert_point_mass(space_of(element, 4, 4), coefficient, [0.47, 0.3], mass)


def assert_point_mass(space, coefficient, place, mass):
    rule, point = space.quadrature(math.inf), space.at(np.array([place])).toarray()[0]
    load = rule.load(fit(rule, profile(coefficient)).values[:, None])[:, 0]
    np.testing.assert_allclose(load / mass, point, atol=1e-4)


@pytest.mark.parametrize(
    ("coefficient", "integral"),
    [
        (BOX, 0.002),
        (lambda x: abs(x[0] - 0.51) < 0.001, 0.002),
        (lambda x: np.hypot(x[0] - 0.4, x[1] - 0.5) < 0.3, 0.09 * math.pi),
        ("x > y", 0.5),
        (lambda x: np.exp(-(((x[0] - 0.47) / 0.02) ** 2)), 0.02 * math.sqrt(math.pi)),
        ("x + 1e3*exp(-((x-0.47)^2 + (y-0.3)^2)/1e-4^2)*1e4", 0.5 + 0.1 * math.pi),
    ],
)
def test_jumps_and_ridges_in_the_plane(coefficient, integral):
    rule = space_of("P1", 8, 8).quadrature(math.inf)
    assert rule.weights @ fit(rule, profile(coefficient)).values == pytest.approx(integral, rel=1e-4)


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("coefficient", ["sin(3*pi*x)*exp(y)", "x > 0.5", lambda x: np.sin(9 * x[0] * x[1])])
def test_data_that_the_rule_resolves_keep_their_values(element, coefficient):
    rule = space_of(element, 8, 8).quadrature(math.inf)
    np.testing.assert_array_equal(fit(rule, profile(coefficient)).values, profile(coefficient)(rule.points))


@pytest.mark.parametrize("coefficient", ["abs(x - 0.7*y - 0.1) < 1e-8", "1/abs(x - 0.4321)"])
def test_what_cannot_be_integrated_gets_a_warning(coefficient):
    rule = space_of("P1", *[4] * (1 + ("y" in coefficient))).quadrature(math.inf)
    with warns("unsettled-integral", "^g "):
        fit(rule, profile(coefficient), Effort(cut_from=64))


CALLS = [f"{name}({', '.join(['x', 'y', 'x*y'][: function.nin])})" for name, function in FUNCTIONS.items()]
OPERATORS = [
    "x - y",
    "-x/y",
    "x^2",
    "x^3",
    "x^-2",
    "x^0.3",
    "x^y",
    "0 < x <= y",
    "floor(x) != 1",
    "x > 0 or y > 1",
]


@pytest.mark.parametrize("text", CALLS + OPERATORS)
def test_intervals_hold_the_values(text):
    rng, formula = np.random.default_rng(0), Expression.parse(text, "xy")
    low, width = rng.normal(0, 2, (2000, 2)), rng.random((2000, 2)) ** 3 * 5
    x, y = (low + rng.random(low.shape) * width).T
    found, values = bounds(formula, low, low + width), formula(x=x, y=y)
    assert has_bounds(formula)
    assert not ((values < found.low - 1e-9) | (values > found.high + 1e-9)).any()
    assert np.isfinite(found.width).any()


@pytest.mark.parametrize("blow", ["exp(-((x-0.51)/3e-4)^2)", "exp(-((x-0.45-0.1*uniform())/3e-4)^2)"])
@pytest.mark.allows("lost-data")
def test_a_hammer_blow_keeps_its_momentum(blow):
    equation = {"f": "0", "v0": f"{blow}/(3e-4*sqrt(pi))"}
    result = run(equation=equation, ensemble={"samples": 4}, observables={"m": {"integral": "u"}})
    assert result.observables["m"].mean[-1] == pytest.approx(0.25, rel=2e-3)


@pytest.mark.parametrize("element", ELEMENTS)
def test_narrow_weights_give_the_value_at_their_place(element):
    def moving(f):
        return f.integral(lambda u, v, x: u * (abs(x[0] - 0.26 - f.t) < 0.001))

    observables = {
        "u": {"point": 0.51},
        "linear": {"integral": f"u*{BOX}"},
        "square": {"integral": f"(u - {BOX})^2 - u^2"},
        "other": {"integral": f"exp(u)*{BOX}"},
        "moving": moving,
    }
    result = run(element, equation={"u0": "sin(pi*x)"}, observables=observables)
    u, *read = (result.observables[name].mean[-1] for name in observables)
    np.testing.assert_allclose(np.array(read) / 0.002, [u, 1 - 2 * u, math.exp(u), u], rtol=2e-5)


@pytest.mark.parametrize("element", ELEMENTS)
def test_a_narrow_amplitude_multiplies_by_its_mass(element):
    space = space_of(element, 16)
    point = space.at(np.array([[0.51]])).toarray()
    matrix = space.multiplier(profile("abs(x-0.51) < 1e-6"))(np.eye(space.dofs))
    np.testing.assert_allclose(matrix / 2e-6, point.T @ point, atol=1e-4)


@pytest.mark.parametrize(
    ("tables", "advice"),
    [
        ({"equation": {"u0": lambda x: np.random.default_rng().normal() * x[0]}}, "take a second argument"),
        ({"equation": {"v0": lambda x, rng: np.random.default_rng().normal() * x[0]}}, "its second argument alone"),
        ({"noise": {"amplitude": lambda x: np.random.default_rng().random(x.shape[1])}}, "Draw it once"),
    ],
)
def test_a_callable_with_its_own_generator_is_refused(tables, advice):
    with pytest.raises(swe.InputError, match=f"the callable is random.*{advice}"):
        run(**tables)


def test_a_draw_per_point_is_taken_at_the_rule_s_points():
    rule = space_of("P1", 8).quadrature(math.inf)
    white = Profile(lambda x, rng: rng.normal(size=x.shape[1]), "g", np.random.default_rng(3))
    np.testing.assert_array_equal(fit(rule, white).values, np.random.default_rng(3).normal(size=len(rule.points)))


def test_a_ratio_may_be_undefined_at_the_start_only():
    def ratio(f):
        return f.integral(lambda u, v, x: 2 * v * v) / f.integral(lambda u, v, x: v * v)

    observables = {
        "now": ratio,
        "max": {"function": ratio, "running": "max"},
        "sum": {"function": ratio, "running": "integral"},
    }
    result = run(noise={"s": 1}, ensemble={"samples": 4}, observables=observables)
    assert np.isnan(result.observables["now"].mean[0])
    assert [result.observables[name].mean[-1] for name in observables] == pytest.approx([2, 2, 0.5])
    with pytest.raises(swe.RunError, match=r"not finite for sample 0 at t = 0\.0625"):
        run(observables=observables)


@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize("flux", ["(abs(y - 0.53) < 1e-4)/2e-4", lambda x: (abs(x[1] - 0.53) < 1e-3) / 2e-3])
def test_a_narrow_flux_brings_its_momentum(flux, element):
    tables = {"walls": {"all": "free", "right": {"flux": flux}}, "observables": {"p": {"integral": "v"}}}
    result = support.run(support.square(4, 16, space={"element": element}, equation={"f": 0}, **tables))
    assert result.observables["p"].mean[-1] == pytest.approx(1, rel=1e-4)


def test_a_weight_that_is_switched_on_later_is_found():
    def observable(fields):
        return fields.integral(lambda u, v, x: u * (abs(x[0] - 0.51) < 0.001) * (fields.t > 0.1))

    result = run("spectral", equation={"f": 0, "u0": "sin(pi*x)"}, observables={"m": observable})
    assert result.observables["m"].mean[-1] == pytest.approx(0.002 * np.sin(0.51 * np.pi) / np.sqrt(2), rel=1e-4)


def test_a_jump_among_box_modes_is_checked_in_little_memory():
    """A table of each cell's 144 polynomials, at the million points along the jump, would take over a gigabyte."""
    case = support.square(4, space={"element": "spectral"}, equation={"source": "x < 0.4"})
    tracemalloc.start()
    try:
        swe.check(case)
        assert tracemalloc.get_traced_memory()[1] < 2**29
    finally:
        tracemalloc.stop()


def test_a_removable_singularity_on_a_node_is_integrated():
    tables = {"walls": {"all": "free"}, "observables": {"p": {"integral": "v"}}}
    result = run(equation={"f": 0, "v0": "sin(x - 0.5)/(x - 0.5)"}, **tables)
    assert result.observables["p"].mean[0] == pytest.approx(2 * sici(0.5)[0], rel=1e-6)


@pytest.mark.parametrize(
    ("tables", "lost"),
    [
        ({"equation": {"speed": "where(abs(x - 0.51) < 0.001, sqrt(0.001), 1)"}}, "speed .* 67%"),
        ({"walls": {"right": {"value": "abs(y - 0.56) < 0.02"}}}, "right.value .* 100%"),
        ({"observables": {"m": {"max": "u*(abs(x - 0.56) < 0.005)"}}}, "m.max .* 100%"),
    ],
)
def test_what_falls_between_the_nodes_warns(tables, lost):
    with warns("lost-between-nodes", lost):
        swe.check(support.square(**tables))


def test_a_jump_in_the_speed_does_not_warn_and_a_narrow_negative_one_is_refused():
    assert not run(equation={"speed": "where(x < 0.3, 1, 2)"}).summary["warnings"]
    with pytest.raises(swe.InputError, match="must be positive"):
        run(equation={"speed": "where(abs(x - 0.31) < 1e-4, -1, 1)"})


def test_the_slow_free_end_of_a_hanging_chain_does_not_warn():
    assert not run(equation={"speed": "sqrt(x + 1e-4)"}, walls={"left": "free"}).summary["warnings"]
