"""Convergence studies, against the closed form of the linear case and the proven orders."""

import numpy as np
import pytest
from closed_forms import strong_errors
from support import BUMP, case_file, converge, interval, python, run, square

import swe_fenicsx as swe

NORMS = ("u_L2", "v_Hm1", "v_L2")
IN_TIME = {"vary": "steps", "levels": [2, 4, 8], "reference": 16}
IN_SPACE = {"vary": "refine", "levels": [0, 1, 2], "reference": 3}


def exact_errors(element, study, sine_modes=None):
    """(levels × norms) for 4 cells, 16 steps and s = 1."""
    pair = (lambda n: (4, n)) if study["vary"] == "steps" else (lambda r: (4 << r, 16))
    return np.array([strong_errors(element, 1, pair(n), pair(study["reference"]), sine_modes) for n in study["levels"]])


@pytest.mark.parametrize("sine_modes", [None, 40], ids=["laplacian", "sine"])
@pytest.mark.parametrize("study", [IN_TIME, IN_SPACE], ids=["time", "space"])
@pytest.mark.parametrize(
    ("element", "operators"), [("P1", "eigenbasis"), ("P2", "eigenbasis"), ("P2", "chebyshev"), ("spectral", "auto")]
)
def test_linear_errors_meet_their_closed_form(element, operators, study, sine_modes):
    noise = {"kind": "sine" if sine_modes else "laplacian", "s": 1, "modes": sine_modes}
    case = interval(4, 16, space={"element": element}, equation={"f": 0}, noise=noise, solver={"operators": operators})
    result = converge(case.replace(convergence=study, ensemble={"samples": 1000}))
    for level, exact in zip(result.levels, exact_errors(element, study, sine_modes), strict=True):
        for norm, value in zip(NORMS, exact, strict=True):
            assert abs(level[norm]["error"] - value) < level[norm]["high"] - level[norm]["low"] < 0.1 * value


def test_the_intervals_cover_as_often_as_they_claim():
    exact, trials = exact_errors("spectral", IN_TIME)[:, 0], 400
    rate = -np.polyfit(np.log(IN_TIME["levels"]), np.log(exact), 1)[0]
    case = interval(4, 16, space={"element": "spectral"}, equation={"f": 0}, noise={"s": 1}, convergence=IN_TIME)
    distances = []
    for seed in range(trials):
        result = converge(case.replace(ensemble={"samples": 100, "seed": seed}))
        pairs = (result.levels[0]["u_L2"], exact[0]), (result.rates["u_L2"], rate)
        distances.append([abs(2 * true - at["low"] - at["high"]) / (at["high"] - at["low"]) for at, true in pairs])
    slack = 3 * np.sqrt(0.95 * 0.05 / trials)
    assert (np.abs(np.mean(np.array(distances) < 1, axis=0) - 0.95) < slack).all()
    assert (np.mean(np.array(distances) < 0.7, axis=0) < 0.95 - slack).all()  # narrower ones would be caught


@pytest.mark.parametrize("make", [interval, square])
def test_order_one_in_time_with_noise(make):
    study = {"vary": "steps", "levels": [32, 64, 128], "reference": 2048}
    result = converge(make(6, noise={"s": 2, "amplitude": 5}, convergence=study, ensemble={"samples": 200}))
    for norm in NORMS[:2]:
        assert result.rates[norm]["rate"] == pytest.approx(1, abs=0.1)
        assert result.rates[norm]["proven"] == 1
    assert result.levels[-1]["u_L2"]["error"] < 0.01


@pytest.mark.parametrize(
    ("make", "element", "s", "order"),
    [(interval, "P1", 4, 2), (interval, "P2", 5, 3), (interval, "spectral", 2, 2.5), (square, "P1", 4, 2)],
)
def test_the_proven_orders_in_space_with_smooth_noise(make, element, s, order):
    study = {"vary": "refine", "levels": [0, 1, 2], "reference": 4}
    case = make(8, 64 if make is interval else 8, space={"element": element}, noise={"s": s}, convergence=study)
    result = converge(case.replace(ensemble={"samples": 200 if make is interval else 16}, time={"end": 0.7}))
    assert result.rates["u_L2"]["proven"] == pytest.approx(order)
    assert result.rates["u_L2"]["rate"] == pytest.approx(order, abs=0.1)
    assert (result.rates["v_L2"]["proven"] is None) == (make is square)


def test_each_level_has_the_law_of_a_plain_run_and_weak_errors_are_their_differences():
    observables = {"mass": {"integral": "u^2"}}
    case = square(3, 4, equation={"u0": BUMP}, noise={"s": 1.5, "amplitude": 5}, observables=observables)
    case = case.replace(ensemble={"samples": 3000})
    weak = converge(case.replace(convergence={"vary": "refine", "levels": [0, 1], "reference": 2})).levels[0]["weak"][
        "mass"
    ]
    coarse, fine = (
        run(case.replace(domain={"refine": r}, ensemble={"seed": 5 + r})).observables["mass"] for r in (0, 2)
    )
    error = np.linalg.norm([coarse.stderr[-1], fine.stderr[-1], (weak["high"] - weak["low"]) / 3.92])
    assert abs(weak["error"] - (coarse.mean[-1] - fine.mean[-1])) < 3.5 * error < abs(weak["error"])


def test_schemes_share_paths_and_moments_and_worst_errors_are_ordered():
    case = interval(8, noise={"s": 1}, convergence=IN_TIME, ensemble={"samples": 50})
    together = converge(case.replace(convergence={"schemes": ["exp-avf", "sav"], "worst": True})).summary["schemes"]
    alone, fourth = converge(case.replace(time={"scheme": "sav"})), converge(case.replace(convergence={"moment": 4}))
    assert alone.rates["u_L2"]["proven"] is None
    for k, level in enumerate(together["exp-avf"]["levels"]):
        assert together["sav"]["levels"][k]["u_L2"] == pytest.approx(alone.levels[k]["u_L2"], rel=1e-9)
        assert level["u_L2"]["error"] < min(level["u_L2_worst"]["error"], fourth.levels[k]["u_L2"]["error"])


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        ({"levels": [4, 6]}, "6 steps are not nested"),
        ({"levels": [0, 4]}, "0 steps are not nested"),
        ({"levels": [4, 16]}, "must be finer"),
        ({"levels": [4, 4, 8]}, "all different"),
        ({"vary": "refine", "levels": [0, 1], "reference": 16}, "limit is 20,000,000"),
        (None, r"\[convergence\] is required"),
    ],
)
def test_bad_studies_are_refused(study, cause):
    with pytest.raises(swe.InputError, match=cause):
        converge(square(convergence=IN_TIME).replace(convergence=study))


def test_memory_does_not_grow_with_the_samples(tmp_path):
    path = case_file(
        tmp_path / "case.json", interval(8, noise={"kind": "sine", "s": 1, "modes": 16}, convergence=IN_SPACE)
    )
    script = (
        "import sys, swe_fenicsx as swe\n"
        "swe.converge(swe.Case.read(sys.argv[1]).replace(ensemble={'samples': int(sys.argv[2])}), quiet=True)\n"
        "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    )
    converge(swe.Case.read(path))  # compiles what the two processes need
    few, many = (int(python("-c", script, path, samples).stdout) for samples in (100, 10_000))
    assert many < 1.1 * few


def test_the_weak_error_of_a_probability_without_hits_is_not_called_exact():
    study = {"vary": "steps", "levels": [8, 16], "reference": 32}
    case = interval(4, noise={"s": 1}, convergence=study, observables={"rare": {"point": [0.5], "above": 10}})
    error = converge(case).levels[0]["weak"]["rare"]
    assert error["error"] == 0
    assert (1 - error["high"]) ** 100 == pytest.approx(0.025, rel=0.1)
