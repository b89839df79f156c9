"""The compiled time loop takes the steps of the general one, and the observers see the same."""

import os
import signal

import numpy as np
import pytest
from support import (
    assert_same_run,
    case_file,
    cli,
    converge,
    interval,
    measured,
    run,
    square,
)

import swe_fenicsx as swe
from swe_fenicsx.sampling import compiled_level, sampler, stretches
from swe_fenicsx.sampling.checkpoint import Checkpoint
from swe_fenicsx.schemes.snes import SnesSolver

pytestmark = pytest.mark.allows(
    "long-step", "coarse-mesh", "short-burn-in", "drifting-average", "short-average", "average-without-error",
    "u0-off-boundary", "unresolved-modes", "no-limit", "no-thermal-limit", "heavy-tail", "not-a-heat-bath",
    "correlation-lost", "tolerance-not-reached",
)  # fmt: skip


@pytest.fixture
def both(monkeypatch):
    """The results of a study in the general loop and in the compiled one, which must indeed have run."""

    def in_both_loops(case, study=run):
        calls, advance = [], compiled_level.CompiledLevel.advance
        with monkeypatch.context() as patch:
            patch.setattr(compiled_level.CompiledLevel, "advance", lambda *given: calls.append(1) or advance(*given))
            patch.setattr(stretches, "WORTHWHILE", np.inf)
            general = study(case)
            assert not calls
            patch.setattr(stretches, "WORTHWHILE", 0)
            compiled = study(case)
            assert calls
        return general, compiled

    return in_both_loops


def assert_alike(a, b, tolerance=1e-8):
    times = {name: (a.finals.pop(name), b.finals.pop(name)) for name in a.decay if a.finals}
    np.testing.assert_equal(*zip(*times.values(), strict=True)) if times else None
    assert_same_run(a, b, tolerance)
    for part in ("balance", "spectra", "correlations", "survival", "bias"):
        for name, arrays in getattr(a, part).items():
            size = np.nanmax(np.abs(arrays), initial=1e-3)
            np.testing.assert_allclose(getattr(b, part)[name], arrays, atol=10 * tolerance * size)
    np.testing.assert_allclose(a.law, b.law, atol=tolerance * np.abs(a.law).max())
    assert a.summary["energy_defect"] == pytest.approx(b.summary["energy_defect"], rel=1e-6, abs=1e-10)


def observables(point):
    return {
        "mass": {"integral": "u^2"},
        "late": {"integral": "u^4", "running": "mean", "after": 0.3},
        "probe": {"point": point, "running": "integral"},
        "peak": {"max": "abs(u)", "running": "max"},
        "weighted": {"integral": "x*u*v"},
        "power": {"spectrum": "u", "after": 0.2},
        "memory": {"correlation": "u", "point": point, "after": 0.5},
    }


ESCAPE = {"max": "abs(u)", "running": "first", "above": 1.2, "stop": True}
LINE = interval(8, 32, noise={"s": 1, "amplitude": 3}, equation={"u0": "sin(pi*x)"}, observables=observables(0.3))
LINE = LINE.replace(ensemble={"samples": 11}, output={"finals": True, "frames": 3})
MODES = LINE.replace(space={"element": "spectral"})
PLANE = square(5, 32, noise={"s": 1.5, "amplitude": 9}, ensemble={"samples": 11}, observables=observables([0.3, 0.6]))
BATH = {"equation": {"damping": 1}, "noise": {"s": None, "amplitude": None, "temperature": 0.5}}


@pytest.mark.parametrize(
    "case",
    [
        MODES,
        MODES.replace(ensemble={"samples": 1, "generator": "philox"}, output={"every": 5}),
        MODES.replace(time={"stages": 2}, equation={"source": "sin(3*t)*x"}, output={"every": 7}).replace(**BATH),
        MODES.replace(
            time={"scheme": "impulse", "stages": 3}, equation={"source": "sin(3*t*x)"}, noise={"kind": "sine"}
        ),
        MODES.replace(time={"scheme": "midpoint-avf"}, equation={"f": "sin(u)"}, noise={"amplitude": "x"}),
        MODES.replace(space={"modes": 5}, walls={"left": {"value": 1}, "right": {"flux": 1}}),
        MODES.replace(observables={"escape": ESCAPE}, time={"scheme": "impulse"}, noise={"amplitude": 10}),
        MODES.replace(equation={"f": "0"}, noise=None, ensemble={"samples": 1}),
        PLANE.replace(space={"element": "spectral"}, equation={"f": "u^2 + u^3"}, ensemble={"generator": "philox"}),
        measured(MODES, 8),
    ],
)
def test_on_modes(case, both):
    assert_alike(*both(case))


IN_TIME = {
    "strain": {"integral": "t*u_x^2", "running": "share", "above": 1},
    "low": {"min": "u - x", "running": "min"},
    "late_slope": {"point": [0.3], "of": "u_x"},
}
VARYING = LINE.replace(
    walls={"left": {"value": "sin(3*t)"}, "right": {"flux": "cos(t)"}},
    equation={"f": "(1 + x*t)*u^3 + sin(u - t) + tanh(x*u)", "damping": "(1 + t)*x", "source": "t*x"},
    noise={"amplitude": "2 + x*t", "factor": "1 + u/4", "correlation_time": 0.2, "s": 0},
    space={"element": "lattice"},
    time={"start": -0.25},
    observables=IN_TIME,
    output={"every": 3},
)
VARYING_MODES = MODES.replace(
    equation={"f": "(1 + x*t)*u^3 + sin(u - t)", "damping": "1 + t"},
    noise={"amplitude": "2 + t", "correlation_time": 0.2},
    observables=IN_TIME,
)
RING = {"right": {"jump": "2*pi"}}


@pytest.mark.allows("rough-noise", "undeclared-event")
@pytest.mark.parametrize(
    "case",
    [
        VARYING.replace(time={"stages": 2}),
        VARYING.replace(time={"scheme": "impulse", "stages": 2}, ensemble={"samples": 1}),
        VARYING.replace(time={"scheme": "leapfrog"}),
        measured(VARYING.replace(time={"scheme": "leapfrog"}, ensemble={"samples": 1}), 1),
        VARYING.replace(walls=None, observables={"escape": ESCAPE}, noise={"amplitude": "9*t", "factor": None}),
        PLANE.replace(space={"element": "lattice"}, time={"scheme": "leapfrog"}, walls=RING | {"all": "free"})
        .replace(**BATH)
        .replace(equation={"f": "(1 + y*t)*sin(u)", "u0": "2*pi*x", "damping": "1 + x"}, noise={"temperature": "y"}),
        VARYING_MODES.replace(time={"stages": 3}),
        VARYING_MODES.replace(time={"scheme": "impulse"}, walls=RING, noise={"s": 0}, equation={"u0": "2*pi*x"}),
        VARYING_MODES.replace(space={"modes": 5}, walls={"left": {"value": "t"}}, time={"scheme": "impulse"}),
    ],
)
@pytest.mark.allows("level-never-crossed")
def test_with_coefficients_that_vary(case, both):
    assert_alike(*both(case))


def test_the_samples_that_stall_go_to_snes(both, monkeypatch):
    widths, newton = [], SnesSolver.newton
    monkeypatch.setattr(
        SnesSolver, "newton", lambda self, part, shape: widths.append(shape[1]) or newton(self, part, shape)
    )
    case = MODES.replace(equation={"u0": "16*normal()*sin(pi*x)"}, time={"end": 0.5, "steps": 8}, observables=None)
    general, compiled = both(case)
    assert 0 < max(widths) < 11
    assert_alike(general, compiled, 1e-7)
    assert compiled.summary["energy_defect"] < 1e-10


@pytest.mark.allows("step-not-unique")
@pytest.mark.parametrize("scheme", ["exp-avf", "impulse"])
def test_a_sample_that_blows_up_through_its_stop(scheme, both):
    case = MODES.replace(observables=None).replace(**BATH).replace(observables={"escape": ESCAPE | {"above": 100}})
    case = case.replace(
        equation={"f": "u - u^3", "u0": "0"}, walls={"all": "periodic"}, time={"end": 4, "scheme": scheme}
    )
    general, compiled = both(case)
    assert 0 < np.isinf(general.finals["escape"]).sum() < 11
    assert_alike(general, compiled, 1e-5)


@pytest.mark.allows("f-not-confining")
def test_a_blow_up_names_its_sample_and_its_step(monkeypatch):
    case = MODES.replace(equation={"f": "-u^3", "u0": "9*uniform()*sin(pi*x)"}, time={"scheme": "impulse", "end": 2})
    messages = set()
    for size in (0, np.inf):
        monkeypatch.setattr(stretches, "WORTHWHILE", size)
        with pytest.raises(swe.RunError, match="sample") as failure:
            run(case.replace(observables=None))
        messages.add(str(failure.value))
    assert len(messages) == 1


def test_the_levels_of_a_study_share_the_same_noise(both):
    case = MODES.replace(convergence={"vary": "both", "levels": [0, 1], "reference": 2}, time={"steps": 4, "stages": 2})
    general, compiled = both(case, converge)
    for a, b in zip(general.levels, compiled.levels, strict=True):
        assert a["u_L2"] == pytest.approx(b["u_L2"])
        assert all(a["weak"][name] == pytest.approx(b["weak"][name]) for name in a["weak"])
    case = case.replace(estimate={"observable": "peak", "tolerance": 0.03, "budget": 1e6})
    general, compiled = both(case, lambda case: swe.estimate(case, quiet=True))
    assert (compiled.value, compiled.stderr) == pytest.approx((general.value, general.stderr))


def test_petsc_options_and_python_observables_keep_the_general_loop(monkeypatch):
    monkeypatch.setattr(stretches, "WORTHWHILE", 0)
    plain = run(MODES)
    monkeypatch.setattr(compiled_level.CompiledLevel, "advance", None)
    assert_alike(run(MODES.replace(solver={"petsc_options": {"snes_max_it": 30}})), plain)
    with_python = run(MODES.replace(observables={"own": lambda fields: fields.energy}))
    assert with_python.observables["own"].mean == pytest.approx(plain.energy.mean)


@pytest.mark.parametrize("scheme", ["exp-avf", "impulse"])
def test_a_path_does_not_depend_on_the_batch_or_the_stretches(scheme, monkeypatch):
    monkeypatch.setattr(stretches, "WORTHWHILE", 0)
    case = MODES.replace(time={"scheme": scheme}, output={"paths": 11}, ensemble={"generator": "philox"})
    whole = run(case)
    monkeypatch.setattr(compiled_level, "WORK", 200)
    parts = run(case.replace(solver={"batch": 8}))
    np.testing.assert_equal(parts.fields["u_path10"], whole.fields["u_path10"])
    assert_alike(parts, whole, 1e-12)


def on_the_lattice(case, **tables):
    return case.replace(space={"element": "lattice"}, time={"scheme": "leapfrog", "steps": 64}).replace(**tables)


PERIODIC = {"walls": {"all": "periodic"}, "equation": {"u0": "0"}}
SLOT = {"all": "free", "slot": {"where": "y == 0 and x <= 0.4", "value": "x"}, "right": {"flux": 1}}
MIXED = {"left": {"value": 1}, "right": {"flux": 1}, "top": "periodic", "bottom": "periodic"}


@pytest.mark.parametrize("samples", [1, 11])
@pytest.mark.parametrize(
    "case",
    [
        on_the_lattice(LINE, **PERIODIC).replace(**BATH),
        on_the_lattice(LINE, walls={"right": "free"}, domain={"cells": 61}, observables={"escape": ESCAPE}),
        on_the_lattice(LINE, equation={"f": "sin(u)", "source": "x*sin(3*t)"}, noise={"factor": "cos(u) + x"}),
        on_the_lattice(PLANE, **PERIODIC, domain={"cells": [5, 9]}).replace(**BATH),
        on_the_lattice(PLANE, walls=MIXED, noise={"correlation_length": 1}, domain={"cells": [11, 4]}),
        on_the_lattice(PLANE, walls={"all": "free"}, domain={"cells": [3, 17]}, output={"every": 9}).replace(**BATH),
        on_the_lattice(
            PLANE, walls=SLOT, equation={"speed": "1 + x/2", "f": "atan(u)"}, ensemble={"generator": "sfc64"}
        ),
        on_the_lattice(PLANE, walls=MIXED, time={"scheme": "exp-avf", "steps": 8, "stages": 2}).replace(**BATH),
        on_the_lattice(PLANE, walls=SLOT, equation={"source": "t*y"}, time={"scheme": "impulse"}).replace(**BATH),
        on_the_lattice(LINE, **PERIODIC, time={"scheme": "exp-avf"}, domain={"cells": 11})
        .replace(**BATH)
        .replace(equation={"f": "sin(u)", "u0": "1000"}, noise={"factor": "cos(u)"}),
        measured(on_the_lattice(LINE).replace(**BATH), 8),
    ],
)
def test_on_the_lattice(case, samples, both):
    assert_alike(*both(case.replace(ensemble={"samples": samples})), 1e-10 if case.time.scheme == "leapfrog" else 1e-8)


@pytest.mark.parametrize("case", [LINE, PLANE, PLANE.replace(equation={"speed": "1 + x/2"})])
def test_a_path_is_the_same_whether_registers_hold_samples_or_sites(case, monkeypatch):
    monkeypatch.setattr(stretches, "WORTHWHILE", 0)
    case = on_the_lattice(case, observables=None, output={"paths": 11}).replace(**BATH)
    together, alone = run(case), run(case.replace(solver={"batch": 1}))
    np.testing.assert_equal(alone.fields["u_path10"], together.fields["u_path10"])


def long_ring(end):
    case = on_the_lattice(LINE, **PERIODIC, observables=None, domain={"size": 16, "cells": 64}).replace(**BATH)
    case = case.replace(time={"end": end, "steps": 10 * end})
    late = {"integral": "u^2", "running": "mean", "after": 20}
    case = case.replace(equation={"f": "u^3 - u", "damping": 0.3}, observables={"late": late}, ensemble={"samples": 3})
    return case.replace(output={"every": 1000, "paths": 3})


def test_a_chaotic_run_that_is_interrupted_resumes_on_other_ranks_to_the_same_digits(tmp_path, monkeypatch):
    case, stepped, calls = long_ring(4000), sampler.Collector.stepped, []
    whole = run(case)

    def interrupted(self, work):
        calls.append(work)
        if len(calls) == 3:
            os.kill(os.getpid(), signal.SIGINT)
        stepped(self, work)

    with monkeypatch.context() as patch, pytest.raises(swe.RunError, match="SIGINT"):
        patch.setattr(sampler.Collector, "stepped", interrupted)
        patch.setattr(sampler.Collector, "_last_received", property(lambda _: 0.0, lambda *_: None), raising=False)
        run(case, tmp_path / "out")
    assert Checkpoint.read(tmp_path / "out/checkpoint.npz").accumulators[0].unfinished
    done = cli("run", case_file(tmp_path / "case.json", case), "--output", tmp_path / "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    resumed = swe.load(tmp_path / "out")
    np.testing.assert_equal(resumed.fields["u_path2"], whole.fields["u_path2"])
    np.testing.assert_allclose(resumed.interval("late"), whole.interval("late"), rtol=1e-12)


LEAPFROG = {"space": {"element": "lattice"}, "time": {"scheme": "leapfrog", "steps": 160}}


@pytest.mark.parametrize(
    "case",
    [
        MODES.replace(ensemble={"generator": "sfc64"}),
        MODES.replace(time={"stages": 2, "steps": 300}).replace(**BATH).replace(equation={"damping": 12}),
        MODES.replace(observables={"escape": ESCAPE}, time={"scheme": "impulse"}, noise={"amplitude": 10}),
        MODES.replace(equation={"u0": "16*normal()*sin(pi*x)"}, time={"end": 0.5, "steps": 8}, observables=None),
        LINE.replace(**LEAPFROG, domain={"cells": 70}).replace(**BATH),
        LINE.replace(**LEAPFROG, domain={"cells": 70}, ensemble={"samples": 1}).replace(**BATH),
        PLANE.replace(**LEAPFROG, ensemble={"samples": 27}).replace(**BATH),
        measured(MODES, 8),
    ],
)
def test_with_sobol_sampling(case, both):
    assert_alike(
        *both(case.replace(ensemble={"sampling": "sobol", "generator": case.ensemble.generator or "philox"})), 1e-7
    )
