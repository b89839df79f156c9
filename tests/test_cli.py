"""The commands as users run them: alone, and under a real mpirun."""

import json

import pytest
from support import BUMP, CHECKOUT, assert_same_run, case_file, cli, interval, python, run, square

import swe_fenicsx as swe
from swe_fenicsx.system import cache

CASE = square(8, 8, noise={"s": 1.2}, equation={"u0": f"(2 + normal())*{BUMP}"}, observables={"peak": {"max": "u"}})


@pytest.mark.parametrize(
    ("ranks", "operators", "samples"), [(2, "chebyshev", 37), (8, "eigenbasis", 37), (3, "auto", 2)]
)
def test_ranks_change_nothing(ranks, operators, samples, tmp_path):
    case = CASE.replace(
        solver={"operators": operators}, ensemble={"samples": samples}, output={"paths": 37, "finals": True}
    )
    done = cli("run", case_file(tmp_path / "case.json", case), "-o", tmp_path / "out", ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Mean energy") == done.stderr.count("100%") == 1
    assert swe.load(tmp_path / "out").summary["ranks"] == ranks
    assert_same_run(swe.load(tmp_path / "out"), run(case))


def test_an_estimate_is_the_same_on_three_ranks(tmp_path):
    case = interval(
        4, 4, noise={"s": 1}, observables={"m": {"integral": "u^2"}}, estimate={"observable": "m", "tolerance": 4e-4}
    )
    path = case_file(tmp_path / "case.json", case)
    assert cli("estimate", path, "-o", tmp_path / "out", ranks=3).returncode == 0
    spread, alone = swe.load(tmp_path / "out"), swe.estimate(case, quiet=True)
    assert spread.value == pytest.approx(alone.value, rel=1e-9)
    short = cli("estimate", path, "-o", tmp_path / "short", "--set", "estimate.tolerance=1e-9")
    assert (short.returncode, short.stderr.count("cannot be reached")) == (1, 1)


def test_check_prints_json_and_takes_overrides():
    settings = "--set", "domain.cells=[4, 2]", "--set", "Space.element=p2", "--set", "equation.f=-u^3"
    done = cli("check", CHECKOUT / "demos/square.toml", "--json", *settings, ranks=2)
    report = json.loads(done.stdout)
    assert [report[key] for key in ("dofs", "vertices", "cells", "measure", "convex")] == [
        21,
        15,
        16,
        pytest.approx(1),
        True,
    ]
    assert done.stderr.count("warning: f is not confining") == 1


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.toml"], "cannot read the case file"),
        ([CHECKOUT / "demos/square.toml", "--set", "equation.v0=log(-x)"], "not finite"),
    ],
)
def test_bad_input_is_said_once_and_leaves_nothing(arguments, cause, ranks, tmp_path):
    done = cli("run", *arguments, ranks=ranks, cwd=tmp_path)
    assert (done.returncode, done.stderr.count(cause), done.stderr.count("Traceback")) == (2, 1, 0)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("rank", [0, 2])
def test_a_failure_on_one_rank_ends_all_with_one_message(rank):
    script = f"""
import swe_fenicsx as swe
from mpi4py import MPI
def fragile(fields):
    return fields.energy / 1 ** (1 // (MPI.COMM_WORLD.rank != {rank} or fields.t < 0.5))
swe.run(swe.Case(domain=dict(shape="interval", cells=8), time=dict(end=1, steps=8), noise=dict(s=1),
                 ensemble=dict(samples=10**8), observables=dict(fragile=fragile)))
"""
    done = python("-c", script, ranks=3)
    assert (done.returncode, done.stderr.count("ZeroDivisionError")) == (1, 1)


def test_a_distributed_dolfinx_mesh_gives_the_serial_paths(tmp_path):
    script = """
import sys, swe_fenicsx as swe
from mpi4py import MPI
from dolfinx import mesh
swe.run(swe.Case(domain=mesh.create_unit_square(MPI.COMM_WORLD, 6, 6), time=dict(end=1, steps=4), noise=dict(s=2),
                 output=dict(pictures=False)), sys.argv[1])
"""
    assert [python("-c", script, tmp_path / str(ranks), ranks=ranks).returncode for ranks in (1, 3)] == [0, 0]
    assert_same_run(swe.load(tmp_path / "1"), swe.load(tmp_path / "3"))


def test_another_mpis_launcher_is_detected():
    from mpi4py import MPI

    foreign = "PMI_SIZE" if MPI.get_vendor()[0] == "Open MPI" else "OMPI_COMM_WORLD_SIZE"
    done = cli("check", CHECKOUT / "demos/square.toml", env={foreign: "4"})
    assert (done.returncode, "another MPI" in done.stderr) == (2, True)


def test_ranks_share_a_cold_cache_without_a_writable_home(tmp_path):
    env = {"HOME": "/proc/unwritable", "XDG_CACHE_HOME": "", "TMPDIR": str(tmp_path)}
    done = cli("run", case_file(tmp_path / "case.json", CASE), "-o", tmp_path / "out", ranks=3, env=env)
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.glob("swe_fenicsx-*/*/kernel.so"))


def test_an_interrupted_or_damaged_cache_entry_is_built_again(tmp_path, monkeypatch):
    def interrupted(folder):
        (folder / "a.so").write_text("ha")
        raise KeyboardInterrupt

    def fetch(build=lambda folder: (folder / "a.so").write_text("whole")):
        return cache.cached("key", build, lambda folder: folder / "a.so")

    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    with pytest.raises(KeyboardInterrupt):
        fetch(interrupted)
    assert fetch().read_text() == fetch(interrupted).read_text() == "whole"
    fetch().write_text("wh")
    assert fetch().read_text() == "whole"


@pytest.mark.parametrize(("demo", "dofs"), [("square", 961), ("triangle", 741)])
def test_a_demo_runs_and_its_result_opens(demo, dofs, tmp_path):
    run(square(), tmp_path / "results" / demo)  # as if it had been run before
    done = python(CHECKOUT / f"demos/{demo}.py", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert swe.load(tmp_path / "results" / demo).summary["dofs"] == dofs
