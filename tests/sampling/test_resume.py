"""Checkpoints: after kills, after signals, and for more samples."""

import errno
import io
import json
import os
import random
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import BUMP, CHECKOUT, ENVIRONMENT, assert_same_run, case_file, cli, converge, python_command, run, square

import swe_fenicsx as swe
from swe_fenicsx.sampling.checkpoint import Checkpoint

CASE = square(6, 8, noise={"s": 1.5}, equation={"u0": BUMP}, ensemble={"samples": 20}).replace(
    observables={"mass": {"integral": "u^2"}}, output={"finals": True, "paths": 25}
)
# Each step sleeps, so that the run is long on any machine and leaves the cores idle.
SLOW = """
import sys, time, swe_fenicsx as swe
slow = {"integral": None, "function": lambda fields: time.sleep(0.02) or fields.energy}
swe.run(swe.Case.read(sys.argv[1]).replace(observables={"mass": slow}), sys.argv[2], resume=True)
"""


def family(pid):
    children = [
        child for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return [pid, *(member for child in children for member in family(int(child)))]


def done(folder):
    return (
        Checkpoint.read(folder / "checkpoint.npz").accumulators[0].count if (folder / "checkpoint.npz").exists() else 0
    )


def test_kills_and_signals_on_any_ranks_resume_to_the_uninterrupted_result(tmp_path):
    case, folder, rng = CASE.replace(ensemble={"samples": 400}, solver={"batch": 2}), tmp_path / "out", random.Random(1)
    script = "-c", SLOW, case_file(tmp_path / "case.json", case), folder
    for ranks, number in (
        (2, signal.SIGKILL),
        (1, signal.SIGTERM),
        (3, signal.SIGKILL),
        (1, signal.SIGINT),
        (2, signal.SIGTERM),
    ):
        before, deadline = done(folder), time.monotonic() + 120
        with subprocess.Popen(
            python_command(*script, ranks=ranks), env=ENVIRONMENT, stderr=subprocess.PIPE, text=True
        ) as job:
            while done(folder) == before and time.monotonic() < deadline and job.poll() is None:
                time.sleep(0.05)
            time.sleep(rng.uniform(0, 1.5))
            for pid in family(job.pid)[::-1] if number == signal.SIGKILL else [job.pid]:
                subprocess.run(["sh", "-c", f"kill -{int(number)} {pid}"], stderr=subprocess.DEVNULL)
            messages = job.communicate(timeout=60)[1]
        assert job.returncode != 0
        assert before < done(folder) < 400
        assert ranks > 1 or f"stopped by {number.name}" in messages
    case = case.replace(observables={"mass": {"integral": None, "function": lambda f: f.energy}}, solver={"batch": 32})
    assert_same_run(run(case, folder, resume=True), run(case))


def test_more_samples_add_only_the_new_ones(tmp_path):
    seen = []

    def count(fields):
        seen.extend(fields.energy if fields.t == 0 else [])
        return fields.energy

    case = CASE.replace(observables={"count": count})
    run(case, tmp_path)
    seen.clear()
    longer = run(case.replace(ensemble={"samples": 28}), tmp_path, resume=True)
    assert len(seen) == 8
    assert_same_run(longer, run(case.replace(ensemble={"samples": 28})))


def test_a_study_resumes_on_other_ranks(tmp_path):
    case = CASE.replace(convergence={"vary": "steps", "levels": [2, 4], "reference": 8})
    converge(case, tmp_path / "out")
    path = case_file(tmp_path / "case.json", case)
    assert (
        cli("converge", path, "-o", tmp_path / "out", "--resume", "--set", "ensemble.samples=50", ranks=3).returncode
        == 0
    )
    whole = converge(case.replace(ensemble={"samples": 50}))
    assert swe.load(tmp_path / "out").rates["v_Hm1"] == pytest.approx(whole.rates["v_Hm1"], rel=1e-9)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"noise": {"s": 2}}, "noise.s was 1.5 and is 2.0"),
        ({"ensemble": {"seed": 2}}, "ensemble.seed was 1"),
        ({"ensemble": {"samples": 19}}, "ensemble.samples was 20"),
        ({"observables": {"peak": {"max": "u"}}}, "observables.peak was not set"),
    ],
)
def test_a_changed_case_is_refused_by_name(tables, cause, tmp_path):
    run(CASE, tmp_path)
    with pytest.raises(swe.InputError, match=f"{cause}.* in another folder"):
        run(CASE.replace(**tables), tmp_path, resume=True)


@pytest.mark.allows("lost-data")
def test_a_changed_callable_or_mesh_is_refused(tmp_path):
    def case(size):
        domain = {"shape": "file", "cells": None, "path": tmp_path / "mesh.msh"}
        return square(domain=domain, equation={"v0": lambda x: size * np.sin(x[0])})

    shutil.copy(CHECKOUT / "meshes/square.msh", tmp_path / "mesh.msh")
    run(case(1), tmp_path / "out")
    with pytest.raises(swe.InputError, match=r"equation\.v0 gives other values"):
        run(case(1.001), tmp_path / "out", resume=True)
    shutil.copy(CHECKOUT / "meshes/hexagon.msh", tmp_path / "mesh.msh")
    with pytest.raises(swe.InputError, match="the mesh is not the one"):
        run(case(1), tmp_path / "out", resume=True)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-40], lambda b: b[:9000] + bytes([b[9000] ^ 1]) + b[9001:], lambda b: b""]
)
def test_a_damaged_checkpoint_is_refused(damage, tmp_path):
    run(CASE, tmp_path)
    (tmp_path / "checkpoint.npz").write_bytes(damage((tmp_path / "checkpoint.npz").read_bytes()))
    with pytest.raises(swe.InputError, match=r"damaged.* in another folder"):
        run(CASE, tmp_path, resume=True)


@pytest.mark.parametrize("name", ["checkpoint.npz", "paths.h5"])
@pytest.mark.parametrize(
    ("call", "number"), [("open", errno.EACCES), ("open", errno.EMFILE), ("read", errno.EIO), ("read", errno.ESTALE)]
)
def test_a_file_that_the_system_withholds_is_not_called_damaged(name, call, number, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    class Failing(io.FileIO):
        read = readinto = fail

    def opened(file, *arguments, real=io.open, **options):
        if not str(file).endswith(name):
            return real(file, *arguments, **options)
        return Failing(file) if call == "read" else fail()

    case = CASE.replace(output={"dataset": True, "paths": 0, "frames": 1})
    run(case, tmp_path)
    with (
        monkeypatch.context() as patch,
        pytest.raises(swe.InputError, match=f"{name}: {os.strerror(number)}") as refusal,
    ):
        patch.setattr(io, "open", opened)
        run(case, tmp_path, resume=True)
    assert not re.search("damaged|overwrite", str(refusal.value))
    assert run(case, tmp_path, resume=True).summary["samples"] == 20


@pytest.mark.parametrize("header", [{"format": 2}, {"format": 1, "notes": {"case": {}, "novel": 1}, "tallies": []}])
def test_a_checkpoint_of_a_later_release_is_not_called_damaged(header, tmp_path):
    np.savez(tmp_path / "checkpoint.npz", header=np.frombuffer(json.dumps(header).encode(), np.uint8))
    with pytest.raises(swe.InputError, match="newer") as refusal:
        run(CASE, tmp_path, resume=True)
    assert not re.search("damaged|overwrite", str(refusal.value))


def test_a_result_with_a_file_that_cannot_be_read_is_not_called_damaged(tmp_path):
    run(CASE, tmp_path)
    (tmp_path / "energy.csv").unlink()
    (tmp_path / "energy.csv").mkdir()
    with pytest.raises(swe.InputError, match=r"^cannot read .*energy\.csv: Is a directory"):
        swe.load(tmp_path)
