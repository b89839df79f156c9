"""Walls and a varying speed, against closed forms."""

import math

import meshio
import numpy as np
import pytest
from mpi4py import MPI
from scipy.integrate import quad
from scipy.sparse.linalg import spsolve

from swe_fenicsx import Case, InputError, check, converge, run
from swe_fenicsx.diagnostics.checks import MeshedCase, diagnose
from swe_fenicsx.diagnostics.theory import proven_rates
from swe_fenicsx.dynamics.level import Data
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.spaces.eigen.spectrum import eigenpairs
from swe_fenicsx.spaces.elements.space import LagrangeSpace
from swe_fenicsx.spaces.fenics.meshes import whole_mesh
from swe_fenicsx.spaces.modes import family
from swe_fenicsx.spaces.modes.rules import mesh_rule

PI2 = math.pi**2
P2, MODES = {"element": "P2"}, {"element": "spectral", "modes": 12}
TIME = {"end": 0.5, "steps": 8}


def line(cells=16, **tables):
    return Case(
        **{"domain": {"shape": "interval", "cells": cells}, "time": TIME, "space": P2, "accuracy": {"samples": 0}}
        | tables
    )


def plate(cells=(10, 8), **tables):
    domain = {"shape": "rectangle", "cells": list(cells), "size": [2, 1]}
    return Case(**{"domain": domain, "time": TIME, "space": P2, "accuracy": {"samples": 0}} | tables)


@pytest.mark.parametrize(
    ("shape", "walls", "expected"),
    [
        (line, {"all": "free"}, [0, 1, 4]),
        (line, {"all": "periodic"}, [0, 4, 4]),
        (line, {"right": "free"}, [1 / 4, 9 / 4, 25 / 4]),
        (plate, {"all": "free"}, [0, 1 / 4, 1]),
        (plate, {"all": "periodic"}, [0, 1, 1]),
        (plate, {"left": "periodic", "right": "periodic"}, [1, 2, 2]),
        (plate, {"bottom": "periodic", "top": "periodic", "left": "free"}, [1 / 16, 9 / 16, 25 / 16]),
    ],
)
def test_eigenvalues(shape, walls, expected):
    found = check(shape(walls=walls, equation={"speed": 3}))["eigenvalues"]
    np.testing.assert_allclose(found, 9 * PI2 * np.array(expected), rtol=1e-3)


@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize(
    "walls",
    [
        {"all": "periodic"},
        {"left": "periodic", "right": "periodic", "bottom": {"value": "1 + sin(pi*x)/4"}, "top": {"flux": "x"}},
    ],
)
def test_the_back_ends_agree_and_keep_the_balance(walls, element):
    case = plate(
        (5, 4),
        walls=walls,
        space={"element": element},
        equation={"u0": "1 + sin(pi*x)/4", "speed": "1 + (x > 0.7)/2"},
        noise={"s": 1.5, "correlation_length": 0.5},
        ensemble={"samples": 4},
        observables={"corner": {"point": [2, 1]}, "square": {"integral": "u^2"}},
    )
    dense, series = (run(case.replace(solver={"operators": name}), quiet=True) for name in ("eigenbasis", "chebyshev"))
    assert max(dense.summary["energy_defect"], series.summary["energy_defect"]) < 1e-10
    for name in case.observables:
        assert dense.summary["observables"][name]["mean"] == pytest.approx(
            series.summary["observables"][name]["mean"], rel=1e-5
        )


def final(result, name):
    return result.observables[name].mean[-1]


@pytest.mark.parametrize("space", [P2, {"element": "spectral", "modes": 4}])
def test_a_steady_state_with_a_value_a_flux_and_a_varying_speed(space):
    """(c²u′)′ = 0 with c = 1 + x, u(0) = 2 and c²u′(1) = 3."""
    exact, error = "(2 + 3*x/(1 + x))", 2e-5
    case = line(
        walls={"left": {"value": 2}, "right": {"flux": 3}},
        space=space,
        equation={"f": "0", "u0": "2", "speed": "1 + x", "damping": 2},
        time={"end": 16, "steps": 800},
        observables={
            "error": {"max": f"abs(u - {exact})"},
            "end": {"point": [1]},
            "mean": {"integral": "u"},
            "moment": {"integral": "x*u^2"},
            "called": lambda fields: fields.u.max(axis=0) + fields.integral(lambda u, v, x: u + v),
        },
    )
    result = run(case, quiet=True)
    mean, moment = 5 - 3 * math.log(2), quad(lambda x: x * (2 + 3 * x / (1 + x)) ** 2, 0, 1)[0]
    assert final(result, "error") < error
    assert final(result, "end") == pytest.approx(3.5, rel=error)
    assert final(result, "mean") == pytest.approx(mean, rel=error)
    assert final(result, "moment") == pytest.approx(moment, rel=error)
    assert final(result, "called") == pytest.approx(3.5 + mean, rel=error)
    assert result.energy.mean[-1] == pytest.approx(9 / 4, rel=1e-3)
    assert result.summary["energy_defect"] < 1e-10


@pytest.mark.parametrize(("space", "error"), [(P2, 1e-6), (MODES, 1e-4)])
def test_a_kink_between_two_values_stays_at_rest(space, error):
    """Mode j of u − lift is about 1.2/(jπ)³, so those past the twelfth sum to 5e-5."""
    kink = "tanh((x - 0.5)/sqrt(2))"
    case = line(
        walls={"all": {"value": kink}},
        space=space,
        equation={"f": "u^3 - u", "u0": kink},
        observables={"error": {"max": f"abs(u - {kink})"}},
    )
    result = run(case, quiet=True)
    energy = quad(lambda x: (1 - math.tanh(x / math.sqrt(2)) ** 2) ** 2 / 2 - 1 / 4, -0.5, 0.5)[0]
    assert final(result, "error") < error
    assert result.energy.mean[-1] == pytest.approx(energy, rel=1e-4)


def test_a_flux_along_a_side_and_a_jump_of_the_speed_inside_cells():
    space = LagrangeSpace(
        (case := plate((3, 2), walls={"all": "free", "top": {"flux": "x^2"}})).domain.grid.mesh(),
        2,
        walls=case.walls,
        speed=case.replace(equation={"speed": "1 + (x > 0.9)"}).equation.speed,
    )
    rule = space.quadrature(4)
    u = spsolve(space.mass.tocsc(), rule.load(rule.points[:, :1] ** 2 + rule.points[:, 1:]))
    assert u @ space.flux[:, 0] == pytest.approx(32 / 5 + 8 / 3)
    assert u @ space.stiffness @ u == pytest.approx(4 * (32 / 3 + 2) - 3 * (4 * 0.9**3 / 3 + 0.9), rel=1e-5)


def test_a_constant_field_has_no_energy_to_lose():
    case = line(walls={"all": "free"}, equation={"f": "0", "u0": "1000.1"}, solver={"operators": "chebyshev"})
    result = run(case.replace(equation={"v0": "1e-3"}), quiet=True)
    np.testing.assert_allclose(result.energy.mean, 5e-7, rtol=1e-9)


def test_sides_groups_where_and_tags_choose_the_same_facets(tmp_path):
    import dolfinx  # after MPI

    square = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    facets = np.sort(dolfinx.mesh.locate_entities_boundary(square, 1, lambda x: np.isclose(x[0], 1)))
    tags = dolfinx.mesh.meshtags(square, 1, facets, np.full(len(facets), 7, np.int32))
    grid = Grid((1, 1), (2, 2)).mesh()
    groups = [np.ones(len(grid.cells), int), np.full(2, 5)]
    meshio.Mesh(
        grid.points,
        [("triangle", grid.cells), ("line", grid.parts["right"])],
        cell_data={"gmsh:physical": groups, "gmsh:geometrical": groups},
        field_data={"Outlet": np.array([5, 1])},
    ).write(tmp_path / "square.msh", "gmsh22", binary=False)
    box = {"shape": "rectangle", "cells": 2}
    ways = [
        (box, {"right": "free"}),
        (box, {"slot": {"where": "x > 0.999", "kind": "free"}}),
        (box, {"slot": {"where": lambda x: np.isclose(x[0], 1), "kind": "free"}}),
        ({"shape": "mesh", "mesh": square, "facet_tags": tags}, {7: "free"}),
        ({"shape": "file", "path": tmp_path / "square.msh"}, {"Outlet": "free"}),
    ]
    first, *others = (check(line(domain=domain | {"refine": 1}, walls=walls))["eigenvalues"] for domain, walls in ways)
    assert first[0] == pytest.approx(1.25 * PI2, rel=3e-3)
    np.testing.assert_allclose(others, [first] * 4, rtol=1e-10)


def test_two_wheres_that_meet_inside_a_facet_leave_no_gap():
    walls = {"a": {"where": "x < 0.7", "kind": "free"}, "b": {"where": "x >= 0.7", "flux": 1}}
    assert check(plate((4, 2), walls=walls))["eigenvalues"][0] == 0


@pytest.mark.parametrize("walls", [{"all": "periodic"}, {"all": {"value": "cos(pi*x)*cos(2*pi*y)"}, "top": "free"}])
def test_levels_couple(walls):
    case = plate(
        (6, 3),
        walls=walls,
        space={"element": "P1"},
        equation={"u0": "cos(pi*x)*cos(2*pi*y)"},
        noise={"s": 3, "correlation_length": 1},
        ensemble={"samples": 4},
        time={"end": 0.05, "steps": 2},
        convergence={"vary": "refine", "levels": [1, 2], "reference": 4},
    )
    result = converge(case, quiet=True)
    assert result.rates["u_L2"]["rate"] == pytest.approx(2, abs=0.2)
    assert result.rates["u_L2"]["proven"] is None
    assert 0 < result.levels[1]["v_Hm1"]["error"] < result.levels[0]["v_Hm1"]["error"] / 2


def test_the_distance_between_levels_holds_their_lifts():
    """At rest, u is the interpolant of 2x/(1 + x), up to O(h²), on each mesh."""
    case = line(
        2,
        walls={"right": {"value": 1}},
        space={"element": "P1"},
        equation={"f": "0", "u0": "2*x/(1 + x)", "speed": "1 + x"},
        convergence={"vary": "refine", "levels": [0, 1], "reference": 3},
        observables={f"at {k}": {"point": [k / 16]} for k in range(17)},
    )
    coarse, fine = (run(case.replace(domain={"refine": refine}), quiet=True) for refine in (0, 3))
    gap = np.array([final(coarse, name) - final(fine, name) for name in case.observables])
    exact = math.sqrt(np.sum(gap[1:] ** 2 + gap[1:] * gap[:-1] + gap[:-1] ** 2) / 48)
    assert converge(case, quiet=True).levels[0]["u_L2"]["error"] == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"domain": {"shape": "polygon", "vertices": [[0, 0], [1, 0], [0, 1]], "h": 1}, "walls": {"rim": "free"}},
         "no wall named 'rim'.*all"),
        ({"walls": {"slot": {"where": "x > 5", "value": 1}}}, "slot is empty.*left, right, bottom, top"),
        ({"walls": {"top": "free", "slot": {"where": "y > 0.99", "value": 0}}}, "top and walls.slot set two"),
        ({"walls": {"all": "periodic", "slot": {"where": "y > 0.99", "value": 0}}}, "two conditions"),
        ({"walls": {"left": {"value": "1/y"}}}, r"left.value is not finite at \(0, 0\)"),
        ({"walls": {"left": {"flux": "log(-y)"}}}, "left.flux is not finite"),
        ({"equation": {"speed": "x - 1"}}, "speed must be positive"),
        ({"walls": {"all": "free"}, "noise": {"s": 2}}, "infinite on the constant mode"),
        ({"walls": {"all": "periodic"}, "equation": {"thermal": {"temperature": 1}}}, "mass = 0"),
        ({"walls": {"left": "free"}, "noise": {"kind": "sine"}}, "'sine' noise"),
    ],
)  # fmt: skip
def test_bad_input(tables, cause):
    with pytest.raises(InputError, match=cause):
        check(plate((2, 2), **tables))


def test_a_separate_free_part_has_a_constant_mode():
    points, cells = np.array([[0.0], [1], [2], [4]]), np.array([[0, 1], [2, 3]])
    mesh = Mesh(points, cells).refined().refined().refined()
    case = line(walls={"far": {"where": "x > 1.5", "kind": "free"}}, noise={"s": 1})
    space = LagrangeSpace(mesh, 2, walls=case.walls)
    np.testing.assert_allclose(eigenpairs(space, 2)[0], [0, PI2 / 4], rtol=1e-4)
    with pytest.raises(InputError, match="one separate part"):
        Data(case, space)


BATH = {"equation": {"damping": 1}, "noise": {"temperature": 1}}


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (line(walls={"all": "free"}, equation={"u0": "1 + x"}), None),
        (line(walls={"left": {"value": 1}}, equation={"u0": "1 - x"}), None),
        (line(walls={"left": {"value": 1}}), ("u0-off-boundary", "walls.left holds u = 1")),
        (line(walls={"left": "free"}, equation={"u0": "1"}), ("u0-off-boundary", "walls.all holds u = 0")),
        (line(walls={"all": "periodic"}, equation={"u0": "x"}), ("u0-not-periodic", "left and right")),
        (plate(walls={"left": {"value": 1}}), ("boundary-values-jump", "walls.")),
        (line(**BATH), None),
        (plate(**BATH), ("no-thermal-limit", "2D")),
        (plate(**BATH).replace(equation={"f": "2*u"}), None),
    ],
)
def test_diagnostics_and_no_proven_rate(case, expected):
    mesh = case.domain.grid.mesh()
    found = diagnose(MeshedCase(case, mesh, 8))
    assert [(one.code, expected[1] in one.message) for one in found] == ([(expected[0], True)] if expected else [])
    assert set(proven_rates(case, mesh, 8, "exp-avf")["time"].values()) == {None}


@pytest.mark.parametrize("changed", ["value", "flux", "speed"])
def test_a_callable_that_has_changed_does_not_resume(changed, tmp_path):
    sizes = dict.fromkeys(["value", "flux", "speed"], 1.0)
    given = {name: lambda x, name=name: sizes[name] + 0 * x[0] for name in sizes}
    case = line(
        4,
        walls={"left": {"value": given["value"]}, "right": {"flux": given["flux"]}},
        equation={"u0": "1", "speed": given["speed"]},
        output={"pictures": False},
    )
    run(case, tmp_path, quiet=True)
    run(case, tmp_path, resume=True, quiet=True)
    sizes[changed] = 1.0001
    with pytest.raises(InputError, match=f"{changed} gives other values"):
        run(case, tmp_path, resume=True, quiet=True)


def test_a_refined_mesh_resumes_in_the_order_of_the_first_release(tmp_path, monkeypatch):
    import dolfinx  # after MPI

    square = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    square.topology.create_entities(1)
    refined = dolfinx.mesh.refine(square)[0]
    case = line(domain=refined, noise={"s": 2}, ensemble={"samples": 8}, output={"pictures": False})
    with monkeypatch.context() as released:
        released.setattr("swe_fenicsx.spaces.fenics.meshes.made_by_refining", lambda points, cells: False)
        old_digest, whole = whole_mesh(refined).digest(), run(case, quiet=True)
        run(case.replace(ensemble={"samples": 4}), tmp_path, quiet=True)
    assert whole_mesh(refined).digest() != old_digest
    resumed = run(case, tmp_path, resume=True, quiet=True)
    np.testing.assert_allclose(resumed.energy.mean, whole.energy.mean, rtol=1e-9)


@pytest.mark.parametrize(
    "tables",
    [
        {"equation": {"source": "900*sin(4*t)*exp(-20*(x - 0.3)^2)", "damping": 1}},
        {"walls": {"left": {"value": 6}, "right": {"flux": 20}}, "equation": {"u0": "6"}},
        {"walls": {"all": "periodic"}, "equation": {"thermal": {"temperature": 100, "mass": 1}}},
        {"walls": {"all": "free"}, "equation": {"damping": 1}, "noise": {"temperature": 100}},
    ],
)
def test_the_rule_for_f_on_modes_errs_less_than_the_truncation(tables, monkeypatch):
    case = line(48, space=MODES, time={"end": 0.5, "steps": 64}, ensemble={"samples": 1}, **tables)
    chosen = run(case, quiet=True).fields["u_mean"][-1]
    monkeypatch.setattr(family, "rule_for", lambda f, basis, forecast: mesh_rule(basis))
    exact = run(case, quiet=True).fields["u_mean"][-1]
    study = converge(case.replace(convergence={"vary": "modes", "levels": [6, 12], "reference": 24}), quiet=True)
    assert np.sqrt(np.mean((chosen - exact) ** 2)) < study.levels[1]["u_L2"]["error"] / 2


@pytest.mark.parametrize("part", ["value", "flux"])
def test_a_random_callable_on_a_wall_is_refused(part):
    rng = np.random.default_rng(0)
    tables = {"domain": {"shape": "interval", "cells": 4}, "time": {"end": 1, "steps": 4}}
    with pytest.raises(InputError, match=f"walls.left.{part}: the callable is random"):
        check(Case(walls={"left": {part: lambda x: rng.normal()}}, **tables))
