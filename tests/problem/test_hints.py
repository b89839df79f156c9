"""What a refusal advises is accepted."""

import re

import pytest
from support import interval, square

import swe_fenicsx as swe

FORMULAS = {
    "equation.f": "uxyt",
    "equation.u0": "xy",
    "equation.speed": "xy",
    "equation.damping": "xyt",
    "equation.source": "xyt",
    "equation.thermal.temperature": "",
    "noise.amplitude": "xyt",
    "noise.temperature": "xyt",
    "noise.factor": "uxy",
    "walls.left.value": "xyt",
    "walls.left.flux": "xyt",
    "observables.a.integral": "uvxyt",
    "time.end": "",
    "domain.size": "",
}
"""The variables of some keys."""


def changed(case, key, value):
    for name in reversed(key.split(".")):
        value = {name: value}
    return case.replace(**value)


def refusal(attempt, *arguments):
    with pytest.raises(swe.InputError) as caught:
        attempt(*arguments)
    return str(caught.value)


@pytest.mark.parametrize(("key", "variables"), FORMULAS.items())
def test_a_variable_that_a_key_cannot_use_is_named_as_such(key, variables):
    for name in set("uvxyt") - set(variables):
        message = refusal(changed, square(), key, f"1 + max({name} - 12, 0)")
        assert re.fullmatch(rf"{key}: this key .*, so it cannot use the variable {name}", message)


@pytest.mark.parametrize("key", FORMULAS)
@pytest.mark.parametrize("case", [interval(equation={"damping": 1}), square(equation={"damping": 1})], ids=["1D", "2D"])
def test_every_name_that_is_offered_serves(case, key):
    offered = re.search(r"hoose from (.*), or give", refusal(changed, case, key, "yy"))[1]
    for name in offered.split(", "):
        assert changed(case, key, f"1 + {name}^2").to_dict() != case.to_dict()


@pytest.mark.parametrize("name", ["T", "X", "L", "z", "lambda", "Sin", "t", "sin", "ln", "normal", "_a", "a" * 101])
def test_a_parameter_is_advised_only_if_it_can_be_defined(name):
    if "[parameters]" in refusal(changed, interval(), "noise.s", name):
        assert interval(parameters={name: 2}, noise={"s": name}).noise.s == 2
    else:
        assert "parameters" in refusal(changed, interval(), f"parameters.{name}", 2)


CASE = interval(parameters={"L": 2, "E": 3}, observables={"power": {"spectrum": "u"}, "peak": {"max": "u"}})


@pytest.mark.parametrize(
    ("key", "bad", "advice", "good"),
    [
        ("time.end", "2L", "write 2*L", "2*L"),
        ("time.end", "2E", "write 2*E", "2*E"),
        ("time.end", "L(1 + E)", "write L*(...)", "L*(1 + E)"),
        ("time.end", "ln", "write ln(...)", "ln(2)"),
        ("time.end", "0,5", "with a point", "0.5"),
        ("time.steps", "7/L", "write round(7/L)", "round(7/L)"),
        ("domain.size", "[2*L]", "a list in square brackets, with quotes around each", ["2*L"]),
        ("domain.cells", "4,", "a list in square brackets", [4]),
        ("space.element", 2, "P1, P2, spectral", "P2"),
        ("equation.u0", "normal", "write normal()", "normal()"),
        ("equation.u0", "|x|", "abs(...)", "abs(x)"),
        ("equation.u0", "x[2]", "write x or x[0]", "x[0]"),
        ("equation.f", "sin^2(u)", "sin(...)^2", "sin(u)^2"),
        ("equation.f", "log(u)", "log(1 + u)", "log(1 + u)"),
        ("equation.f", "u*log(u^2)", "u*log(u^2 + 1e-300)", "u*log(u^2 + 1e-300)"),
        ("observables.a", {}, "correlation with point", {"correlation": "u", "point": 0.5}),
        ("estimate", {"observable": "powe", "tolerance": 1}, "from peak", {"observable": "peak", "tolerance": 1}),
        (
            "domain",
            {"shape": "mesh", "cells": None},
            'set shape = "file" and give its path',
            {"shape": "file", "cells": None, "path": "a.msh"},
        ),
    ],
)
def test_following_a_hint_mends_the_case(key, bad, advice, good):
    assert advice in refusal(changed, CASE, key, bad)
    assert changed(CASE, key, good).to_dict() != CASE.to_dict()


def test_a_periodic_wall_is_not_told_to_take_a_where():
    assert "where" in refusal(changed, CASE, "walls.ends", "free")
    assert "where" not in refusal(changed, CASE, "walls.ends", "periodic")


@pytest.mark.parametrize(
    ("bad", "advice", "good"),
    [
        ("domain.size = 2*pi", "expressions in quotes", 'domain.size = "2*pi"'),
        ("domain.size = 1/2", "expressions in quotes", 'domain.size = "1/2"'),
        ("domain.size = [1, 2*pi]", "each text or expression in quotes", 'domain.size = [1, "2*pi"]'),
        ("domain.size = [pi, 1]", "each text or expression in quotes", 'domain.size = ["pi", 1]'),
        ("domain.size = (1, 2)", "square brackets", "domain.size = [1, 2]"),
        ("domain.size = [1, .5]", "a digit on each side", "domain.size = [1, 0.5]"),
        ("equation.f = -u^3", "expressions in quotes", 'equation.f = "-u^3"'),
        ("equation.damping = None", "leave the key out", ""),
        ("noise.kind = None", "in quotes", 'noise.kind = "None"'),
        ("output.finals = yes", "true or false", "output.finals = true"),
        ("output.finals = true\noutput.finals = true", "given twice", "output.finals = true"),
    ],
)
def test_following_a_hint_mends_the_file(bad, advice, good, tmp_path):
    def read(line):
        start = 'time = { end = 1, steps = 1 }\ndomain.shape = "rectangle"\ndomain.cells = 2\n'
        (tmp_path / "case.toml").write_text(f"{start}{line}\n")
        return swe.Case.read(tmp_path / "case.toml")

    message = refusal(read, bad)
    assert advice in message
    assert ("quotes" in message) == ("quotes" in advice)
    assert read(good).domain.cells == (2, 2)
