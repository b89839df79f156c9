"""What earlier releases stored still opens and resumes.

Commit 2257864 wrote format_1/ and first_release/, and commit 89316bd second_release/. stored_sweep/ has the first
format of a sweep and of a state.
"""

import copy
import dataclasses
import io
import json
import pickle
import shutil
from unittest import mock

import h5py
import numpy as np
import pytest
from support import CHECKOUT, allowing, assert_same_run, converge, interval, python, run, square, warns

import swe_fenicsx as swe
from swe_fenicsx import migration
from swe_fenicsx.problem.case import with_former_rules

FIRST, SECOND = CHECKOUT / "tests/first_release", CHECKOUT / "tests/second_release"
COMMANDS = ["run", "converge", "estimate"]


@pytest.mark.parametrize(
    ("name", "habit"), [("rough", "too coarsely"), ("sine", "at 64 modes"), ("empty", "empty .noise. table")]
)
@pytest.mark.allows("coarse-mesh")
def test_a_study_ends_by_the_rules_with_which_it_began(name, habit, tmp_path):
    """The first release gave the values in cases.json."""
    stored = json.loads((FIRST / "cases.json").read_text())[name]
    shutil.copy(FIRST / f"{name}.npz", tmp_path / "checkpoint.npz")
    for samples in (3, 5):
        with warns("old-checkpoint", habit):
            result = run(swe.Case(**stored["case"], ensemble={"samples": samples}), tmp_path, resume=True)
    assert result.energy.mean[-1] == pytest.approx(stored["energy"], rel=1e-9)
    assert {key: one.mean[-1] for key, one in result.observables.items()} == pytest.approx(stored["observables"])


def begun_before_the_corrections(study, case, folder):
    """Leaves a checkpoint of three samples, as the second release would have."""
    with allowing("old-checkpoint"), mock.patch("swe_fenicsx.studies.converge.norm_units", return_value=[1.0] * 3):
        study(with_former_rules(case.replace(ensemble={"samples": 3}), frozenset(migration.CORRECTIONS)), folder)
    with np.load(folder / "checkpoint.npz") as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    header["notes"] = {key: value for key, value in header["notes"].items() if key not in ("corrections", "norm_units")}
    np.savez(folder / "checkpoint.npz", **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def slot(where):
    return {"all": "free", "slot": {"where": f"y == 1 and {where}", "flux": 1}}


@pytest.mark.parametrize(
    ("tables", "as_it_was", "habit"),
    [
        ({"equation": {"speed": 2}}, {"noise": {"correlation_length": 0.6, "amplitude": 1 / 4}}, "by the speed"),
        ({"walls": slot("0.2 < x < 0.8")}, {"walls": slot("0.25 < x < 0.75")}, "whole facets"),
    ],
)
def test_an_older_checkpoint_keeps_its_noise_and_its_flux(tables, as_it_was, habit, tmp_path):
    case = square(4, 4, noise={"s": 2, "correlation_length": 0.3}, **tables)
    begun_before_the_corrections(run, case, tmp_path)
    for samples in (5, 7):
        with warns("old-checkpoint", habit):
            result = run(case := case.replace(ensemble={"samples": samples}), tmp_path, resume=True)
    assert_same_run(result, run(case.replace(**as_it_was)))


def test_an_older_checkpoint_that_no_correction_touches_gets_no_warning(tmp_path):
    case = square(
        4, 2, walls=slot("0.25 < x < 0.75"), noise={"s": 2, "correlation_length": 0.3}, time={"scheme": "sav"}
    )
    case = case.replace(ensemble={"samples": 5}, convergence={"vary": "steps", "levels": [2, 4], "reference": 8})
    begun_before_the_corrections(converge, case, tmp_path)
    assert converge(case, tmp_path, resume=True).rates["v_Hm1"] == pytest.approx(converge(case).rates["v_Hm1"])


def test_an_older_convergence_study_keeps_its_norm(tmp_path):
    """The error of the coarse level is the one mode that it lacks, whose eigenvalue is (3·2π)²."""
    equation = {"f": 0, "speed": 3, "v0": "normal()*cos(2*pi*x)"}
    case = interval(2, 2, space={"element": "spectral"}, walls={"all": "free"}, equation=equation)
    case = case.replace(ensemble={"samples": 5}, convergence={"vary": "refine", "levels": [0], "reference": 1})
    begun_before_the_corrections(converge, case, tmp_path)
    with warns("old-checkpoint", "H⁻¹"):
        (old,) = converge(case, tmp_path, resume=True).levels
    for level, shift in ((old, 1), (converge(case).levels[0], 9)):
        assert level["v_L2"]["error"] / level["v_Hm1"]["error"] == pytest.approx(np.sqrt(shift + 36 * np.pi**2))


def test_an_older_checkpoint_keeps_the_constant_of_sav(tmp_path):
    equation = {"f": "1e8*u^3", "u0": "1e-4*sin(pi*x)*normal()"}
    case = interval(4, 8, equation=equation, time={"scheme": "sav"}, ensemble={"samples": 5})
    begun_before_the_corrections(run, case, tmp_path)
    with warns("old-checkpoint", "sav"):
        result = run(case, tmp_path, resume=True)
    with mock.patch("swe_fenicsx.schemes.sav.sav_constant", return_value=1.0):
        assert_same_run(result, run(case))


@pytest.mark.parametrize("command", COMMANDS)
def test_files_of_format_1_open_and_resume(command, tmp_path):
    folder = shutil.copytree(CHECKOUT / "tests/format_1" / command, tmp_path / command)
    stored = swe.load(folder)
    case = swe.Case(**stored.summary["case"]).replace(ensemble={"samples": 9})
    resumed, fresh = (getattr(swe, command)(case, place, resume=bool(place), quiet=True) for place in (folder, None))
    if command == "run":
        assert_same_run(resumed, fresh)
        np.testing.assert_allclose(stored.fields["v_path0"], fresh.fields["v_path0"], atol=1e-9)
    elif command == "converge":
        assert resumed.rates["u_L2"] == pytest.approx(fresh.rates["u_L2"], rel=1e-9)
    else:
        assert stored.value == resumed.value == pytest.approx(fresh.value, rel=1e-9)


def numbers(summary):
    """Every float that does not depend on the machine's speed or rounding, by its keys."""
    if isinstance(summary, list):
        summary = dict(enumerate(summary))
    if not isinstance(summary, dict):
        return {(): summary} if isinstance(summary, float) else {}
    kept = {key: value for key, value in summary.items() if key not in ("seconds", "energy_defect")}
    return {(key, *keys): number for key, value in kept.items() for keys, number in numbers(value).items()}


def assert_same_result(result, stored):
    """A later release may add to the summary. A time average's interval now reaches further on one side."""
    found, expected = numbers(result.summary), numbers(stored.summary)
    if (high := ("observables", "late", "high")) in expected:
        assert found[high] >= expected.pop(high)
    assert {keys: found.get(keys) for keys in expected} == pytest.approx(expected, rel=1e-6, abs=1e-12)
    if stored.summary["command"] != "run":
        return
    assert result.finals["exit"].tolist() == stored.finals["exit"].tolist()
    for one in (result, stored):
        del one.finals["exit"]  # it has infinities
    assert_same_run(result, stored)
    for part in ("balance", "spectra", "correlations", "survival"):
        for name, arrays in getattr(stored, part).items():
            np.testing.assert_allclose(getattr(result, part)[name], arrays, atol=1e-9)


def paths_in(folder):
    with h5py.File(folder / "paths.h5") as file:
        return np.array([file[name][:] for name in ("u", "v", "dW")])


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.allows("short-burn-in")
def test_a_study_that_was_stopped_in_mid_path_ends_as_the_second_release_ended_it(command, tmp_path):
    folder = shutil.copytree(SECOND / f"{command}-stopped", tmp_path / command)
    case = pickle.loads((SECOND / "case.pickle").read_bytes())
    assert_same_result(getattr(swe, command)(case, folder, resume=True, quiet=True), swe.load(SECOND / command))
    if command == "run":
        np.testing.assert_allclose(paths_in(folder), paths_in(SECOND / "run"), atol=1e-9)


@pytest.mark.allows("short-burn-in")
def test_a_finished_run_and_its_data_set_take_more_samples(tmp_path):
    folder = shutil.copytree(SECOND / "run", tmp_path / "old")
    case = swe.Case.read(folder / "summary.json").replace(ensemble={"samples": 7})
    assert_same_result(run(case, folder, resume=True), run(case, tmp_path / "new"))
    np.testing.assert_allclose(paths_in(folder), paths_in(tmp_path / "new"), atol=1e-9)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_second_releases_pickles_are_its_results(command):
    result, stored = pickle.loads((SECOND / "results.pickle").read_bytes())[command], swe.load(SECOND / command)
    assert str(result) == str(stored)
    assert_same_result(result, stored)


@pytest.mark.allows("coarse-mesh")
def test_the_first_releases_pickles_open():
    stored = pickle.loads((FIRST / "objects.pickle").read_bytes())
    assert_same_run(run(stored["case"]), stored["run"])
    assert stored["run"].balance == stored["run"].spectra == stored["run"].correlations == {}
    assert all("<img" in stored[command]._repr_html_() for command in COMMANDS)
    assert (stored["empty noise"].noise.kind, stored["sine noise"].noise.modes) == ("none", 64)


@pytest.mark.parametrize("name", ["problem.sections.Observable", "output.series.Series", "output.results.Series"])
def test_a_class_is_found_under_its_former_name_before_anything_is_imported(name):
    module, _, cls = name.rpartition(".")
    done = python("-c", f"import pickle; print(pickle.loads(b'cswe_fenicsx.{module}\\n{cls}\\n.').__name__)")
    assert done.stdout.strip() == cls, done.stderr


def names_in(thing):
    """The classes and functions of the package that its pickle names."""
    names = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            names.update([name] * module.startswith("swe_fenicsx"))
            return super().find_class(module, name)

    Reader(io.BytesIO(pickle.dumps(thing))).load()
    return names


def test_a_new_pickle_names_only_the_class_of_the_thing_itself():
    case = pickle.loads((SECOND / "case.pickle").read_bytes())
    borrowed = {"damping": case.equation.damping}
    assert names_in(case.replace(equation=borrowed, noise={"kind": "none"})) == {"Case"}
    for command in COMMANDS:
        result = swe.load(SECOND / command)
        assert names_in(result) == {type(result).__name__}
        assert_same_result(pickle.loads(pickle.dumps(result)), result)


def test_a_pickled_case_keeps_its_mesh_and_its_switched_off_noise(tmp_path, monkeypatch):
    monkeypatch.chdir(CHECKOUT / "meshes")
    case = swe.Case(domain={"shape": "file", "path": "triangle.msh"}, time={"end": 1, "steps": 8}, noise={"s": 2})
    pickled = pickle.dumps(case.replace(noise={"kind": "none"}))
    monkeypatch.chdir(tmp_path)
    assert swe.check(pickle.loads(pickled))["diagnostics"] == []


@pytest.mark.parametrize("again", [copy.copy, copy.deepcopy, lambda case: pickle.loads(pickle.dumps(case))])
def test_a_copy_of_a_case_is_the_same_problem(again):
    point, other = [0.25], interval(parameters={"a": 2}, equation={"u0": "a*x*(1 - x)"})
    case = interval(equation={"u0": other.equation.u0}, observables={"p": {"point": point}})
    point[0] = 0.75
    assert again(case).to_dict() == case.to_dict()
    assert again(case).equation.u0(x=0.5) == 0.5


def test_a_runs_result_is_a_frozen_dataclass():
    result = swe.load(SECOND / "run")
    assert dataclasses.replace(result, law=2 * result.law).spectra is result.spectra
    with pytest.raises(dataclasses.FrozenInstanceError):
        del result.law


def test_a_stored_sweep_opens_and_its_points_keep_their_paths_and_go_on(tmp_path):
    """Its points have a correlation time, Sobol sampling and the lattice's generator."""
    folder = shutil.copytree(CHECKOUT / "tests/stored_sweep", tmp_path / "sweep")
    stored, case = swe.load(folder), swe.Case.read(folder / "sweep.json")
    assert numbers(swe.sweep(case, folder, resume=True, quiet=True).summary) == numbers(stored.summary)
    points = list(folder.glob("point_*"))
    assert len(points) == 3
    for point in points:
        own = swe.Case.read(point / "summary.json")
        assert_same_run(run(own), swe.load(point))
        second = run(own.replace(time={"end": 1}), start=point)
        if own.ensemble.sampling == "random":
            for name, values in run(own.replace(time={"end": 1, "steps": 16})).finals.items():
                np.testing.assert_allclose(second.finals[name], values, rtol=1e-9)
