"""No setting of the noise is silently idle, and no default silently drops noise."""

import json

import numpy as np
import pytest
from support import interval, run, square

import swe_fenicsx as swe
from swe_fenicsx.diagnostics.checks import diagnose
from swe_fenicsx.diagnostics.noise import dropped_modes
from swe_fenicsx.problem.case_file import changed, override, read_tables
from swe_fenicsx.studies.converge import with_modes_for_reference

SINE = {"kind": "sine"}


def test_a_noise_table_means_noise():
    assert interval(noise={}).noise.active
    assert interval(noise={"s": 1}).replace(noise={"s": None}).noise.active
    assert not interval(noise={"s": 1}).replace(noise=None).noise.active
    assert not interval().replace(noise={"s": None}).noise.active


def test_keys_set_on_a_stored_case_switch_its_noise_on(tmp_path):
    stored = interval().to_dict()
    (tmp_path / "summary.json").write_text(json.dumps({"case": stored}))
    tables = read_tables(tmp_path / "summary.json")
    assert swe.Case(**tables).to_dict() == stored
    assert not diagnose(swe.Case(**stored))
    wanted = interval(noise={"s": 1.5}).noise
    assert swe.Case(**stored).replace(noise={"s": 1.5}).noise == wanted
    assert swe.Case(**changed(tables, override("noise.s=1.5", tmp_path))).noise == wanted


def test_idle_keys_are_named_unless_the_noise_was_switched_off_over_them():
    assert "noise.s" in diagnose(interval(noise={"kind": "none", "s": 2}))[0].message
    assert "correlation_length" in diagnose(interval(noise={"s": 0, "correlation_length": 1}))[0].message
    off = interval(noise={"s": 2}).replace(noise={"kind": "none"}).replace(time={"steps": 2})
    assert not diagnose(off)
    assert off.replace(noise=SINE).noise.s == 2
    assert "noise.amplitude" in diagnose(off.replace(noise={"amplitude": 3}))[0].message


@pytest.mark.parametrize(
    ("case", "modes"),
    [
        (interval(1024, noise=SINE), 1024),
        (interval(2048, noise=SINE), 2049),
        (interval(1024, noise=SINE, space={"element": "P2"}), 2049),
        (interval(512, noise=SINE, domain={"refine": 2}), 2049),
        (interval(2048, noise=SINE | {"s": 2}), 1024),
        (interval(2048, noise=SINE | {"modes": 8}), 8),
        (square(128, noise=SINE), 129),
        (square(128, noise=SINE, space={"element": "spectral", "modes": 100}), 64),
    ],
)
def test_the_default_modes_grow_only_where_noise_would_be_lost(case, modes):
    assert case.noise.modes == modes


def test_a_long_strip_gets_its_whole_trace():
    noise = SINE | {"s": 2, "correlation_length": 0.2}
    case = square([100, 4], 1, domain={"size": [100, 1]}, space={"element": "spectral"}, noise=noise)
    eigenvalues = np.add.outer((np.arange(1, 100) * np.pi / 100) ** 2, (np.arange(1, 4) * np.pi) ** 2)
    trace = run(case.replace(equation={"f": "0"}, time={"end": 0.01}, ensemble={"samples": 2})).summary["trace"]
    assert trace == pytest.approx(np.sum((25 + eigenvalues) ** -2), rel=0.01)


def test_a_study_in_space_gets_the_modes_of_its_reference():
    def modes(reference):
        levels = {"vary": "refine", "levels": [0, 1], "reference": reference}
        return with_modes_for_reference(square(16, noise=SINE | {"s": 2}, convergence=levels)).noise.modes

    assert (modes(2), modes(3)) == (64, 129)


def test_a_finer_level_than_the_default_serves_is_named():
    case = interval(512, noise=SINE)
    meshes = [case.domain.refined(refine).grid.mesh() for refine in (1, 2)]
    assert not list(dropped_modes(case, meshes[0], 1023))
    assert "noise.modes" in next(dropped_modes(case, meshes[1], 2047)).advice
    assert not list(dropped_modes(case.replace(noise={"modes": 1024}), meshes[1], 2047))
