"""Cases from Python and from files: the defaults, the refusals and the warnings."""

import json
import re
import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import CHECKOUT, interval, square, warns

import swe_fenicsx as swe

CLEAN = (CHECKOUT / "demos/square.toml").read_text()
SHARED_FOLDER = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(folder, content):
    (folder / "case.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return swe.Case.read(folder / "case.toml")


def polygon(vertices, h=0.3):
    return {"shape": "polygon", "cells": None, "vertices": vertices, "h": h}


def test_defaults():
    case = swe.Case(domain={"shape": "rectangle", "cells": 4}, time={"end": 1, "steps": 2}).to_dict()
    assert case["domain"] == {"shape": "rectangle", "size": [1, 1], "cells": [4, 4], "refine": 0}
    assert case["equation"] == {"f": "u^3", "u0": "0", "v0": "0"}
    assert (case["space"]["element"], case["noise"]["kind"], case["ensemble"]["samples"]) == ("P1", "none", 1)
    assert square().replace(noise={"kind": "sine"}).ensemble.samples == 100


@pytest.mark.parametrize("path", sorted(CHECKOUT.glob("demos/*.toml")), ids=lambda path: path.name)
def test_a_resolved_case_reads_back(path, tmp_path):
    resolved = swe.Case.read(path).to_dict()
    assert read(tmp_path, json.dumps({"case": resolved})).to_dict() == resolved


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        ("# Größe, 20 °C\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\xa0= "),
        CLEAN.replace("[noise]", "[Noise]").replace("cells", "CELLS").replace("P1", "p1").replace("rect", "Rect"),
        CLEAN.replace("32", "32.0").replace("end = 1.0", "end = 1").replace("[1.0, 1.0]", "1"),
    ],
    ids=range(10),
)
def test_files_as_people_save_them(content, tmp_path):
    assert read(tmp_path, content).to_dict() == read(tmp_path, CLEAN).to_dict()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("1.0005", "1,0005"), "decimals with a point"),
        (CLEAN.replace("[1.0, 1.0]", "[1,0, 1,0]"), "decimal comma"),
        (CLEAN.replace('"u^3"', "“u^3”"), "straight quotes"),
        (CLEAN.replace('"u^3"', "u^3"), "in quotes"),
        (CLEAN.replace("u^3", "u³").encode("cp1252"), "unknown code page"),
        (CLEAN + "SEED = 2", "given twice"),
        (CLEAN + "a = " + "[" * 10_000, "nested deeper"),
        (CLEAN + "a." * 100_000 + "a = 1", "nested deeper"),
        (CLEAN + "#" * 2**22, "limit of 4 MiB"),
        ("", "[domain] is required"),
    ],
    ids=range(10),
)
def test_ambiguous_or_oversized_files_name_the_cause(content, cause, tmp_path):
    with pytest.raises(swe.InputError, match=re.escape(cause)):
        read(tmp_path, content)


@pytest.mark.parametrize("path", ["mes maillages/carré.msh", "mes maillages\\carré.msh"])
def test_a_mesh_is_found_beside_its_case(path, tmp_path):
    (tmp_path / "mes maillages").mkdir()
    shutil.copy(CHECKOUT / "meshes/square.msh", tmp_path / "mes maillages/carré.msh")
    case = read(tmp_path, f"[domain]\nshape = 'file'\npath = '{path}'\n[time]\nend = 1\nsteps = 1")
    assert swe.check(case)["measure"] == pytest.approx(1)


def test_a_changed_case_finds_its_mesh_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(CHECKOUT / "meshes")
    case = swe.Case(domain={"shape": "file", "Path": "square.msh"}, time={"end": 1, "steps": 1})
    monkeypatch.chdir(tmp_path)
    assert case.replace(time={"steps": 2}).domain.path == CHECKOUT / "meshes/square.msh"


def test_a_dolfinx_object_is_refused_as_an_observable():
    import ufl
    from dolfinx import fem, mesh
    from mpi4py import MPI

    domain = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    function = fem.Function(fem.functionspace(domain, ("P", 1)))
    for given_object in (function, ufl.SpatialCoordinate(domain)[0], function * ufl.dx):
        for entry in (given_object, {"function": given_object}):
            with pytest.raises(swe.InputError, match=r"observables\.a\.function: a DOLFINx Function or a UFL"):
                square(observables={"a": entry})


@SHARED_FOLDER
@given(st.integers(0, len(CLEAN)), st.integers(0, 20), st.binary(max_size=8))
def test_a_damaged_file_is_read_or_refused(tmp_path, at, cut, extra):
    try:
        case = read(tmp_path, CLEAN.encode()[:at] + extra + CLEAN.encode()[at + cut :])
    except swe.InputError as error:
        assert str(error)
    else:
        assert swe.Case(**case.to_dict()).to_dict() == case.to_dict()


WORDS = st.sampled_from(["u", "x", "sine", "interval", "polygon", "file", "mesh", "steps", "max", "a", ""])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | WORDS | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
)
FULL = swe.Case.read(CHECKOUT / "demos/threshold.toml").replace(
    domain={"vertices": [[0, 0], [1, 0], [0, 1]], "h": 0.5},
    convergence={"vary": "steps", "levels": [1, 2], "reference": 4},
)


@settings(max_examples=1000)
@given(st.sampled_from([(name, key) for name, table in FULL.to_dict().items() for key in table]), VALUES)
def test_any_value_is_taken_or_refused_by_its_section(place, value):
    try:
        json.dumps(FULL.replace(**{place[0]: {place[1]: value}}).to_dict(), allow_nan=False)
    except swe.InputError as error:
        assert place[0] in str(error)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"time": {"stpes": 3}}, "'time.stpes': did you mean 'steps'"),
        ({"nosie": {}}, "did you mean 'noise'"),
        ({"time": {"steps": [8]}}, "time.steps: expected a number"),
        ({"time": {"steps": 2.5}}, "time.steps: expected a whole number"),
        ({"time": {"steps": True}}, "time.steps: expected a number"),
        ({"time": {"steps": 10**8}}, "limit of 10,000,000"),
        ({"time": {"end": -1}}, "time.end: must be positive"),
        ({"time": {"end": float("nan")}}, "time.end: nan is not finite"),
        ({"time": {"scheme": "euler"}}, "backward-euler"),
        ({"domain": {"cells": 30_000}}, "domain.cells: the mesh would have 1.8e+09 cells"),
        ({"domain": {"cells": 3000}}, "of memory"),
        ({"domain": {"size": [1e-20, 1e20]}}, "domain.size: one side"),
        ({"domain": {"cells": 1}}, "no interior unknown"),
        ({"domain": {"h": 0.1}}, "domain.h does not apply"),
        ({"domain": polygon([[0, 0], [1, 1], [1, 0], [0, 1]])}, "domain.vertices: "),
        ({"domain": polygon([[0, 0], [1, 0], [0, 1]], 1e-9)}, "domain.h: the mesh would have"),
        (
            {"domain": polygon([[0, 0], [1, 0], [0, 1]]), "space": {"element": "spectral"}},
            "space.element: 'spectral' needs",
        ),
        ({"domain": polygon([[0, 0], [1, 0], [0, 1]]), "noise": {"kind": "sine"}}, "noise.kind: 'sine' needs"),
        ({"domain": {"shape": "file", "cells": None, "path": "absent.msh"}}, "domain.path: "),
        ({"domain": {"shape": "interval"}, "equation": {"u0": "y"}}, "an interval has only x"),
        ({"equation": {"u0": "log(x - 0.5)"}}, "equation.u0 is not finite at"),
        ({"equation": {"u0": "1/x"}}, "equation.u0 is not finite at"),
        ({"equation": {"v0": lambda x: x}}, "equation.v0: the callable must map"),
        ({"equation": {"f": "1/u"}}, "equation.f: '1/u' is not finite"),
        ({"equation": {"f": "u/0"}}, "equation.f: 'u/0' is not finite"),
        ({"equation": {"f": "sin(u)", "potential": "cos(u)"}}, "equation.potential: its derivative is not f"),
        ({"noise": {"amplitude": "sqrt(x - 0.5)"}}, "noise.amplitude is not finite"),
        ({"observables": {"a": {"point": [2, 0.5]}}}, "observables.a.point: [2.0, 0.5] lies outside"),
        ({"observables": {"a": {"above": 1}}}, "exactly one of"),
        (
            {"observables": {"mass": {"max": "u"}}, "estimate": {"observable": "mas", "tolerance": 1}},
            "did you mean 'mass'",
        ),
        ({"estimate": {"observable": "a", "tolerance": 0}}, "estimate.tolerance: must be positive"),
        (
            {"solver": {"petsc_options": {"snes_type": "best"}}},
            "solver.petsc_options: Unable to find requested SNES type",
        ),
        ({"solver": {"petsc_options": {"pc_type": "lu"}}}, "pc_type can only be none"),
        ({"solver": {"petsc_options": {"snes_atol": "tiny"}}}, "snes_atol and snes_rtol take numbers"),
    ],
)
def test_bad_input_names_the_key_and_the_cause(tables, cause):
    with pytest.raises(swe.InputError, match=re.escape(cause)):
        swe.check(square().replace(**tables))


@pytest.mark.parametrize(
    ("tables", "code"),
    [
        ({"domain": polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])}, "non-convex-domain"),
        ({"noise": {"s": 1}}, "rough-noise"),
        ({"equation": {"f": "-u^3"}, "noise": {}}, "f-not-confining"),
        ({"equation": {"f": "u^2"}, "noise": {}}, "f-not-confining"),
        ({"equation": {"f": "-sinh(u)"}, "noise": {"amplitude": 3}}, "f-not-confining"),
        ({"equation": {"f": "u^3 - 256*u"}}, "step-not-unique"),
        ({"equation": {"u0": "1"}, "domain": {"cells": 16}}, "u0-off-boundary"),
    ],
)
def test_cases_outside_the_theory_are_named_and_get_no_rate(tables, code):
    with warns(code) as caught:
        assert swe.check(square(**tables))["proven"]["time"]["u_L2"] is None
    assert len(caught) == 1


def test_proven_rates():
    proven = swe.check(interval(noise={"s": 1}, space={"element": "P2"}))["proven"]
    assert proven["space"] == {"u_L2": 0.75 * 1.5, "v_Hm1": 0.75 * 1.5, "v_L2": 0.75 * 0.5}
    assert proven["time"] == {"u_L2": 1, "v_Hm1": 1, "v_L2": 0.5}
    assert swe.check(square(noise={"s": 9}, space={"element": "P2"}))["proven"]["space"]["u_L2"] == 0.75 * 3


def test_an_option_that_petsc_ignores_is_reported():
    with warns("unused-petsc-option", "snes_tpye"):
        swe.check(square(solver={"petsc_options": {"snes_tpye": "anderson"}}))
