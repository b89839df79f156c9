"""Every diagnostic has one home and one entry in the manual, and `check` gives those of a run."""

import re

import pytest
from support import CHECKOUT, allowing, case_file, cli, codes, interval, run, square

import swe_fenicsx as swe


def test_each_code_has_one_source_file_and_one_entry_in_the_manual():
    sources = (CHECKOUT / "swe_fenicsx").rglob("*.py")
    issued = [code for file in sources for code in set(re.findall(r'Diagnostic\(\s*"([\w-]+)"', file.read_text()))]
    manual = "".join((CHECKOUT / "docs" / page).read_text() for page in ("warnings.md", "meshes.md"))
    listed = re.findall(r"^\| `([a-z0-9]+(?:-[a-z0-9]+)+|user)` \|", manual, re.MULTILINE)
    assert sorted(listed) == sorted([*issued, swe.CaseWarning.code])


FAST_SOURCE = interval(4, 16, equation={"source": "sin(pi*x)*sin(100*t)"})


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (FAST_SOURCE, ["long-step-for-source"]),
        (interval(8, equation={"u0": "sin(30*pi*x)"}), ["lost-data"]),
        (interval(equation={"thermal": {"temperature": 1}}, observables={"k": {"integral": "v^2"}}), ["no-limit"]),
        (square(4, noise={"modes": 2}, space={"element": "spectral"}, ensemble={"samples": 2}), ["split-eigenvalue"]),
        (interval(parameters={"a": 1}, equation={"u0": 1}), ["idle-parameter", "u0-off-boundary"]),
        (interval(noise={"amplitude": "x > 2"}, ensemble={"samples": 2}), ["zero-amplitude"]),
    ],
)
def test_check_says_all_that_a_run_says_before_it_starts(case, expected):
    with allowing(*expected):
        report, summary = swe.check(case), run(case).summary
    assert codes(report) == expected
    assert report["diagnostics"] == summary["diagnostics"]
    assert [entry["message"] for entry in summary["diagnostics"]] == summary["warnings"] == report["warnings"]


def test_the_command_prints_the_codes(tmp_path):
    done = cli("check", case_file(tmp_path / "case.json", FAST_SOURCE))
    assert re.search(r"^warnings +long-step-for-source$", done.stdout, re.MULTILINE)
    assert done.stderr.count("warning: ") == 1
