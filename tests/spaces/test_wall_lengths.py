"""A flux acts on just the part of the boundary that its `where` names. A fixed wall that cannot do so says so."""

import math

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from support import converge, measured, model_of, run, square, warns

import swe_fenicsx as swe
from swe_fenicsx.studies.session import Request, opened

TOP = "y > 0.999 and "
TRIANGLE = {"shape": "polygon", "vertices": [[0, 0], [1, 0], [0, 1]], "h": 0.25, "cells": None}
WEDGE = TRIANGLE | {"vertices": [[0, 0], [1, 0], [0, 1 / 3]], "h": 0.03}
P2 = {"element": "P2"}


def plate(cells=4, rest="free", **walls):
    return square(cells, 4, walls={"all": rest, **walls}, equation={"f": 0}, observables={"p": {"integral": "v"}})


def slot(where, flux=1):
    return {"where": where, "flux": flux}


def momentum(case):
    """At t = 1 it is ∫flux, if no wall is fixed."""
    return run(case).observables["p"].mean[-1]


@pytest.mark.parametrize("space", [{"element": "P1"}, P2, {"element": "spectral", "modes": 6}])
@pytest.mark.parametrize(("start", "stop"), [(0.4, 0.6), (0.1, 0.9), (0.3, 0.31), (0.3, 0.3 + 1e-6), (0, 0.3)])
def test_a_slot_gives_its_whole_momentum(space, start, stop):
    case = plate(slot=slot(f"{TOP}{start} <= x <= {stop}")).replace(space=space)
    assert momentum(case) == pytest.approx(stop - start, rel=1e-9)


@pytest.mark.parametrize(("flux", "exact"), [(2, (0.6**3 - 0.1**3) * 2 / 3), ("x", (0.6**4 - 0.1**4) / 4)])
def test_the_load_of_a_slot_has_the_right_moments(flux, exact):
    space = model_of(plate(slot=slot(f"{TOP}0.1 < x < 0.6", flux)).replace(space=P2)).space
    rule = space.quadrature(4)
    x_squared = spsolve(space.mass.tocsc(), rule.load(rule.points[:, :1] ** 2))
    assert x_squared @ space.flux[:, 0] == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize(
    ("case", "exact"),
    [
        (plate(a=slot(f"{TOP}0.1 < x < 0.3"), b=slot(f"{TOP}0.3 <= x < 0.35", 10)), 0.7),
        (plate(rest={"flux": 1}, a=slot(f"{TOP}0.3 < x < 0.4", 3), b={"where": f"{TOP}x > 0.6", "kind": "free"}), 3.8),
        (plate(rest="fixed", a={"where": "x < 0.7", "kind": "free"}, b=slot("x >= 0.7")), 1.6),
        (plate(a=slot(f"{TOP}not 0.3 < x < 0.4")), 0.9),
        (plate(a=slot(f"{TOP}x % 0.1 < 0.01 and x < 0.95")), 0.1),
        (plate(a=slot(f"{TOP}0.3 < x < 0.4", "sqrt(x - 0.299)")), (0.101**1.5 - 0.001**1.5) * 2 / 3),
        (plate(a=slot(lambda x: np.isclose(x[1], x[1].max()) & (abs(x[0] - 0.31) < 0.01))), 0.02),
        (plate(a=slot("hypot(x, y) < 0.005")), 0.01),
        (plate(a=slot("x > 0.9")), 1.2),
        (plate(a=slot("x + y > 0.999 and 0.3 < x < 0.4")).replace(domain=TRIANGLE), math.sqrt(0.02)),
        (plate(a=slot(f"{TOP}0.3 < x < 0.4"), left="periodic", right="periodic"), 0.1),
    ],
)
def test_walls_share_a_facet(case, exact):
    assert momentum(case) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("cells", [4, 128])
@pytest.mark.parametrize("where", ["x > 0.99", "x == 1", lambda x: np.isclose(x[0], 1)])
def test_the_margin_of_a_comparison_does_not_reach_round_a_corner(where, cells):
    space = model_of(plate([cells, 2], a=slot(where))).space
    assert space.flux.sum() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (plate(16, pin={"where": f"{TOP}0.4 <= x <= 0.6", "kind": "fixed"}), r"pin .* 0\.2 and gets 0\.125:"),
        (plate(16, "fixed", gap={"where": f"{TOP}0.4 <= x <= 0.6", "kind": "free"}), r"gap .* 0\.2 and gets 0\.125:"),
        (plate(16, "fixed", a=slot(f"{TOP}0.4 <= x <= 0.6")), r"a .* 0\.2 and gets 0\.125:"),
        (plate(128, rim={"where": f"not ({TOP}0.4 < x < 0.6)", "kind": "fixed"}), r"all .* 0\.2 and gets 0\.2031:"),
        (plate(rim={"where": f"not ({TOP}0.3 < x < 0.31)", "kind": "fixed"}), r"all .* 0\.01 and gets 0:"),
        (plate(pins={"where": f"y == 0 or {TOP}0.3 < x < 0.301", "kind": "fixed"}), r"pins .* 0\.001 and gets 0:"),
        (plate(a=slot(f"{TOP}x < 0.6"), b=slot(f"{TOP}x > 0.55", 2)), r"a .* 0\.6 and gets 0\.55:"),
        (plate(a=slot("x > 0.9"), top="fixed"), r"a .* 1\.2 and gets 1\.1:"),
        (plate(a=slot("x + 3*y >= 1 and x*y > 0")).replace(domain=WEDGE), "rounding"),
    ],
)
def test_a_wall_that_cannot_keep_its_length_says_so(case, message):
    with warns("wall-length", message) as found:
        swe.check(case)
    assert len(found) == 1


@pytest.mark.parametrize("where", ["0.3 <= x <= 0.7", "0.3 < x < 0.7", "0.1*3 < x < 0.1*7", "x < 0.7", "x > -1"])
@pytest.mark.parametrize(("rest", "kind"), [("free", "fixed"), ("fixed", "free"), ({"flux": 1}, "fixed")])
def test_a_wall_that_ends_at_a_vertex_gets_no_warning(where, rest, kind):
    assert swe.check(plate(10, rest, a={"where": TOP + where, "kind": kind}))["diagnostics"] == []


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (plate(pin={"where": f"{TOP}0.3 < x < 0.4", "kind": "fixed"}), r"length of 0\.1 but along no whole facet"),
        (plate(rest="fixed", a=slot(f"{TOP}0.3 < x < 0.4")), r"length of 0\.1 but along no whole facet"),
        (plate(top="free", a=slot(f"{TOP}0.3 < x < 0.4")), "top and walls.a set two conditions"),
    ],
)
def test_a_wall_that_would_act_nowhere_is_refused(case, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.check(case)


@pytest.mark.allows("coarse-mesh", "long-step")
def test_every_level_has_the_same_slot():
    case = plate(slot=slot(f"{TOP}0.3 < x < 0.4"))
    bias = run(measured(case, 1)).summary["observables"]["p"]["bias"]
    study = converge(case.replace(convergence={"vary": "refine", "levels": [0, 1], "reference": 2}))
    assert np.abs([bias["mesh"], *(level["weak"]["p"]["error"] for level in study.levels)]).max() < 1e-10


@pytest.mark.parametrize(("start", "stop", "nested"), [(0.25, 0.75, True), (0.125, 0.75, False), (0.125, 0.25, False)])
def test_errors_are_not_measured_against_a_coarser_mesh_with_another_wall(start, stop, nested):
    with opened(Request("run", plate(8, pin={"where": f"{TOP}{start} < x < {stop}", "kind": "fixed"}))) as session:
        assert session.builder.spaces.has_coarser() == nested


@pytest.mark.allows("levels-not-nested")
def test_a_study_names_the_length_on_its_coarsest_mesh():
    case = plate(pin={"where": f"{TOP}x < 0.375", "kind": "fixed"})
    with warns("wall-length", r"0\.375 and gets 0\.25"):
        converge(case.replace(convergence={"vary": "refine", "levels": [0, 1], "reference": 2}))


@pytest.mark.parametrize("start", [0.2, 0.3])
def test_a_where_that_has_moved_inside_a_facet_does_not_resume(start, tmp_path):
    stop = [0.45 if start == 0.3 else 0.6]
    case = plate(a=slot(lambda x: (x[1] == 1) & (start < x[0]) & (x[0] < stop[0])))
    run(case, tmp_path)
    run(case, tmp_path, resume=True)
    stop[0] += 0.01
    with pytest.raises(swe.InputError, match=r"the flux of walls\.a gives other values"):
        run(case, tmp_path, resume=True)
