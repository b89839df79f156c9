"""The energy's balance in a run's result, against the damped oscillator."""

import numpy as np
import pytest
from support import interval, run

import swe_fenicsx as swe

ONE_MODE = {"space": {"element": "spectral"}}


@pytest.mark.parametrize("scheme", ["exp-avf", "impulse", "pade-avf", "sav", "trigonometric"])
def test_damping_turns_the_energy_into_heat(scheme):
    equation = {"f": 0, "u0": "sqrt(2)*sin(pi*x)", "damping": 2}
    result = run(interval(2, 2000, equation=equation, time={"scheme": scheme}, **ONE_MODE))
    t, omega = result.t, np.sqrt(np.pi**2 - 1)
    u = np.exp(-t) * (np.cos(omega * t) + np.sin(omega * t) / omega)
    v = -np.exp(-t) * np.pi**2 / omega * np.sin(omega * t)
    np.testing.assert_allclose(result.balance["heat"].mean, (np.pi**2 * (1 - u**2) - v**2) / 2, atol=3e-3)
    np.testing.assert_allclose(result.energy.mean, result.law, rtol=1e-10)
    assert result.summary["energy_defect"] < 1e-10


def test_the_balance_is_stored_and_judged_by_each_paths_own_gap(tmp_path):
    equation = {"damping": 1.5, "thermal": {"temperature": 1}}
    case = interval(8, 16, equation=equation, noise={"s": 1, "amplitude": 3}, ensemble={"samples": 2000}, **ONE_MODE)
    result = run(case.replace(output={"pictures": True}), tmp_path)
    work, kicks, heat = (result.balance[name].mean for name in ("work", "kicks", "heat"))
    np.testing.assert_allclose(result.energy.mean - result.energy.mean[0], work + kicks - heat, atol=1e-9)
    gap = result.summary["law_gap"]["end"]
    assert abs(gap["standard_errors"]) < 3.5
    assert gap["gap"] / gap["standard_errors"] == pytest.approx(result.balance["kicks"].stderr[-1])
    np.testing.assert_array_equal(swe.load(tmp_path).balance["heat"], result.balance["heat"])
    assert "heat" in str(result)
    run(case.replace(equation={"damping": None}), tmp_path, overwrite=True)
    assert not (tmp_path / "balance.csv").exists()
