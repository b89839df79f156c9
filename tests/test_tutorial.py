"""The tutorial's own code runs as a notebook, in a real kernel, and gives what the page says."""

import json
import re
import sys

import nbformat
from nbclient import NotebookClient
from support import CHECKOUT

PAGE = (CHECKOUT / "docs/tutorial.md").read_text()
CHECKS = """
assert (high[:-1] < low[1:]).all()  # the wind's strength matters more than chance
rates = {name: found["rates"]["u_L2"]["rate"] for name, found in compared.summary["schemes"].items()}
assert rates["kick_and_drift"] > 0.9
assert rates["forgetful"] < 0.1
result
"""


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (tmp_path / "kernels/own").mkdir(parents=True)
    (tmp_path / "kernels/own/kernel.json").write_text(
        json.dumps({"argv": command, "display_name": "own", "language": "python"})
    )
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, [*blocks("python"), CHECKS])])
    NotebookClient(notebook, kernel_name="own", timeout=240).execute(cwd=str(tmp_path))

    outputs = [output for cell in notebook.cells for output in cell.outputs]
    printed = " ".join("".join(output.get("text", "") for output in outputs).split())
    for line in "".join(blocks("text")).splitlines():
        assert " ".join(line.split()) in printed
    assert (tmp_path / "touch.png").is_file()
    assert '<img alt="energy"' in outputs[-1].data["text/html"]
