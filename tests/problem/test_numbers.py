"""Every number of a case may be an expression in the parameters."""

import json
import math
import pickle
import re

import numpy as np
import pytest
from support import assert_same_run, case_file, converge, interval, run

import swe_fenicsx as swe
from swe_fenicsx.cli import main
from swe_fenicsx.problem.case_file import override

EVERYTHING = {
    "domain": {"shape": "rectangle", "size": [1.5, 2], "cells": [4, 6], "refine": 1},
    "walls": {"left": {"value": 1}, "right": {"flux": 2}},
    "space": {"element": "spectral", "modes": 5},
    "equation": {"speed": 2, "damping": 0.5, "thermal": {"temperature": 0.1, "mass": 1}},
    "noise": {"s": 1.5, "amplitude": 2, "correlation_length": 0.3, "modes": 4},
    "time": {"end": 2, "steps": 8, "stages": 1},
    "ensemble": {"samples": 6, "seed": 3},
    "solver": {"batch": 2},
    "output": {"frames": 2, "paths": 3, "every": 2},
    "observables": {
        "a.B": {"point": [0.5, 0.25], "running": "first", "above": 1, "after": 0.5},
        "a.b": {"spectrum": "u", "modes": 3},
    },
    "accuracy": {"samples": 2},
    "convergence": {"vary": "steps", "levels": [2, 4], "reference": 8, "moment": 2},
    "estimate": {"observable": "a.B", "tolerance": 0.1, "budget": 1e6},
}
POLYGON = {"shape": "polygon", "vertices": [[0, 0], [1, 0], [0, 1]], "h": 0.5}
TIME = {"end": 1, "steps": 4}


def with_numbers(value, change):
    if isinstance(value, dict):
        return {name: with_numbers(item, change) for name, item in value.items()}
    if isinstance(value, list):
        return [with_numbers(item, change) for item in value]
    return value if isinstance(value, str) else change(value)


@pytest.mark.parametrize(
    "tables",
    [
        EVERYTHING,
        {"domain": POLYGON, "time": TIME, "equation": {"damping": 1}, "noise": {"temperature": 2}},
        {"Domain": {"shape": "rectangle", "Cells": 4}, "time": TIME, "space": {"element": "spectral", "dealias": 2}},
    ],
)
def test_every_number_follows_the_parameters_wherever_the_case_has_been(tables, tmp_path):
    case = swe.Case(parameters={"K": 1}, **with_numbers(tables, lambda number: f"{number}*K"))
    doubled = swe.Case(**with_numbers(tables, lambda number: 2 * number))
    read = swe.Case.read(case_file(tmp_path / "case.json", case))
    for copy in (case, pickle.loads(pickle.dumps(case)), swe.Case(**case.to_dict()), read):
        assert copy.to_dict() == case.to_dict()
        changed = copy.replace(parameters={"K": 2})
        for name in tables:
            assert repr(getattr(changed, name.lower())) == repr(getattr(doubled, name.lower()))


def test_a_stored_case_holds_numbers_and_notes_only_formulas_in_parameters():
    assert interval(domain={"size": "2*pi"}).to_dict() == interval(domain={"size": 2 * math.pi}).to_dict()
    case = interval(parameters={"T": 0.3}, time={"end": "T", "steps": "T/0.1"})
    assert (type(case.time.end), type(case.time.steps)) == (float, int)
    stored = case.to_dict()
    assert (stored["time"]["end"], stored["time"]["steps"]) == (0.3, 3)
    assert stored["formulas"]["time.end"] == {"text": "T", "value": 0.3}


def test_a_number_that_is_edited_in_a_stored_case_replaces_its_formula():
    stored = interval(parameters={"T": 1}, time={"end": "T", "steps": "8*T"}).to_dict()
    stored["time"]["steps"], stored["parameters"]["T"] = 5, 2
    time = swe.Case(**stored).time
    assert (time.end, time.steps) == (2, 5)


def test_a_list_may_mix_formulas_with_numpys_numbers():
    vertices = [np.zeros(2), ("L", np.int64(0)), [np.float32(0), "L"]]
    case = swe.Case(parameters={"L": 1}, domain=POLYGON | {"vertices": vertices}, time=TIME)
    stored = swe.Case(**json.loads(json.dumps(case.to_dict())))
    assert stored.replace(parameters={"L": 3}).domain.vertices == ((0, 0), (3, 0), (0, 3))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"time": {"steps": "1/0.3"}}, "time.steps: '1/0.3': expected a whole number, got 3.33"),
        ({"time": {"steps": "1/0.333333333"}}, "expected a whole number, got 3.000000003"),
        ({"time": {"steps": "1/3"}}, "must be at least 1"),
        ({"time": {"end": "1 - 2"}}, "time.end: must be positive, not -1"),
        ({"noise": {"correlation_length": "1 - 2"}}, "noise.correlation_length: '1 - 2': must be positive, not -1"),
        ({"time": {"end": "1/0"}}, "not finite"),
        ({"time": {"end": "normal()"}}, "only u0 and v0 can be random"),
        ({"ensemble": {"seed": "2^53 + 1"}}, "as a plain number"),
        ({"formulas": {"a": "2*pi"}}, "unknown section 'formulas'"),
    ],
)
def test_a_formula_that_gives_no_fit_number_is_refused(tables, cause):
    with pytest.raises(swe.InputError, match=re.escape(cause)):
        interval(**tables)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2*pi", "2*pi"), ("[2*L, 1]", ["2*L", 1]), ('[[0, max(a, b)], ["L", -L]]', [[0, "max(a, b)"], ["L", "-L"]])],
)
def test_a_setting_needs_no_quotes(text, value, tmp_path):
    assert override(f"domain.size={text}", tmp_path) == {"domain": {"size": value}}


RING = interval(
    parameters={"L": 2, "dt": 0.125, "n": 2, "N": "2*n", "a": 1},
    domain={"size": "L", "cells": "8*L"},
    equation={"u0": "a*sin(pi*x)"},
    noise={"s": 1},
    time={"end": "a", "steps": "a/dt"},
    ensemble={"samples": "N"},
    observables={"middle": {"point": "L/4"}},
)


def test_a_result_runs_again_with_other_parameters(tmp_path, capsys):
    run(RING, tmp_path)
    assert main(["check", str(tmp_path / "summary.json"), "--set", "parameters.L=3", "time.end=2*a"]) == 0
    assert re.search(r"measure 3,.*24 cells.*8 steps .* to t = 2\n", capsys.readouterr().out, re.DOTALL)


def test_a_study_takes_formulas_as_their_values():
    study = {"vary": "steps", "levels": ["n", "N"], "reference": "4*N"}
    result = converge(RING.replace(convergence=study))
    plain = converge(RING.replace(convergence=study | {"levels": [2, 4], "reference": 16}))
    assert result.rates == plain.rates
    assert "against steps = 16" in str(result)


def test_resuming_compares_the_values_of_formulas(tmp_path):
    run(RING, tmp_path)
    for name, value, cause in (("dt", 0.25, "time.steps was 8 and is 4"), ("a", 2, "parameters.a was 1.0")):
        with pytest.raises(swe.InputError, match=cause):
            run(RING.replace(parameters={name: value}), tmp_path, resume=True)
    more = RING.replace(parameters={"n": 3, "dt": None, "M": 8}, time={"steps": "M"}, domain={"size": 2})
    assert_same_run(run(more, tmp_path, resume=True), run(more))
