"""paths.h5, and thinned time series."""

import fcntl
import json
import os
import shutil
import subprocess
import sys
import tracemalloc
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
import xarray
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss
from scipy.linalg import eigh
from scipy.special import exprel
from support import case_file, cli, interval, run, square, warns

import swe_fenicsx as swe
from swe_fenicsx.formats.dataset import Dataset, Layout
from swe_fenicsx.observers import dataset

CASE = square(
    4, 6, noise={"s": 1.5}, ensemble={"samples": 21}, solver={"batch": 8}, output={"dataset": True, "frames": 3}
)
LINE = interval(8, 4, noise={"s": 1}, space={"element": "spectral"}, time={"end": 0.1, "stages": 2}).replace(
    ensemble={"samples": 4}, output={"dataset": True, "frames": 4}
)
MORE = LINE.replace(ensemble={"samples": 7})


def stored(folder):
    with h5py.File(folder / "paths.h5") as file:
        return np.array([file[name] for name in ("u", "v", "dW")])


def test_it_holds_every_path_and_opens_in_xarray(tmp_path):
    result = run(CASE.replace(output={"paths": 21}), tmp_path)
    with xarray.open_dataset(tmp_path / "paths.h5") as data:
        assert data.u.dims == data.v.dims == data.dW.dims == ("sample", "frame", "node")
        np.testing.assert_array_equal(data.u.t, result.frame_times)
        np.testing.assert_array_equal(data.points, result.points)
        np.testing.assert_array_equal(data.v, [result.fields[f"v_path{k}"] for k in range(21)])
    assert not list(tmp_path.glob(".paths*"))


def galerkin_basis(nodes, space):
    """On the unit interval: Λ_h's eigenvalues, its modes at the nodes and at Gauss points, and the weights."""
    degree = 1 if space in ({"element": "P1"}, {"element": "spectral"}) else 2
    cells, (gauss, weights) = (len(nodes) - 1) // degree, leggauss(16)
    x, w = ((np.arange(cells)[:, None] + (gauss + 1) / 2) / cells).ravel(), np.tile(weights / 2 / cells, cells)
    if space == {"element": "spectral"}:
        omega = np.pi * np.arange(1, cells)
        return omega**2, *(np.sqrt(2) * np.sin(np.outer(at, omega)) for at in (nodes, x)), w
    order, (values, slopes) = np.argsort(nodes), np.zeros((2, len(x), len(nodes)))
    for cell, k in np.ndindex(cells, degree + 1):
        own, inside = order[degree * cell : degree * (cell + 1) + 1], slice(16 * cell, 16 * (cell + 1))
        shape = Polynomial.fit(nodes[own], np.eye(degree + 1)[k], degree)
        values[inside, own[k]], slopes[inside, own[k]] = shape(x[inside]), shape.deriv()(x[inside])
    free = np.eye(len(nodes))[:, order[1:-1]]
    lam, modes = eigh(*(free.T @ (table.T * w) @ table @ free for table in (slopes, values)))
    modes = free @ modes[:, : space.get("modes")]
    return lam[: space.get("modes")], modes, values @ modes, w


def stepped_again(data):
    """u and v at every frame by the manual's formulas, from the file's first frame and its noise. f is 0 or u³."""
    case, tau = json.loads(data.attrs["case"]), float(data.t[1])
    space = {key: value for key, value in case["space"].items() if value}
    lam, at_nodes, table, w = galerkin_basis(data.points.values[:, 0], space)
    modal, omega, project = np.linalg.pinv(at_nodes).T, np.sqrt(lam), w[:, None] * table
    kicks = (data.kicks.values if "kicks" in data else data.dW.values[:, :, None]) @ modal
    times, shares = (data.kick_times.values, data.kick_shares.values) if "kicks" in data else ([1], [1])
    path = [(data.u.values[:, 0] @ modal, data.v.values[:, 0] @ modal)]
    for frame in range(1, len(data.t)):
        u, v = path[-1]
        for stage, gap in enumerate(tau * np.diff(times, prepend=0)):
            cos, sigma, new = np.cos(gap * omega), np.sin(gap * omega) / omega, u
            for _ in range(20):
                a, b = u @ table.T, new @ table.T
                pull = lam * u + (case["equation"]["f"] == "u^3") * ((a + b) * (a * a + b * b) / 4) @ project
                new = u + sigma * v - (1 - cos) / lam * pull
            u, v, kick = new, cos * v - sigma * pull, kicks[:, frame, stage]
            if case["noise"].get("factor"):
                kick = ((1 + u @ table.T) * (kick @ table.T)) @ project
            z = float(case["equation"].get("damping") or 0) * shares[stage] * tau
            v = np.exp(-z) * v + np.sqrt(exprel(-2 * z)) * kick
        path.append((u, v))
    return np.moveaxis(np.array(path) @ at_nodes.T, 0, 2)


@pytest.mark.filterwarnings("ignore::swe_fenicsx.CaseWarning")
@pytest.mark.parametrize(
    ("stages", "tables"),
    [
        (1, {"space": {"element": "spectral"}}),
        (3, {"space": {"element": "spectral"}, "noise": {"factor": "1 + u"}}),
        (2, {"noise": {"kind": "sine", "amplitude": "x"}, "solver": {"operators": "chebyshev"}}),
        (3, {"noise": {"s": None, "temperature": 0.1}, "equation": {"damping": 2, "thermal": {"temperature": 0.1}}}),
        (2, {"space": {"element": "P2"}, "noise": {"factor": "1 + u"}, "equation": {"damping": 1}}),
        (3, {"space": {"element": "spectral", "modes": 3}, "equation": {"f": "0"}}),
    ],
)
def test_the_file_alone_steps_its_paths_again(stages, tables, tmp_path):
    case = interval(8, 5, equation={"u0": "sin(pi*x)"}, noise={"s": 1}, time={"end": 0.5, "stages": stages})
    run(case.replace(ensemble={"samples": 5}, output={"dataset": True, "frames": 5}).replace(**tables), tmp_path)
    with xarray.open_dataset(tmp_path / "paths.h5") as data:
        assert (data.attrs["determines_paths"], "kicks" in data) == ("yes", stages > 1)
        np.testing.assert_allclose(stepped_again(data), [data.u, data.v], rtol=0, atol=1e-9)
        if stages > 1:
            np.testing.assert_allclose(data.kicks.sum("stage"), data.dW, rtol=0, atol=1e-14)
            assert abs(stepped_again(data.drop_vars("kicks")) - [data.u, data.v]).max() > 1e-3


@pytest.mark.parametrize(("noise", "answer"), [({}, "no: dW sums several steps"), (None, "yes")])
def test_with_fewer_frames_than_steps_the_file_says_whether_it_determines_its_paths(noise, answer, tmp_path):
    run(LINE.replace(noise=noise, output={"frames": 2}, ensemble={"samples": 1}), tmp_path)
    with h5py.File(tmp_path / "paths.h5") as file:
        assert file.attrs["determines_paths"].startswith(answer)
        assert "kicks" not in file


def test_kicks_are_the_same_in_any_pieces_and_after_growing(tmp_path, monkeypatch):
    run(MORE, tmp_path / "whole")
    monkeypatch.setattr(dataset, "BUFFERED", 5 * 4 * 9 * 2)
    run(LINE, tmp_path / "grown")
    run(MORE, tmp_path / "grown", resume=True)
    whole, grown = (xarray.load_dataset(tmp_path / name / "paths.h5") for name in ("whole", "grown"))
    xarray.testing.assert_allclose(grown, whole, rtol=0, atol=1e-12)


def test_a_file_that_was_begun_without_kicks_grows_without_them_and_says_so(tmp_path):
    run(LINE, tmp_path)
    with h5py.File(tmp_path / "paths.h5", "r+") as file:
        del file["kicks"]
    with warns("old-checkpoint", "kicks"):
        run(MORE, tmp_path, resume=True)
    run(MORE, tmp_path / "new")
    np.testing.assert_allclose(stored(tmp_path), stored(tmp_path / "new"), atol=1e-12)
    with h5py.File(tmp_path / "paths.h5") as file:
        assert (file.attrs["determines_paths"][:3], "kicks" in file) == ("no:", False)


@contextmanager
def held_by_another_process(path):
    script = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline()
        yield


@pytest.mark.parametrize("opened", [h5py.File, xarray.open_dataset, held_by_another_process])
def test_a_data_set_that_is_open_resumes(opened, tmp_path):
    run(LINE, tmp_path)
    earlier = stored(tmp_path)
    with opened(tmp_path / "paths.h5"):
        run(MORE, tmp_path, resume=True)
        later = stored(tmp_path)
    assert later.shape[1] == 7
    np.testing.assert_array_equal(later[:, :4], earlier)


def test_a_file_that_is_not_the_checkpoints_is_named_for_what_it_is(tmp_path):
    run(LINE, tmp_path / "other")
    run(LINE, tmp_path)
    shorter, foreign = ((folder / "paths.h5").read_bytes() for folder in (tmp_path, tmp_path / "other"))
    run(MORE, tmp_path, resume=True)
    for content, cause in ((shorter, "lacks some"), (foreign, "another run"), (shorter[:3000], "HDF5 cannot read")):
        (tmp_path / "paths.h5").write_bytes(content)
        with pytest.raises(swe.InputError, match=cause) as refusal:
            run(MORE, tmp_path, resume=True)
        assert "overwrite" not in str(refusal.value)


@pytest.mark.parametrize("across_nodes", [False, True])
def test_ranks_on_several_nodes_write_only_their_own_bytes(across_nodes, tmp_path, monkeypatch):
    """NFS extends a write to whole pages, unless the file is open for synchronous writes."""
    layout = Layout(range(2), np.arange(2.0), np.zeros((2, 1)), np.array([[0, 1]]), "{}", 1, None)
    file, flags = Dataset.prepare(tmp_path, layout, None, 0, across_nodes), []
    monkeypatch.setattr(os, "fsync", lambda descriptor: flags.append(fcntl.fcntl(descriptor, fcntl.F_GETFL)))
    file.write(1, 0, np.ones((3, 1, 2, 2)))
    assert [bool(flag & os.O_DSYNC) for flag in flags] == [across_nodes]


def test_it_is_the_same_on_any_ranks_in_any_pieces_and_after_growing(tmp_path, monkeypatch):
    case = CASE.replace(time={"stages": 2})
    run(case.replace(output={"frames": 6}), tmp_path / "fine")
    run(case, tmp_path / "whole")
    whole = stored(tmp_path / "whole")
    np.testing.assert_allclose(
        whole[2, :, 1:], stored(tmp_path / "fine")[2, :, 1:].reshape(21, 3, 2, -1).sum(2), atol=1e-15
    )
    monkeypatch.setattr(dataset, "BUFFERED", 3 * 8 * 25 * 3)
    run(case.replace(ensemble={"samples": 10}), tmp_path / "grown")
    done = cli("run", case_file(tmp_path / "case.json", case), "-o", tmp_path / "grown", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(stored(tmp_path / "grown"), whole, atol=1e-10)


def test_memory_does_not_grow_with_the_samples(tmp_path):
    def peak(samples):
        tracemalloc.start()
        case = interval(8, 2, noise={"s": 1}, space={"element": "spectral"}, equation={"f": 0}, time={"end": 0.1})
        run(case.replace(ensemble={"samples": samples}, output={"dataset": True}), tmp_path, overwrite=True)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(8)
    assert peak(100_000) < peak(1000) + 2**20 < (tmp_path / "paths.h5").stat().st_size * 10


def test_a_data_set_beyond_the_disk_is_refused_and_earlier_results_survive(tmp_path):
    run(CASE, tmp_path)
    earlier, too_many = stored(tmp_path), shutil.disk_usage(tmp_path).total // (8 * 3 * 7 * 33**2)
    with pytest.raises(swe.InputError, match=r"paths\.h5 would take .* the disk has"):
        run(
            CASE.replace(domain={"cells": 32}, ensemble={"samples": too_many}, output={"frames": 6}),
            tmp_path,
            overwrite=True,
        )
    np.testing.assert_array_equal(stored(tmp_path), earlier)
    (tmp_path / "paths.h5").unlink()
    with pytest.raises(swe.InputError, match=r"paths\.h5 that belongs to the checkpoint is gone"):
        run(CASE, tmp_path, resume=True)
    with pytest.raises(swe.InputError, match="needs a folder"):
        run(CASE)


def test_every_thins_the_series_and_keeps_the_last_row(tmp_path):
    case = interval(8, 10, noise={"s": 1}, equation={"damping": 1}, observables={"m": {"max": "u", "running": "max"}})
    whole, rows = run(case), [0, 4, 8, 10]
    run(case.replace(output={"every": 4}), tmp_path)
    thin = swe.load(tmp_path)
    for a, b in ((thin.t, whole.t), (thin.law, whole.law), (thin.observables["m"].mean, whole.observables["m"].mean)):
        np.testing.assert_allclose(a, b[rows], atol=1e-14)
