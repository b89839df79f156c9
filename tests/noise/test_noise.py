"""Laws of the noise and of random data, and observables, against sums over the exact modes."""

import numpy as np
import pytest
from closed_forms import modes
from support import BUMP, assert_same_run, interval, run, square, warns

import swe_fenicsx as swe

X = (np.arange(4000) + 0.5) / 4000


@pytest.mark.parametrize(("element", "operators"), [("P1", "eigenbasis"), ("P2", "chebyshev"), ("spectral", "auto")])
@pytest.mark.parametrize("kind", ["laplacian", "sine"])
@pytest.mark.parametrize("amplitude", [2.0, "2*(x < 0.5)"])
def test_matern_noise_on_part_of_the_domain(amplitude, kind, element, operators):
    (values, functions), (exact_values, exact) = modes(element, 8, X), modes("spectral", 21, X)
    colours = np.diag((25 + values) ** -0.75)
    if kind == "sine":
        colours = functions.T @ exact / len(X) * (25 + exact_values) ** -0.75
    profile = 2 * (X[:, None] < 0.5) if isinstance(amplitude, str) else 2
    q = ((functions.T @ (profile * functions) / len(X) @ colours) ** 2).sum(axis=1)
    mass = (q * (np.sin(np.outer(np.arange(8), np.sqrt(values)) / 8) ** 2).sum(axis=0) / (8 * values)).sum()

    noise = {"kind": kind, "s": 1.5, "correlation_length": 0.2, "amplitude": amplitude, "modes": 20}
    case = interval(8, 8, equation={"f": 0}, noise=noise, space={"element": element}, solver={"operators": operators})
    result = run(case.replace(ensemble={"samples": 4000}, observables={"mass": {"integral": "u^2"}}))
    assert result.summary["trace"] == pytest.approx(q.sum(), rel=1e-5)
    assert abs(result.energy.mean[-1] - q.sum() / 2) < 3.5 * result.energy.stderr[-1]
    assert abs(result.observables["mass"].mean[-1] - mass) < 3.5 * result.observables["mass"].stderr[-1] < 0.1 * mass


def test_only_the_lowest_modes_are_forced():
    case = interval(16, space={"element": "spectral"}, equation={"f": 0}, noise={"s": 0, "modes": 2})
    result = run(case.replace(observables={"third": {"integral": "v*sin(3*pi*x)"}}))
    assert result.summary["trace"] == 2
    assert result.observables["third"].stderr[-1] < 1e-14
    with warns("split-eigenvalue"):
        run(square(4, 1, space={"element": "spectral"}, noise={"modes": 2}))


def test_sine_noise_drives_every_space_along_the_same_path():
    case = square(16, 16, noise={"kind": "sine", "s": 3, "modes": 3}, ensemble={"samples": 1})
    spectral, quadratic = (run(case.replace(space={"element": e})).fields["u_path0"] for e in ("spectral", "P2"))
    assert np.abs(spectral - quadratic[:, : spectral.shape[1]]).max() < 5e-3 * np.abs(spectral).max()


@pytest.mark.parametrize("u0", ["(1 + normal())*sin(pi*x)", lambda x, rng: rng.normal(1) * np.sin(np.pi * x[0])])
def test_random_initial_data(u0):
    case = interval(4, 2, space={"element": "spectral"}, equation={"f": 0, "u0": u0, "v0": "uniform()*sin(pi*x)"})
    assert case.ensemble.samples == 100
    result = run(case.replace(ensemble={"samples": 2000}))
    assert result.fields["u_variance"][0, 2] == pytest.approx(1, abs=3.5 * np.sqrt(2 / 2000))
    assert abs(result.energy.mean[0] - (np.pi**2 / 2 + 1 / 12)) < 3.5 * result.energy.stderr[0]


@pytest.mark.parametrize("batch", [1, 5, 40])
@pytest.mark.parametrize("operators", ["eigenbasis", "chebyshev"])
def test_the_batch_size_changes_nothing(operators, batch):
    case = square(equation={"u0": f"(2 + normal())*{BUMP}"}, noise={"s": 1.2}, solver={"operators": operators})
    case = case.replace(ensemble={"samples": 43}, output={"paths": 43})
    assert_same_run(run(case.replace(solver={"batch": batch})), run(case))


def test_seeds_and_samples_differ():
    first, second = (
        run(square(noise={"s": 2}, ensemble={"seed": seed}, output={"paths": 2})).fields for seed in (1, 2)
    )
    paths = np.array([fields[name][-1] for fields in (first, second) for name in ("v_path0", "v_path1")])
    assert np.linalg.matrix_rank(paths) == 4


@pytest.mark.parametrize(("element", "tolerance"), [("spectral", 1e-11), ("P2", 2e-3)])
def test_observables_of_a_standing_wave(element, tolerance):
    observables = {
        "mass": {"integral": "u^2"},
        "moment": {"integral": "x*v"},
        "speed": {"point": [0.3, 0.4], "of": "v"},
        "peak": {"max": "abs(u)"},
        "high": {"max": "u", "above": 0.5},
        "ever low": {"point": [0.5, 0.5], "running": "max"},
        "action": {"integral": "u^2", "running": "integral"},
        "called": lambda fields: fields.u.max(axis=0) + fields.t + fields.integral(lambda u, v, x: u * u),
    }
    result = run(
        square(12, 10, space={"element": element}, equation={"f": 0, "u0": f"-{BUMP}"}, observables=observables)
    )
    omega = np.sqrt(2) * np.pi
    a, rate = -np.cos(omega * result.t), omega * np.sin(omega * result.t)
    expected = {
        "mass": a**2 / 4,
        "moment": rate * 2 / np.pi**2,
        "speed": rate * np.sin(0.3 * np.pi) * np.sin(0.4 * np.pi),
        "peak": np.abs(a),
        "high": a > 0.5,
        "ever low": np.maximum.accumulate(a),
        "action": np.cumsum(a**2 / 40) - 1 / 40,
        "called": np.maximum(a, 0) + result.t + a**2 / 4,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(
            result.observables[name].mean, values, atol=tolerance * max(1, np.abs(values).max()), err_msg=name
        )


def test_statistics_are_those_of_the_samples_and_a_replay_is_one_of_them():
    case = square(
        noise={"s": 1.5},
        ensemble={"samples": 30},
        solver={"batch": 7},
        output={"paths": 30, "finals": True, "frames": 4},
    )
    result = run(case := case.replace(observables={"centre": {"point": [0.5, 0.5]}}))
    paths = np.array([result.fields[f"u_path{k}"] for k in range(30)])
    np.testing.assert_allclose(result.fields["u_variance"], paths.var(axis=0, ddof=1), atol=1e-16)
    np.testing.assert_allclose(result.finals["centre"], paths[:, -1, 40], atol=1e-15)
    assert result.observables["centre"].stderr[-1] == pytest.approx(paths[:, -1, 40].std(ddof=1) / np.sqrt(30))
    replayed = swe.replay(case, 17, quiet=True)
    np.testing.assert_allclose(replayed.frame_times, np.arange(9) / 8)
    np.testing.assert_allclose(replayed.fields["u_path0"][::2], paths[17], atol=1e-12)
