"""Spectra and correlations in time, and the observables of slopes, minima and time."""

import numpy as np
import pytest
from support import figures, interval, run, square, warns

import swe_fenicsx as swe
from swe_fenicsx.sampling import stretches

RATE = 0.8
MODE = interval(2, 2100, space={"element": "spectral"}, time={"end": 210, "stages": 2}).replace(
    equation={"f": 0, "damping": RATE, "source": "20*sin(pi*x)"},
    noise={"temperature": 0.5},
    observables={"hum": {"point": [0.5], "running": "spectrum", "after": 10}},
    ensemble={"samples": 64},
    output={"every": 100},
)


def lorentzian(omega):
    """u in the middle is √2 times the mode, whose noise has the power 2ηT. The source shifts only its mean."""
    return 2 * RATE / np.pi / ((np.pi**2 - omega**2) ** 2 + (RATE * omega) ** 2)


def covariance(lag):
    omega = np.sqrt(np.pi**2 - RATE**2 / 4)
    return np.exp(-RATE * lag / 2) * (np.cos(omega * lag) + RATE / (2 * omega) * np.sin(omega * lag)) / np.pi**2


def test_the_spectrum_of_one_mode_is_its_lorentzian(tmp_path):
    result = run(MODE, tmp_path)
    (omega, power, stderr), (lag, mean, its_stderr) = result.power_spectra["hum"], result.autocorrelations["hum"]
    low = omega < 8
    ratios = power[low] / lorentzian(omega[low])
    assert ratios.mean() == pytest.approx(1, abs=0.03)
    assert np.std(ratios) == pytest.approx(np.mean(stderr[low] / power[low]), rel=0.2)
    assert np.abs(ratios - 1).max() < 5 / np.sqrt(64)
    assert np.trapezoid(power, omega) == pytest.approx(mean[0], rel=1e-9)
    assert np.abs((mean - covariance(lag)) / its_stderr)[lag < 10].max() < 4 < mean[0] / its_stderr[0] / 10
    loaded = swe.load(tmp_path)
    np.testing.assert_equal(
        (loaded.power_spectra, loaded.autocorrelations), (result.power_spectra, result.autocorrelations)
    )
    assert {"power", "autocorrelation"} <= figures(loaded).keys()


def test_one_long_path_gets_its_error_bars_from_its_segments(monkeypatch):
    case = MODE.replace(
        time={"end": 4010, "steps": 40_100}, ensemble={"samples": 1}, observables={"hum": {"segment": 80}}
    )
    omega, power, stderr = (values[2:100] for values in run(case).power_spectra["hum"])
    assert np.std((power - lorentzian(omega)) / stderr) == pytest.approx(1, abs=0.25)
    assert np.mean(power / lorentzian(omega)) == pytest.approx(1, abs=0.05)


def test_a_spectrum_is_the_same_in_both_loops_and_knows_a_pure_tone(monkeypatch):
    case = MODE.replace(noise=None, ensemble=None, equation={"damping": 0, "source": None, "u0": "3*sin(pi*x)"})
    case = case.replace(time={"end": 26, "steps": 260}, observables={"hum": {"segment": 4}})
    compiled = run(case).autocorrelations["hum"]
    monkeypatch.setattr(stretches, "WORTHWHILE", np.inf)
    np.testing.assert_allclose(run(case).autocorrelations["hum"], compiled, atol=1e-11)
    early = compiled.lag < 0.5
    assert compiled.mean[early] == pytest.approx(4.5 * np.cos(np.pi * compiled.lag[early]), abs=0.01)
    assert not compiled.stderr.any()


@pytest.mark.parametrize("damping", [RATE, f"{RATE}*(1 + exp(-t))"])
def test_segments_that_are_too_short_get_a_warning(damping):
    with warns("short-segment", "observables.hum"):
        run(MODE.replace(observables={"hum": {"segment": 10}}, equation={"damping": damping}))


def test_a_share_without_a_crossing_gets_a_warning():
    observables = {"hum": None, "rare": {"point": [0.5], "running": "share", "above": 10, "after": 10}}
    with warns("level-never-crossed", "observables.rare"):
        run(MODE.replace(observables=observables))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"running": "spectrum", "above": 1}, "above does not apply"),
        ({"running": "spectrum", "segment": 2}, "longer than the time after the burn-in"),
        ({"running": "spectrum", "after": 0.9}, "needs 8 steps"),
        ({"segment": 0.5}, "segment applies only"),
        ({"running": "share"}, "above is required"),
        ({"of": "u_y"}, "an interval has only x"),
    ],
)
def test_keys_that_do_not_go_together(entry, message):
    with pytest.raises(swe.InputError, match=message):
        interval(observables={"q": {"point": [0.5], **entry}})


@pytest.mark.allows("unresolved-modes")
@pytest.mark.parametrize(
    ("space", "walls", "u0", "tolerance"),
    [
        ({"element": "P2"}, {"left": {"value": "y*(1 - y)"}}, "sin(pi*x)*sin(2*pi*y) + (1 - x)*y*(1 - y)", 0.03),
        ({"element": "lattice"}, {}, "sin(pi*x)*sin(2*pi*y)", 0.15),
        ({"element": "spectral"}, {"left": "free", "right": "free"}, "cos(pi*x)*sin(2*pi*y)", 1e-7),
        ({"element": "spectral"}, {"all": "periodic", "top": {"jump": 1}}, "y + sin(2*pi*x + 1)*cos(2*pi*y)", 1e-7),
        ({"element": "spectral", "modes": 8}, {}, "sin(pi*x)*sin(2*pi*y)", 0.03),
    ],
)
def test_slopes_minima_and_the_time(space, walls, u0, tolerance):
    def exact(x, y, h=1e-5):
        u = lambda x, y: case.equation.u0(x=x, y=y)  # noqa: E731
        return u(x, y), (u(x + h, y) - u(x - h, y)) / (2 * h), (u(x, y + h) - u(x, y - h)) / (2 * h)

    observables = {
        "mixed": {"integral": "t*x*u_x^2 + (y < 0.5)*u_y^2"},
        "steepest": {"max": "u_y - u_x"},
        "low": {"min": "u + t"},
        "slope": {"point": [0.3, 0.4], "of": "u_y"},
    }
    case = square(16, 1, space=space, walls=walls, equation={"f": 0, "u0": u0}, observables=observables)
    found = {name: one.mean[0] for name, one in run(case.replace(time={"start": 2, "end": 2.1})).observables.items()}
    nodes, weights = np.polynomial.legendre.leggauss(20)
    line, weights = np.append(nodes + 1, nodes + 3) / 4, np.tile(weights, 2) / 4
    x, y = np.meshgrid(line, line)
    _, u_x, u_y = exact(x, y)
    assert found["mixed"] == pytest.approx(weights @ (2 * x * u_x**2 + (y < 0.5) * u_y**2) @ weights, rel=tolerance)
    u, u_x, u_y = exact(*np.mgrid[0:1:17j, 0:1:17j])
    assert found["steepest"] == pytest.approx(np.max(u_y - u_x), rel=tolerance)
    assert found["low"] == pytest.approx(u.min() + 2, rel=tolerance)
    assert found["slope"] == pytest.approx(exact(0.3, 0.4)[2], rel=tolerance)


def test_a_parameter_may_still_be_named_as_a_slope_is():
    case = interval(parameters={"u_x": 3}, observables={"q": {"integral": "u_x"}})
    assert run(case).observables["q"].mean[-1] == pytest.approx(3)
