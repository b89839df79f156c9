"""Results as xarray data sets, the picture of a path over time, and the files of a long replay."""

import numpy as np
import pytest
import xarray
from support import CHECKOUT, figures, interval, run, square

import swe_fenicsx as swe
from swe_fenicsx.formats.charts import draw_field


def written(result, folder):
    labelled = result.to_xarray()
    labelled.to_netcdf(folder / "result.nc")
    xarray.testing.assert_identical(xarray.load_dataset(folder / "result.nc"), labelled)
    assert all(index.is_monotonic_increasing and index.is_unique for index in labelled.indexes.values())
    return labelled


@pytest.mark.allows("no-limit")
def test_a_run_has_every_part_under_its_name_whatever_that_is(tmp_path):
    observables = {
        "t": {"point": [0.25], "running": "spectrum"},
        "a/b": {"max": "u", "running": "first", "above": 0.5},
        "é": lambda fields: np.array([fields.energy, 2 * fields.energy]),
        "modes": {"spectrum": "u"},
        "links": {"correlation": "u", "point": [0.25]},
    }
    case = interval(4, space={"element": "P2"}, equation={"u0": "x*(1 - x)"}, noise={"s": 1, "amplitude": 3})
    result = run(case.replace(observables=observables, output={"finals": True}, accuracy={"samples": 0}))
    labelled = written(result, tmp_path)
    np.testing.assert_allclose(labelled["u_mean"][0], labelled["x"] * (1 - labelled["x"]), atol=1e-14)
    np.testing.assert_array_equal(labelled["observable_t"], result.observables["t"].mean)
    np.testing.assert_array_equal(labelled["é"].isel(é_index0=0), labelled["energy"])
    np.testing.assert_array_equal(labelled["observable_t_power"], result.power_spectra["t"].mean)
    np.testing.assert_array_equal(labelled["modes_frequency"], result.spectra["modes"].frequency)
    assert labelled["links"].sel(x=0.25) == pytest.approx(labelled["u_variance"][-1].sel(x=0.25))
    assert labelled["a_b_survival"][-1] == pytest.approx(np.isinf(labelled["a_b_final"]).mean())


def test_a_grid_has_two_dimensions_and_other_meshes_keep_their_cells(tmp_path):
    case = square(3, 1, walls={"all": "free"}, equation={"f": 0, "u0": "x + 2*y"})
    triangle = case.replace(domain={"shape": "polygon", "cells": None, "vertices": [[0, 0], [1, 0], [0, 1]], "h": 0.4})
    on_grid, on_mesh = written(run(case), tmp_path), written(run(triangle), tmp_path)
    assert (on_grid["u_mean"].dims, on_mesh["u_mean"].dims) == (("frame_t", "x", "y"), ("frame_t", "node"))
    for one in (on_grid, on_mesh):
        np.testing.assert_allclose(one["u_mean"][0], one["x"] + 2 * one["y"], atol=1e-12)
    corners = np.column_stack([on_mesh["x"], on_mesh["y"]])[on_mesh["cells"]]
    assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() == pytest.approx(1)


@pytest.mark.parametrize("release", ["format_1", "second_release"])
def test_the_stored_results_of_every_study_have_labels(release, tmp_path):
    plain, rates, estimate = (swe.load(CHECKOUT / "tests" / release / name) for name in ("run", "converge", "estimate"))
    np.testing.assert_array_equal(written(plain, tmp_path)["energy"], plain.energy.mean)
    assert written(rates, tmp_path)["u_L2"].sel(level=rates.levels[0]["level"]) == rates.levels[0]["u_L2"]["error"]
    assert written(estimate, tmp_path)["value"] == estimate.value


def test_a_tail_has_its_curve_and_takes_noise_with_a_memory(tmp_path):
    """A free particle's v at t = 1 is normal, with the variance 1 − θ(1 − e^(−1/θ))."""
    case = interval(2, 8, space={"element": "spectral"}, walls={"all": "periodic"}, equation={"f": 0}).replace(
        noise={"s": 0, "correlation_time": 2},
        observables={"fast": {"point": [0.5], "of": "v", "above": 3 * (1 + 2 * np.expm1(-0.5)) ** 0.5}},
        tail={"observable": "fast"},
    )
    labelled = written(swe.tail(case, quiet=True), tmp_path)
    assert abs(labelled["value"] - 1.35e-3) < 4 * labelled["stderr"] < 7e-4
    assert labelled["probability"].dims == ("level",)


WAVE = interval(32, 2000, space={"element": "spectral"}, equation={"f": 0, "u0": "sin(pi*x)"}, time={"end": 4})


def test_a_run_in_one_dimension_draws_its_path_over_time(tmp_path):
    result = run(WAVE.replace(output={"pictures": True}), tmp_path)
    shown = figures(result)["path"].axes[0].collections[0].get_array()
    assert (tmp_path / "path.png").is_file()
    np.testing.assert_allclose(shown[:, 16], np.cos(np.pi * np.linspace(0, 4, len(shown))), atol=4e-3)
    assert len(shown) > 200


def test_a_long_replay_writes_few_files_unless_asked_and_loses_no_frame(tmp_path):
    result = swe.replay(WAVE, 0, tmp_path, quiet=True)
    assert len(list(tmp_path.rglob("*.vtu"))) == 101
    np.testing.assert_equal(swe.load(tmp_path).fields, result.fields)
    assert len(result.frame_times) == 2001
    swe.replay(WAVE.replace(time={"steps": 150}, output={"frames": 150}), 0, tmp_path, overwrite=True, quiet=True)
    assert len(list((tmp_path / "fields").iterdir())) == 151


def test_the_axes_of_a_field_fit_its_values():
    from matplotlib.figure import Figure

    frames = run(WAVE.replace(time={"steps": 1}))._frames
    draw_field(axes := Figure().add_subplot(), frames, frames.points[:, 0], (100, 110))
    assert axes.get_ylim() == (99.5, 110.5)
