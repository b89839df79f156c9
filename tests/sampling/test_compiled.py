"""The compiled time loop takes the steps of the general one, and the observers see the same."""

import numpy as np
import pytest
from support import (
    assert_same_run,
    converge,
    interval,
    measured,
    run,
    square,
)

import swe_fenicsx as swe
from swe_fenicsx.sampling import compiled_level, stretches
from swe_fenicsx.schemes.snes import SnesSolver

pytestmark = pytest.mark.allows(
    "long-step", "coarse-mesh", "short-burn-in", "drifting-average", "short-average", "average-without-error",
    "u0-off-boundary", "unresolved-modes", "no-limit", "no-thermal-limit", "heavy-tail", "tolerance-not-reached",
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
