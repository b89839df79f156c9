"""A warning from any layer reaches the result, and obeys the user's filters on its way to the terminal."""

import warnings

import pytest
from support import codes, interval, run

import swe_fenicsx as swe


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
