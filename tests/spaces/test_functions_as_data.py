"""DOLFINx Functions and UFL expressions as initial data."""

import math
import os

import numpy as np
import pytest
import support
from mpi4py import MPI

import swe_fenicsx as swe
from swe_fenicsx.studies.setup.fingerprint import require_alike

dolfinx, ufl = pytest.importorskip("dolfinx"), pytest.importorskip("ufl")
SQUARE = swe.Case(domain={"shape": "rectangle", "cells": 6}, time={"end": 0.5, "steps": 4}, accuracy={"samples": 0})


def run(case=SQUARE, **equation):
    return swe.run(case.replace(equation=equation), quiet=True)


def function(domain, element, values, **options):
    made = dolfinx.fem.Function(dolfinx.fem.functionspace(domain, element), **options)
    made.interpolate(values)
    return made


def square(cells=3, kind="triangle"):
    return dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, cells, cells, getattr(dolfinx.mesh.CellType, kind))


@pytest.mark.parametrize("element", ["P1", "P2"])
def test_a_run_goes_on_from_its_own_result(element):
    case = SQUARE.replace(space={"element": element}, equation={"u0": "sin(pi*x)*sin(pi*y)"})
    first, whole = run(case), run(case.replace(time={"end": 1, "steps": 8}))
    second = run(case, u0=first.function("u_mean"), v0=first.function("v_mean"))
    np.testing.assert_allclose(second.fields["u_mean"][-1], whole.fields["u_mean"][-1], atol=1e-10)


@pytest.mark.parametrize(("kind", "degree"), [("triangle", 4), ("quadrilateral", 2)])
def test_a_function_on_another_mesh(kind, degree):
    bubble = function(square(5, kind), ("Lagrange", degree), lambda x: x[0] * (1 - x[0]) * x[1] * (1 - x[1]))
    np.testing.assert_allclose(run(u0=bubble).energy.mean, run(u0="x*(1-x)*y*(1-y)").energy.mean, rtol=1e-10)


@pytest.mark.allows("lost-data")
@pytest.mark.parametrize("flags", ["", " -ffast-math"])
def test_a_ufl_expression_is_not_limited_by_its_mesh_nor_changes_the_arithmetic(flags, monkeypatch):
    monkeypatch.setenv("CC", os.environ.get("CC", "cc") + flags)
    domain = dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 2)
    line = swe.Case(domain={"shape": "interval", "cells": 8}, time={"end": 0.5, "steps": 4}, accuracy={"samples": 0})
    x, w = ufl.SpatialCoordinate(domain), function(domain, ("Lagrange", 2), lambda x: x[0] ** 2)
    peak = dolfinx.fem.Constant(domain, 3.0) * ufl.exp(-((x[0] - 0.4) ** 2) / 1e-5)
    given = run(line, v0=peak * w.dx(0) + ufl.sin(math.pi * x[0]) * w)
    typed = run(line, v0="3*exp(-(x-0.4)^2/1e-5)*2*x + sin(pi*x)*x^2")
    np.testing.assert_allclose(given.energy.mean, typed.energy.mean, rtol=1e-6)
    assert np.nextafter(0, 1) > 0


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: function(square(), ("Lagrange", 1, (2,)), lambda x: x[:2]), "expected a scalar"),
        (lambda: function(square(), ("Lagrange", 1), lambda x: 1j * x[0], dtype=complex), "complex"),
        (lambda: 1j * ufl.SpatialCoordinate(square())[0], "complex"),
        (lambda: ufl.SpatialCoordinate(square())[0] * ufl.dx, "not a form"),
        (
            lambda: function(dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 4), ("Lagrange", 1), lambda x: x[0]),
            "1 dimension",
        ),
    ],
)
def test_what_is_no_real_field_on_the_domain_is_refused(make, cause):
    with pytest.raises(swe.InputError, match=f"equation.v0: .*{cause}"):
        run(v0=make())


def test_a_function_must_cover_the_domain():
    with pytest.raises(swe.InputError, match=r"equation\.v0: .*does not cover the domain"):
        run(SQUARE.replace(domain={"size": [2, 1]}), v0=function(square(), ("Lagrange", 1), lambda x: x[0]))


def test_data_that_differ_between_ranks_are_refused():
    require_alike([{"equation.u0": [0.5, 1.0]}, {"equation.u0": [0.5, 1.0]}])
    with pytest.raises(swe.InputError, match="differs between ranks 0 and 1"):
        require_alike([{"equation.u0": [0.5, 1.0]}, {"equation.u0": [0.4, 1.0]}])


@pytest.mark.parametrize("walls", ["fixed", "free", "periodic"])
@pytest.mark.parametrize("make", [support.interval, support.square])
def test_a_path_on_the_modes_of_a_box_goes_on_without_loss(make, walls):
    tables = {"space": {"element": "spectral"}, "walls": {"all": walls}, "ensemble": {"samples": 1}}
    case = make(6, 16, noise={"s": 1.5, "correlation_length": 0.1}, **tables)
    first = support.run(case)
    ended = {"u0": first.function("u_path0"), "v0": first.function("v_path0")}
    later = support.run(case.replace(equation=ended, ensemble={"seed": 2}))
    assert later.energy.mean[0] == pytest.approx(first.energy.mean[-1], rel=1e-10)


def test_a_function_serves_as_the_speed_and_as_a_value():
    two = support.run(support.interval(equation={"f": 0, "u0": 2}, walls={"all": "free"})).function()
    tables = {"equation": {"f": 0, "speed": two, "u0": "2 + sin(pi*x)"}, "walls": {"all": {"value": two}}}
    result = support.run(support.interval(16, observables={"u": {"point": 0.5}}, time={"end": 0.5}, **tables))
    assert result.observables["u"].mean[-1] == pytest.approx(1, abs=0.01)


def test_check_takes_a_ufl_expression_as_a_run_does():
    x = ufl.SpatialCoordinate(square())
    case = SQUARE.replace(equation={"u0": ufl.sin(math.pi * x[0]) * ufl.sin(math.pi * x[1])})
    assert swe.check(case)["proven"]["time"]["u_L2"] == 1
