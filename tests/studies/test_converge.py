"""Convergence studies, against the closed form of the linear case and the proven orders."""

import csv
import json
import pickle
import shutil

import numpy as np
import pytest
from closed_forms import modes, strong_errors
from support import BUMP, CHECKOUT, case_file, cli, converge, figures, interval, python, run, square

import swe_fenicsx as swe
from swe_fenicsx.sampling import sampler
from swe_fenicsx.sampling.checkpoint import Checkpoint
from swe_fenicsx.studies.converge import with_modes_for_reference

NORMS = ("u_L2", "v_Hm1", "v_L2")
IN_TIME = {"vary": "steps", "levels": [2, 4, 8], "reference": 16}
IN_SPACE = {"vary": "refine", "levels": [0, 1, 2], "reference": 3}
IN_BOTH = {"vary": "both", "levels": [0, 1], "reference": 2}
SECOND = CHECKOUT / "tests/second_release"


def exact_errors(element, study, sine_modes=None):
    """(levels × norms) for 4 cells, 16 steps and s = 1."""
    pairs = {"steps": lambda n: (4, n), "refine": lambda r: (4 << r, 16), "both": lambda k: (4 << k, 16 << k)}
    pair = pairs[study["vary"]]
    return np.array([strong_errors(element, 1, pair(n), pair(study["reference"]), sine_modes) for n in study["levels"]])


@pytest.mark.parametrize("sine_modes", [None, 40], ids=["laplacian", "sine"])
@pytest.mark.parametrize("study", [IN_TIME, IN_SPACE, IN_BOTH], ids=["time", "space", "both"])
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
        ({"levels": []}, "convergence.levels: expected 1 to"),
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


def test_both_starts_from_the_case_and_fits_against_the_step():
    """One cell refined twice is the closed form's mesh of 4 cells."""
    case = interval(1, 16, domain={"refine": 2}, space={"element": "spectral"}, equation={"f": 0}, noise={"s": 1})
    result = converge(case.replace(convergence=IN_BOTH, ensemble={"samples": 1000}))
    assert [(level["dofs"], level["tau"]) for level in result.levels] == [(3, 1 / 16), (7, 1 / 32)]
    coarse, fine = exact_errors("spectral", IN_BOTH)
    for norm, rate in zip(NORMS, np.log2(coarse / fine), strict=True):
        found = result.rates[norm]
        assert abs(found["rate"] - rate) < found["high"] - found["low"] < 0.2
    assert "against level = 2" in str(result)
    assert "tau" in figures(result)["convergence"].axes[0].get_xlabel()


def test_the_proven_order_of_both_is_the_lesser():
    """With γ = 1.5 and P1, u has the orders 1 in time and ⅔ γ = 1 in space, and v in L² has ½ and ⅓."""
    case = interval(4, 4, noise={"s": 1}, convergence=IN_BOTH, ensemble={"samples": 2})

    def proven(**tables):
        return [rate["proven"] for rate in converge(case.replace(**tables)).rates.values()]

    assert proven() == pytest.approx([1, 1, 1 / 3])
    assert proven(noise={"s": 4}) == [1, 1, 1]  # 2 in space
    assert proven(time={"stages": 2}) == [None] * 3


@pytest.mark.parametrize(
    ("make", "space", "finer", "stages"),
    [
        (interval, {"element": "P2"}, {"domain": {"refine": 1}}, 2),
        (square, {"element": "P1"}, {"domain": {"refine": 1}}, 1),
        (square, {"element": "spectral"}, {"domain": {"refine": 1}}, 3),
        (interval, {"element": "spectral", "modes": 2}, {"space": {"modes": 4}}, 1),
        (square, {"element": "spectral", "modes": 1}, {"space": {"modes": 4}}, 2),
    ],
)
def test_without_noise_the_levels_of_both_are_plain_runs(make, space, finer, stages):
    case = make(8, 16, space=space, equation={"u0": "4*x*(1 - x)*" + ("y*(1 - y)" if make is square else "x")})
    case = case.replace(time={"end": 0.3, "stages": stages}, observables={"mass": {"integral": "u^2"}})
    study = {"vary": "both", "levels": [0], "reference": 1, "schemes": ["exp-avf", "pade-avf"], "against": "exp-avf"}
    found = converge(case.replace(convergence=study | {"worst": True})).summary["schemes"]
    masses = run(case.replace(time={"steps": 32}).replace(**finer)).observables["mass"].mean
    for scheme in study["schemes"]:
        (level,) = found[scheme]["levels"]
        gap = run(case.replace(time={"scheme": scheme})).observables["mass"].mean[-1] - masses[-1]
        assert level["weak"]["mass"]["error"] == pytest.approx(gap, rel=1e-6)
        assert level["weak"]["mass"]["relative"] == pytest.approx(gap / masses[-1], rel=1e-6)
        assert scale(level["u_L2"]) ** 2 == pytest.approx(masses[-1])
        assert scale(level["u_L2_worst"]) ** 2 == pytest.approx(masses.max())


def test_both_gets_the_sine_modes_of_its_reference():
    def count(case, reference):
        case = case.replace(noise={"kind": "sine", "s": 2}, convergence=IN_BOTH | {"reference": reference})
        return with_modes_for_reference(case).noise.modes

    refined, computed = square(8, domain={"refine": 1}), square(64, space={"element": "spectral", "modes": 100})
    assert (count(refined, 2), count(refined, 3)) == (64, 129)  # the nodes on a side of the reference
    assert (count(computed, 2), count(computed, 3)) == (64, 129)  # 1,600 modes lie within 64 × 64, and 6,400 do not


@pytest.mark.parametrize(
    ("case", "reference", "cause"),
    [
        (interval(noise={"kind": "sine"}), 20, "limit is 10,000,000"),
        (interval(noise={"kind": "sine"}), 10_000_000, "limit is 10,000,000"),
        (square(noise={"kind": "sine"}), 12, "limit is 20,000,000"),
        (square(solver={"batch": 1024}, ensemble={"samples": 1024}), 8, "of memory"),
        (square(space={"element": "spectral", "modes": 4}), 3, "256 modes"),
    ],
)
def test_a_reference_of_both_beyond_a_limit_is_refused(case, reference, cause):
    with pytest.raises(swe.InputError, match=f"convergence.reference: .*{cause}"):
        converge(case.replace(convergence=IN_BOTH | {"reference": reference}))


def test_a_single_level_has_errors_and_no_rates(tmp_path):
    study = IN_TIME | {"levels": [4]}
    case = interval(4, 16, equation={"f": 0}, noise={"s": 1}, observables={"mass": {"integral": "u^2"}})
    converge(case.replace(convergence=study, ensemble={"samples": 1000}, output={"pictures": True}), tmp_path)
    result = swe.load(tmp_path)
    with (tmp_path / "convergence.csv").open() as file:
        (row,) = csv.DictReader(file)
    names = (*NORMS, "mass_weak")
    assert list(row)[4:] == [f"{name}_{part}" for name in names for part in ("error", "low", "high")]
    for norm, exact in zip(NORMS, exact_errors("P1", study)[0], strict=True):
        error, low, high = (float(row[f"{norm}_{part}"]) for part in ("error", "low", "high"))
        assert abs(error - exact) < high - low < 0.1 * exact
    for rate in (*result.rates.values(), result.summary["weak_rates"]["mass"]):
        assert rate["rate"] is rate["low"] is rate["high"] is None
    assert "No rates" in str(result)
    assert (tmp_path / "weak.png").is_file()
    assert figures(result)["convergence"].axes[0].get_legend_handles_labels()[1] == ["exp-avf"]


def scale(entry):
    """What an error was divided by."""
    return entry["error"] / entry["relative"]


def test_strong_errors_are_relative_to_the_norms_of_a_standing_wave():
    """u = sin(πx) cos(πt), which exp-avf follows exactly. v is largest at t = ½, which the level steps over."""
    study = {"vary": "steps", "levels": [1], "reference": 6, "worst": True, "moment": 3}
    case = interval(4, space={"element": "spectral"}, equation={"f": 0, "u0": "sin(pi*x)"}, time={"end": 0.6})
    result = converge(case.replace(convergence=study | {"schemes": ["midpoint-avf"], "against": "exp-avf"}))
    cos, sin = abs(np.cos(0.6 * np.pi)), np.sin(0.6 * np.pi)
    exact = np.array([cos, sin, np.pi * sin, 1, 1, np.pi]) / np.sqrt(2)
    assert [scale(result.levels[0][norm]) for norm in result.rates] == pytest.approx(exact, rel=1e-8)
    assert f"relative {result.levels[0]['u_L2']['error'] / exact[0]:.2e}" in " ".join(str(result).split())


@pytest.mark.parametrize(("p", "gaussian_moment"), [(2, 1), (4, 3)])
def test_the_reference_is_measured_in_the_same_moment(p, gaussian_moment):
    """Two cells have one unknown, which is normal. Each of the 16 kicks rotates for the time that is left."""
    case = interval(2, equation={"f": 0}, noise={"s": 1}, convergence=IN_TIME | {"moment": p})
    samples, (eigenvalue,), left = 20_000, modes("P1", 2, np.array([0.5]))[0], np.arange(16) / 16
    level = converge(case.replace(ensemble={"samples": samples})).levels[0]
    sin, cos = (np.mean(wave(np.sqrt(eigenvalue) * left) ** 2) / eigenvalue for wave in (np.sin, np.cos))
    exact = np.sqrt([sin / eigenvalue, cos / eigenvalue, cos]) * gaussian_moment ** (1 / p)
    stderr = np.sqrt({2: 2, 4: 96 / 9}[p] / samples) / p
    assert [scale(level[norm]) for norm in NORMS] == pytest.approx(exact, rel=3.5 * stderr)


@pytest.mark.parametrize("space", [{"element": "P1"}, {"element": "P2"}, {"element": "spectral", "modes": 2}])
def test_the_norm_of_the_reference_holds_its_lift(space):
    case = interval(8, space=space, walls={"left": {"value": 2}, "right": {"flux": 1}}, equation={"u0": "2 + x"})
    case = case.replace(time={"end": 0.2}, observables={"mass": {"integral": "u^2"}})
    finer = {"space": {"modes": 4}} if "modes" in space else {"domain": {"refine": 1}}
    mass = run(case.replace(time={"steps": 32}, **finer)).observables["mass"].mean[-1]
    level = converge(case.replace(convergence={"vary": "both", "levels": [0], "reference": 1})).levels[0]
    assert scale(level["u_L2"]) ** 2 == pytest.approx(mass, rel=1e-9)


def test_a_weak_error_is_relative_only_to_a_mean_that_is_clear_of_zero():
    observables = {"debt": {"integral": "-u^2"}, "odd": {"point": 0.5}, "rare": {"point": 0.5, "above": 10}}
    case = interval(4, 16, noise={"s": 1}, observables=observables, ensemble={"samples": 200})
    weak = converge(case.replace(convergence=IN_TIME)).levels[0]["weak"]
    plain = run(case).observables  # on the reference's own paths
    assert scale(weak["debt"]) == pytest.approx(-plain["debt"].mean[-1])
    assert 0 < abs(plain["odd"].mean[-1]) < 1.96 * plain["odd"].stderr[-1]
    assert weak["odd"]["relative"] is weak["rare"]["relative"] is None


def test_a_reference_at_rest_gives_no_relative_errors():
    level = converge(interval(4, convergence=IN_TIME, observables={"mass": {"integral": "u^2"}})).levels[0]
    assert level["u_L2"]["relative"] is level["weak"]["mass"]["relative"] is None


def stopped(case, folder, monkeypatch, readings):
    """Leaves a checkpoint in mid-path. Returns the case that resumes it."""
    left = [readings]

    def fuse(fields):
        left[0] -= 1
        if left[0] == 0:
            raise RuntimeError("blown")
        return 1 + fields.u[1]

    case = case.replace(observables={"fuse": {"function": fuse, "running": "max"}})
    with monkeypatch.context() as patch, pytest.raises(Exception, match="blown"):
        patch.setattr(sampler, "UNFINISHED_SECONDS", 0)
        converge(case, folder)
    assert Checkpoint.read(folder / "checkpoint.npz").accumulators[0].unfinished
    return case


def decaying():
    """Its u is largest at t = 0, where ‖u‖² = ½."""
    case = interval(4, 4, space={"element": "spectral"}, equation={"u0": "sin(pi*x)", "damping": 2})
    study = IN_BOTH | {"worst": True}
    return case.replace(noise={"s": 1, "amplitude": 0.01}, convergence=study, ensemble={"samples": 6})


def test_both_resumes_in_mid_path_with_the_largest_norm_so_far(tmp_path, monkeypatch):
    case = stopped(decaying(), tmp_path, monkeypatch, 20)
    resumed, whole = converge(case, tmp_path, resume=True), converge(case)
    assert scale(resumed.levels[0]["u_L2_worst"]) == pytest.approx(np.sqrt(0.5))
    for norm in whole.rates:
        assert resumed.levels[0][norm] == pytest.approx(whole.levels[0][norm])


def test_paths_begun_without_their_largest_norms_give_only_those_at_the_end(tmp_path, monkeypatch):
    case, path = stopped(decaying(), tmp_path, monkeypatch, 20), tmp_path / "checkpoint.npz"
    checkpoint = Checkpoint.read(path)
    for arrays in checkpoint.accumulators[0].unfinished.values():
        del arrays["converge/largest"]
    checkpoint.save(path)
    level = converge(case, tmp_path, resume=True).levels[0]
    assert level["u_L2_worst"]["relative"] is None
    assert level["u_L2"] == pytest.approx(converge(case).levels[0]["u_L2"])


@pytest.mark.parametrize(("name", "samples"), [("converge", 5), ("converge", 8), ("converge-stopped", 5)])
def test_the_samples_of_an_older_release_give_no_relative_errors(name, samples, tmp_path):
    folder = shutil.copytree(SECOND / name, tmp_path / name)
    case = pickle.loads((SECOND / "case.pickle").read_bytes()).replace(ensemble={"samples": samples})
    result = converge(case, folder, resume=True)
    level = result.levels[0]
    assert {entry["relative"] for entry in (*map(level.get, result.rates), *level["weak"].values())} == {None}
    assert "relative" not in str(swe.load(SECOND / "converge"))


def test_both_on_two_ranks_is_as_on_one(tmp_path):
    case = decaying().replace(solver={"batch": 2})
    done = cli("converge", case_file(tmp_path / "case.json", case), "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    summary, alone = json.loads((tmp_path / "out/convergence.json").read_text()), converge(case)
    assert summary["ranks"] == 2
    assert scale(summary["levels"][0]["u_L2_worst"]) == pytest.approx(np.sqrt(0.5))
    for norm in alone.rates:
        assert summary["levels"][0][norm] == pytest.approx(alone.levels[0][norm])
