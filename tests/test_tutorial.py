"""The tutorial's own code runs, and gives what the page says."""

import re

from support import CHECKOUT

PAGE = (CHECKOUT / "docs/tutorial.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks("python"):
        exec(block, names)

    printed = " ".join(capsys.readouterr().out.split())
    for line in "".join(blocks("text")).splitlines():
        assert " ".join(line.split()) in printed
    assert (tmp_path / "touch.png").is_file()
    assert (names["high"][:-1] < names["low"][1:]).all()  # the wind's strength matters more than chance

    rates = {name: found["rates"]["u_L2"]["rate"] for name, found in names["compared"].summary["schemes"].items()}
    assert rates["kick_and_drift"] > 0.9
    assert rates["forgetful"] < 0.1
