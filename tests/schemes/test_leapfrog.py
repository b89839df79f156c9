"""The leapfrog is BAOAB."""

import numpy as np
import pytest
from scipy.special import ellipj
from support import interval, measured, run, warns

import swe_fenicsx as swe
from swe_fenicsx.noise.normals import CountedNormals

LEAPFROG = {"space": {"element": "lattice"}, "time": {"scheme": "leapfrog"}}


def ring(sites, steps, end, **tables):
    case = interval(sites, steps, walls={"all": "periodic"}, domain={"size": sites / 4}, **LEAPFROG)
    return case.replace(time={"end": end}).replace(**tables)


@pytest.mark.parametrize("steps", [20, 400])
def test_it_takes_the_steps_of_a_hand_written_loop(steps):
    """The short run takes the general loop, and the long one the compiled."""
    tau, h, eta, temperature = 0.05, 0.25, 0.7, 0.3
    equation = {"f": "u^3 - u", "u0": "cos(2*pi*x/3)", "damping": eta}
    result = run(
        ring(12, steps, steps * tau, equation=equation, noise={"temperature": temperature}, ensemble={"samples": 1})
    )

    def acceleration(u):
        return (np.roll(u, 1) - 2 * u + np.roll(u, -1)) / h**2 - u**3 + u

    u, v, normals = np.cos(2 * np.pi * np.arange(12) / 12), 0, CountedNormals(1, np.arange(1))
    for _ in range(steps):
        v = v + tau / 2 * acceleration(u)
        u = u + tau / 2 * v
        v = (
            np.exp(-eta * tau) * v
            + np.sqrt(temperature / h * -np.expm1(-2 * eta * tau)) * normals.draw("noise", 12)[:, 0]
        )
        u = u + tau / 2 * v
        v = v + tau / 2 * acceleration(u)
    np.testing.assert_allclose([result.fields[name][-1, :12] for name in ("u_path0", "v_path0")], [u, v], atol=1e-9)


def test_a_linear_force_gives_u_the_gibbs_measure_even_at_the_longest_step():
    square = {"integral": "u^2", "running": "mean", "after": 20}
    tables = {"noise": {"temperature": 0.5}, "ensemble": {"samples": 64}, "output": {"every": 10_000}}
    case = ring(16, 4100, 1000, equation={"f": "u", "damping": 1}, observables={"square": square}, **tables)
    entry = run(case).summary["observables"]["square"]
    lattice, waves = 64 * np.sin(np.pi * np.arange(16) / 16) ** 2, (np.pi / 2 * np.arange(-7, 9)) ** 2
    assert entry["mean"] == pytest.approx(np.sum(0.5 / (1 + lattice)), abs=3 * entry["stderr"])
    assert entry["mean"] != pytest.approx(np.sum(0.5 / (1 + waves)), abs=3 * entry["stderr"])


@pytest.mark.parametrize("element", ["lattice", "P1", "spectral"])
def test_its_order_is_two(element):
    """A constant field with f = u³ is cn(t | 1/2)."""
    case = ring(4, 16, 1, equation={"u0": "1"}, space={"element": element})
    errors = [run(case.replace(time={"steps": n})).fields["u_mean"][-1, 0] - ellipj(1, 0.5)[1] for n in (16, 32, 64)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.02)


def test_the_work_of_a_source_and_a_flux_is_booked():
    case = interval(16, 2000, equation={"source": "sin(5*t)*x"}, walls={"right": {"flux": 1}}, **LEAPFROG)
    result = run(case)
    assert result.energy.mean[-1] == pytest.approx(result.balance["work"].mean[-1], rel=1e-4)


@pytest.mark.parametrize(("f", "fewest"), [("0", 401), ("36*u", 501)])
def test_an_unstable_step_is_refused_with_the_steps_that_it_needs(f, fewest):
    """λ_max is 64, and the run has the length 100."""
    case = ring(16, fewest - 1, 100, equation={"f": f, "u0": "cos(4*pi*x)"})
    for study in (run, swe.check):
        with pytest.raises(swe.InputError, match=f"time.steps: leapfrog is unstable .* at least {fewest}"):
            study(case)
    assert np.abs(run(case.replace(time={"steps": fewest})).fields["u_mean"]).max() <= 1 + 1e-9


def test_it_has_one_stage():
    with pytest.raises(swe.InputError, match=r"time\.stages: leapfrog"):
        ring(4, 16, 1, time={"stages": 2})


@pytest.mark.allows("coarse-mesh", "long-step")
def test_its_errors_are_measured_on_stable_levels_only(monkeypatch):
    monkeypatch.setattr("swe_fenicsx.studies.accuracy.plan.FINER", swe.studies.accuracy.plan.Change(1e9))
    accuracy = run(measured(ring(16, 6, 1, equation={"u0": "cos(pi*x/2)"}))).summary["accuracy"]
    assert (accuracy["step"], accuracy["mesh"]) == (None, "coarser")


@pytest.mark.parametrize("scheme", ["leapfrog", "impulse"])
def test_a_step_that_is_long_for_the_damping_warns_if_its_error_is_not_measured(scheme, monkeypatch):
    """With ητ = 4 an overdamped constant decays 2/tanh 2 = 2.07 times too fast."""
    monkeypatch.setattr("swe_fenicsx.studies.accuracy.work.CostModel.budget", lambda _: 0)
    case = interval(4, 4000, domain={"size": 4}, walls={"all": "periodic"}, space={"element": "lattice"})
    case = case.replace(equation={"f": "0.025*u", "u0": 1, "damping": 20}, time={"end": 800, "scheme": scheme})
    case = case.replace(observables={"u": {"point": 0}}, accuracy=None)
    with warns("long-step-for-damping", "2.07 times.* 20,513"):
        assert run(case).observables["u"].mean[-1] == pytest.approx(np.exp(-2 / np.tanh(2)), rel=0.01)
    assert run(case.replace(time={"steps": 20513})).observables["u"].mean[-1] == pytest.approx(np.exp(-1.05), rel=0.01)
