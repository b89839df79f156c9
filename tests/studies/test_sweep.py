"""A sweep is a run for each point, with one table."""

import csv
import pickle

import numpy as np
import pytest
import xarray
from support import assert_same_run, case_file, cli, figures, interval, run, warns

import swe_fenicsx as swe
from swe_fenicsx.errors import ResumableError
from swe_fenicsx.studies.sweeps.groups import Work, groups_for

BASE = interval(8, 8, parameters={"a": 1}, noise={"s": 1}, ensemble={"samples": 16}).replace(
    equation={"f": "a*u^3", "u0": "sin(pi*x)"}, observables={"mass": {"integral": "u^2"}}
)
GRID = BASE.replace(sweep={"parameters.a": [3.0, 0.0], "noise": {"amplitude": np.array([1.0, 4.0, 2.0])}})


def sweep(case, folder=None, **options):
    return swe.sweep(case, folder, quiet=True, **options)


def rows(folder):
    with (folder / "sweep.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_each_point_is_its_case_alone_on_any_ranks(tmp_path):
    done = cli("sweep", case_file(tmp_path / "case.json", GRID), "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    result, table = swe.load(tmp_path / "out"), rows(tmp_path / "out")
    result.to_xarray().to_netcdf(tmp_path / "sweep.nc")
    labelled = xarray.load_dataset(tmp_path / "sweep.nc")
    assert labelled["mass"].dims == ("parameters.a", "noise.amplitude")
    assert labelled["noise.amplitude"].values.tolist() == [1, 2, 4]
    assert len(table) == 6
    for k, (point, row) in enumerate(zip(result.points, table, strict=True)):
        alone = run(
            BASE.replace(parameters={"a": point["parameters.a"]}, noise={"amplitude": point["noise.amplitude"]})
        )
        assert_same_run(swe.load(tmp_path / "out" / row["folder"]), alone)
        assert_same_run(result.run(k), alone)
        assert [float(row[key]) for key in point] == list(point.values())
        mean = alone.observables["mass"].mean[-1]
        assert [float(row["mass_mean"]), labelled["mass"].sel(point)] == pytest.approx([mean, mean], rel=1e-9)
    assert [len(axes.containers) for axes in figures(result)["sweep"].axes] == [2, 2]


def test_a_list_of_points_may_set_any_keys(tmp_path):
    points = [{"time.scheme": "impulse", "equation.f": "-u"}, {"domain": {"cells": 4}, "parameters.a": "2*pi"}]
    result = sweep(BASE.replace(sweep={"points": points, "time.steps": [8, 4]}, equation={"source": "a"}), tmp_path)
    labelled = pickle.loads(pickle.dumps(result)).to_xarray()
    assert labelled["mass"].dims == ("point", "time.steps")
    assert labelled["parameters.a"].values.tolist() == [1, 2 * np.pi]
    assert labelled["time.scheme"].values.tolist() == ["impulse", "exp-avf"]
    assert labelled["mass"][1, 0] == result.run(3).observables["mass"].mean[-1]
    assert result.run(3).summary["dofs"] == 3
    assert rows(tmp_path)[0]["equation.f"] == "'-u"  # a spreadsheet must not compute it


@pytest.mark.allows("f-not-confining", "long-step-for-force")
def test_a_failed_point_spares_the_others_and_resuming_runs_only_what_is_missing(tmp_path, capsys):
    case = BASE.replace(sweep={"parameters.a": [1, -1e4, 2]}, time={"scheme": "impulse"})
    with warns("point-failed", "parameters.a = -10000"):
        result = sweep(case, tmp_path)
    assert list(result.failed) == [1]
    assert capsys.readouterr().err.count("error: point 2 of 3") == 1
    assert [bool(row["error"]) for row in rows(tmp_path)] == result.to_xarray()["failed"].values[[1, 0, 2]].tolist()
    written = {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/summary.json")}
    more = sweep(case.replace(sweep={"parameters.a": [0.5, 1, 2]}), tmp_path, resume=True)
    assert len(written) == 2 and not more.failed
    assert written == {file: file.stat().st_mtime_ns for file in written}
    assert np.all(np.diff(more.to_xarray()["energy"]) > 0)
    with pytest.raises(swe.InputError, match=r"at parameters\.a = 1: cannot resume.*time\.steps"):
        sweep(case.replace(time={"steps": 9}), tmp_path, resume=True)
    sweep(case.replace(sweep={"parameters.a": [7]}), tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.glob("point*")] == ["point_a=7"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"parameters.b": [1]}, "unknown parameter 'parameters.b'"),
        ({"noise.amplitde": [1]}, "unknown key 'noise.amplitde': did you mean 'amplitude'"),
        ({"a": [1]}, "as in 'parameters.a'"),
        ({"estimate.tolerance": [1]}, "no key of a run"),
        ({"parameters.a": 1}, "needs a list"),
        ({"parameters.a": [1, 1.0]}, "twice"),
        ({"parameters.a": [1, 2], "Parameters.A": [3]}, "parameters.a is given twice"),
        ({"time.steps": [8, 0]}, "at time.steps = 0: time.steps"),
        ({"equation.damping": ["x", "x - 0.5"]}, "at equation.damping = x - 0.5: equation.damping is -0.5"),
        ({"parameters.a": range(101), "ensemble.seed": range(101)}, "10,201 points"),
        (None, r"no \[sweep\] table"),
    ],
)
def test_a_bad_point_is_refused_before_any_runs_and_earlier_results_survive(table, message, tmp_path):
    (tmp_path / "sweep.csv").write_text("earlier")
    with pytest.raises(swe.InputError, match=message):
        sweep(BASE.replace(sweep=table), tmp_path, overwrite=True)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("sweep.csv", "earlier")]


def test_overwriting_keeps_the_earlier_sweep_until_the_new_one_has_ended(tmp_path, monkeypatch):
    def ending(error, after):
        calls = iter(range(99))

        def run_or_end(*arguments, **options):
            if next(calls) >= after:
                raise error
            return swe.run(*arguments, **options)

        monkeypatch.setattr("swe_fenicsx.studies.sweep.run", run_or_end)

    def energies(result):
        return [result.run(k).energy.mean[-1] for k in range(2)]

    before = energies(sweep(BASE.replace(sweep={"parameters.a": [1, 2]}), tmp_path))
    new = BASE.replace(sweep={"parameters.a": [2, 3]}, time={"end": 0.5})
    expected = energies(sweep(new, None))
    for error, after in ((swe.RunError("failed"), 0), (ResumableError("stopped"), 1)):
        ending(error, after)
        with pytest.raises(swe.RunError, match=str(error)):
            sweep(new, tmp_path, overwrite=True)
        assert energies(swe.load(tmp_path)) == before
    ending(swe.RunError("a finished point ran again"), 1)
    assert energies(sweep(new, tmp_path, resume=True)) == pytest.approx(expected, rel=1e-9)
    assert sorted(path.name for path in tmp_path.iterdir() if path.is_dir()) == ["point_a=2", "point_a=3"]


def test_a_warning_comes_once_with_its_points_from_check_too():
    case = BASE.replace(sweep={"noise.s": [1, 0.25, 0.5]})
    for study in (swe.check, sweep):
        with warns("rough-noise", "at noise.s = 0.25, and at 1 more point") as found:
            study(case)
        assert len(found) == 1


def test_every_point_may_go_on_from_one_run(tmp_path):
    run(BASE.replace(output={"state": True}), tmp_path)
    later = BASE.replace(time={"end": 2})
    result = sweep(later.replace(sweep={"parameters.a": [0, 2]}), start=tmp_path)
    assert_same_run(result.run(1), run(later.replace(parameters={"a": 2}), start=tmp_path))


def test_a_swept_path_is_relative_to_the_case_file(tmp_path):
    text = '[domain]\nshape = "interval"\ncells = 4\n[time]\nend = 1\nsteps = 1\n[[sweep]]\ntime.continues = "first"\n'
    (tmp_path / "case.toml").write_text(text)
    assert swe.Case.read(tmp_path / "case.toml").sweep.points == [{"time.continues": str(tmp_path / "first")}]


@pytest.mark.parametrize(
    ("work", "ranks", "sizes"),
    [
        ([Work(1, 1, 100)] * 8, 4, [1, 1, 1, 1]),
        ([Work(1, 100, 100)] * 2, 8, [4, 4]),
        ([Work(1, 100, 100)] * 3, 2, [2]),
        ([Work(1, 100, 1)] * 3, 8, [3, 3, 2]),
    ],
)
def test_ranks_split_the_points_or_the_samples_as_the_work_suggests(work, ranks, sizes):
    groups = groups_for(work, ranks)
    assert [group.ranks for group in groups] == sizes
    assert sorted(point for group in groups for point in group.points) == list(range(len(work)))
