"""paths.h5, and thinned time series."""

import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray
from support import case_file, cli, interval, run, square

import swe_fenicsx as swe
from swe_fenicsx.observers import dataset

CASE = square(
    4, 6, noise={"s": 1.5}, ensemble={"samples": 21}, solver={"batch": 8}, output={"dataset": True, "frames": 3}
)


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


def test_stepping_with_the_saved_noise_reproduces_a_path(tmp_path):
    """By the trigonometric step, written out with the discrete sine transform."""
    case = interval(8, 10, equation={"f": 0}, noise={"s": 1}, space={"element": "spectral"}, ensemble={"samples": 3})
    run(case.replace(output={"dataset": True, "frames": 10}), tmp_path)
    omega = np.pi * np.arange(1, 8)
    u, v, noise = stored(tmp_path)[:, 2] @ np.sin(np.outer(np.arange(9) / 8, omega))
    z = np.zeros(7, complex)
    for frame in range(1, 11):
        z = z * np.exp(-0.1j * omega) + 1j * noise[frame]
        np.testing.assert_allclose(z, omega * u[frame] + 1j * v[frame], atol=1e-12)
    assert abs(z).min() > 1e-3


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
