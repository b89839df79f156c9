"""A run from an earlier path's fields says where it does not go on with that path."""

import pytest
from support import interval, run, warns


def after(case):
    result = run(case)
    return case.replace(equation={"u0": result.function("u_path0"), "v0": result.function("v_path0")})


def test_the_same_seed_repeats_the_noise_and_a_thermal_start_is_drawn_again():
    thermal = {"temperature": 1}
    later = after(interval(noise={"s": 1}, equation={"thermal": thermal}, ensemble={"samples": 1}))
    with warns("not-a-continuation", "thermal"):
        run(later.replace(ensemble={"seed": 2}))
    with warns("not-a-continuation", "seed"):
        run(later.replace(equation={"thermal": None}))
    run(later.replace(equation={"thermal": None}, ensemble={"seed": 2}))


def test_a_source_needs_its_clock_moved_unless_the_run_was_a_whole_period():
    case = interval(equation={"f": "0", "source": "sin(pi*x)*sin(pi*t)"})
    whole, later = run(case.replace(time={"end": 2, "steps": 32})), after(case)
    with warns("not-a-continuation", "time.start = 1.0"):
        run(later)
    moved = run(later.replace(equation={"source": "sin(pi*x)*sin(pi*(t + 1.0))"}))
    assert moved.energy.mean[-1] == pytest.approx(whole.energy.mean[-1])
    run(after(case.replace(time={"end": 2, "steps": 32})))


def test_only_a_parameter_of_the_source_can_move_its_clock():
    later = after(interval(parameters={"k": 1, "t0": 0}, equation={"f": "k*u", "source": "sin(pi*x)*sin(t + t0)"}))
    run(later.replace(parameters={"t0": 1}))
    with warns("not-a-continuation", "source"):
        run(later.replace(parameters={"k": 2}))
