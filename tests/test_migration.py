"""Studies that commit 2257864 began with rules that have since been mended. It gave the values in cases.json."""

import json
import shutil

import pytest
from support import CHECKOUT, run, warns

import swe_fenicsx as swe

STORED = CHECKOUT / "tests/first_release"


@pytest.mark.parametrize(
    ("name", "habit"), [("rough", "too coarsely"), ("sine", "at 64 modes"), ("empty", "empty .noise. table")]
)
def test_they_end_as_they_began(name, habit, tmp_path):
    stored = json.loads((STORED / "cases.json").read_text())[name]
    shutil.copy(STORED / f"{name}.npz", tmp_path / "checkpoint.npz")
    for samples in (3, 5):
        with warns("old-checkpoint", habit):
            result = run(swe.Case(**stored["case"], ensemble={"samples": samples}), tmp_path, resume=True)
    assert result.energy.mean[-1] == pytest.approx(stored["energy"], rel=1e-9)
    assert {key: one.mean[-1] for key, one in result.observables.items()} == pytest.approx(stored["observables"])
