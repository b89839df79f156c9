"""The files of a result, and the care taken of its folder."""

import csv
import errno
import json
import shutil

import numpy as np
import pytest
import pyvista
from PIL import Image
from support import BUMP, CHECKOUT, assert_same_run, converge, interval, python, run, square

import swe_fenicsx as swe
from swe_fenicsx.formats import paraview
from swe_fenicsx.output.folder import Folder
from swe_fenicsx.system.arithmetic import kept_floating_point_modes

NOISY = {"noise": {"s": 1.5}, "ensemble": {"samples": 6}}


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("make", "element", "cell_type"),
    [(square, "P1", 5), (square, "P2", 22), (square, "spectral", 5), (interval, "P1", 3), (interval, "P2", 21)],
)
def test_files_hold_the_contract_and_load_back(make, element, cell_type, tmp_path):
    observables = {"mass": {"integral": "u^2"}}
    case = make(
        4, 10, space={"element": element}, observables=observables, output={"frames": 4, "finals": True}, **NOISY
    )
    result = run(case, tmp_path)
    assert (tmp_path / "energy.csv").read_text().startswith("t,mean,stderr,law\n0.0,")
    assert (tmp_path / "observables.csv").read_text().startswith("t,mass_mean,mass_stderr\n")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert {"format", "case", "versions", "dofs", "samples", "ranks", "operators", "trace", "energy_defect"} < set(
        summary
    )
    reader = pyvista.get_reader(tmp_path / "fields.pvd")
    assert reader.time_values == [0, 0.3, 0.5, 0.8, 1]
    reader.set_active_time_value(1)
    grid = reader.read()[0]
    assert set(grid.point_data) == {f"{name}_{kind}" for name in "uv" for kind in ("mean", "variance", "path0")}
    assert set(grid.celltypes) == {cell_type}
    assert grid.tessellate().compute_cell_sizes()["Area" if make is square else "Length"].sum() == pytest.approx(1)
    assert (grid["v_path0"] == result.fields["v_path0"][-1]).all()
    assert (result.grid().cells == grid.cells).all()
    assert_same_run(swe.load(tmp_path), result, 0)
    assert_same_run(run(swe.Case.read(tmp_path / "summary.json")), result, 0)


@pytest.mark.parametrize("element", ["P1", "P2"])
@kept_floating_point_modes()
def test_dolfinx_meshes_in_and_functions_out(element, tmp_path):
    import ufl
    from dolfinx import fem, mesh
    from mpi4py import MPI

    tables = {"space": {"element": element}, "time": {"end": 1, "steps": 8}, "output": {"pictures": False}}
    tables |= {"observables": {"m": {"integral": "x*u^2"}}, "accuracy": {"samples": 0}}
    theirs = swe.Case(
        domain=mesh.create_unit_square(MPI.COMM_SELF, 6, 6),
        equation={"u0": lambda x: x[0] * (1 - x[0]) * np.sin(np.pi * x[1])},
        **tables,
    )
    result = run(theirs, tmp_path)
    np.testing.assert_allclose(
        result.energy.mean, run(square(6, equation={"u0": "x*(1-x)*sin(pi*y)"}, **tables)).energy.mean, rtol=1e-9
    )
    u = swe.load(tmp_path).function("u_mean")
    moment = fem.assemble_scalar(fem.form(ufl.SpatialCoordinate(u.function_space.mesh)[0] * u**2 * ufl.dx))
    assert moment == pytest.approx(result.observables["m"].mean[-1], rel=1e-12)
    with pytest.raises(swe.InputError, match="quadrilateral"):
        run(swe.Case(domain=mesh.create_unit_square(MPI.COMM_SELF, 2, 2, mesh.CellType.quadrilateral), **tables))


def test_a_fresh_process_can_load_a_result_into_dolfinx(tmp_path):
    run(square(4, equation={"u0": BUMP}), tmp_path)
    done = python("-c", "import sys, swe_fenicsx as s; print(len(s.load(sys.argv[1]).function().x.array))", tmp_path)
    assert done.stdout.strip() == "25", done.stderr


def test_names_stay_text_and_every_picture_is_drawn(tmp_path):
    names = ["=1+1", 'a,"b"', "$\\nosuch{$ <&> é"]
    case = square(4, 4, observables={name: {"integral": "u^2"} for name in names}, equation={"u0": BUMP}, **NOISY)
    case = case.replace(output={"pictures": True, "finals": True}, estimate={"observable": names[2], "tolerance": 0.1})
    run(case, tmp_path / "run")
    swe.replay(case, 3, tmp_path / "replay", quiet=True)
    swe.estimate(case, tmp_path / "estimate", quiet=True)
    study = converge(
        case.replace(convergence={"vary": "steps", "levels": [2, 4], "reference": 8}), tmp_path / "converge"
    )
    assert swe.load(tmp_path / "converge").summary == study.summary
    with (tmp_path / "run/observables.csv").open(encoding="utf-8") as file:
        assert next(csv.reader(file))[1::2] == ["'=1+1_mean", *(f"{name}_mean" for name in names[1:])]
    assert list(swe.load(tmp_path / "run").observables) == names
    pictures = "run/energy run/fields run/observables run/finals converge/convergence converge/weak estimate/levels"
    for name in pictures.split():
        assert np.asarray(Image.open(tmp_path / f"{name}.png").convert("L")).std() > 5
    assert Image.open(tmp_path / "replay/path.gif").n_frames == 5


def test_fields_are_drawn_where_the_renderer_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.executable", shutil.which("false"))
    run(square(4, 8, space={"element": "P2"}, output={"pictures": True}, **NOISY), tmp_path)
    assert np.asarray(Image.open(tmp_path / "fields.png").convert("L")).std() > 5


def test_results_are_kept_unless_overwritten_and_other_files_always(tmp_path):
    run(square(), tmp_path)
    for name in ("notes.txt", "fields/mine.vtu"):
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(swe.InputError, match="holds results"):
        run(square(), tmp_path)
    with pytest.raises(swe.InputError, match="not finite"):
        run(square(equation={"u0": "log(x - 2)"}), tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    run(square(output={"frames": 1}), tmp_path, overwrite=True)
    assert sorted(file.name for file in (tmp_path / "fields").iterdir()) == [
        "frame_0000.vtu",
        "frame_0001.vtu",
        "mine.vtu",
    ]
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_spares_earlier_results(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    earlier = run(square(**NOISY), tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(paraview.Frames, "write", full)
        with pytest.raises(swe.RunError, match="No space left"):
            run(square(6, **NOISY), tmp_path, overwrite=True)
    assert_same_run(swe.load(tmp_path), earlier, 0)
    assert_same_run(run(square(6, **NOISY), tmp_path, resume=True), run(square(6, **NOISY)))


def test_a_folder_in_use_or_unwritable_is_refused(tmp_path):
    holder = Folder(tmp_path, resume=False, overwrite=False)
    with pytest.raises(swe.InputError, match="in use"):
        run(square(), tmp_path, overwrite=True)
    holder.close()
    (tmp_path / "file").touch()
    with pytest.raises(swe.InputError, match="cannot write"):
        run(square(), tmp_path / "file/results")


def test_reading_a_result_starts_neither_mpi_nor_petsc():
    script = "import sys, swe_fenicsx as swe; print(swe.load(sys.argv[1])); print(*sys.modules)"
    done = python("-c", script, CHECKOUT / "tests/second_release/run")
    assert "Mean energy" in done.stdout, done.stderr
    assert not {"mpi4py.MPI", "petsc4py", "dolfinx", "matplotlib"} & set(done.stdout.split())
