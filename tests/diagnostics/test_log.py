"""A warning from any layer reaches the result, and obeys the user's filters on its way to the terminal."""

import inspect
import warnings

import pytest
from support import codes, interval, python, run

import swe_fenicsx as swe
from swe_fenicsx.errors import Diagnostic


def doubtful(fields):
    warnings.warn("this observable is doubtful", swe.CaseWarning, stacklevel=1)
    warnings.warn("not about the case", FutureWarning, stacklevel=1)
    return fields.energy


CASE = interval(equation={"u0": "sin(pi*x)"}, observables={"doubtful": doubtful})


@pytest.mark.parametrize(("action", "shown"), [("ignore", 0), ("default", 1), ("always", 1)])
def test_a_warning_reaches_the_result_once_under_any_filter(action, shown, tmp_path):
    with warnings.catch_warnings(record=True, action="always") as seen:
        warnings.filterwarnings(action, category=swe.CaseWarning, module=__name__)
        results = [run(CASE, tmp_path), swe.load(tmp_path)]
    categories = [warning.category for warning in seen]
    assert [result.summary["warnings"] for result in results] == [["this observable is doubtful"]] * 2
    assert [codes(result.summary) for result in results] == [["user"]] * 2
    assert categories.count(swe.CaseWarning) == shown
    assert FutureWarning in categories


IDLE = interval(
    4, 4, space={"element": "spectral"}, parameters={"idle": 1}, noise={"s": 1}, ensemble={"samples": 4}
).replace(
    observables={"mass": {"integral": "u^2"}},
    convergence={"vary": "steps", "levels": [2, 4], "reference": 16},
    estimate={"observable": "mass", "tolerance": 0.1},
)


@pytest.mark.parametrize(
    ("study", "arguments"), [("check", ()), ("run", ()), ("replay", (0,)), ("converge", ()), ("estimate", ())]
)
def test_a_warning_points_at_the_line_that_called_the_study(study, arguments):
    with warnings.catch_warnings(record=True, action="always", category=swe.CaseWarning) as seen:
        line, _ = inspect.currentframe().f_lineno, getattr(swe, study)(IDLE, *arguments)
    assert {(warning.filename, warning.lineno) for warning in seen} == {(__file__, line)}


@pytest.mark.parametrize("module", ["__main__", "wave"])
def test_different_warnings_from_one_line_of_a_cell_are_all_shown(module):
    """Through the standard library, and also from a user's module that has the name of one of its own."""
    cell = "import contextlib\nwith contextlib.ExitStack() as stack: [stack.callback(one.warn) for one in found]"
    found = [Diagnostic("user", cause) for cause in ("second", "first", "first")]
    with warnings.catch_warnings(record=True, action="default", category=swe.CaseWarning) as seen:
        exec(compile(cell, "<cell 3>", "exec"), {"__name__": module, "found": found})
    assert [(str(one.message), one.filename, one.lineno) for one in seen] == [
        (text, "<cell 3>", 2) for text in ("first", "second")
    ]


def test_a_warning_that_is_made_an_error_is_raised_on_all_ranks():
    script = """
import warnings, swe_fenicsx as swe
warnings.simplefilter("error", swe.CaseWarning)
case = swe.Case(domain={"shape": "interval", "cells": 4}, space={"element": "spectral"}, noise={"s": 1},
                time={"end": 0.1, "steps": 4}, ensemble={"samples": 32}, accuracy={"samples": 0})
doubtful = lambda fields: fields.t and warnings.warn("doubtful", swe.CaseWarning) or fields.energy
codes = []
for tables in ({"parameters": {"idle": 1}}, {"observables": {"doubtful": doubtful}}, {}):
    try:
        codes.append(swe.run(case.replace(**tables), quiet=True).summary["samples"])
    except swe.CaseWarning as warning:
        codes.append(warning.code)
assert codes == ["idle-parameter", "user", 32], codes
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
