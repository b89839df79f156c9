"""Cases, processes and independent closed forms that several test files use."""

import json
import os
import re
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import swe_fenicsx as swe
from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.studies.session import Request, opened

CHECKOUT = Path(__file__).parent.parent
BUMP = "sin(pi*x)*sin(pi*y)"
ENVIRONMENT = os.environ | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


def square(cells=8, steps=8, **tables):
    """Most tests take coarse cases on purpose, so these do not measure their errors."""
    base = {"domain": {"shape": "rectangle", "cells": cells}, "time": {"end": 1, "steps": steps}}
    return swe.Case(**base, output={"pictures": False}, accuracy={"samples": 0}).replace(**tables)


def interval(cells=16, steps=16, **tables):
    return square(cells, steps).replace(domain={"shape": "interval"}).replace(**tables)


def measured(case, samples=None):
    """The case with its errors measured, as they are by default."""
    return case.replace(accuracy={"samples": samples})


def run(case, folder=None, **options):
    return swe.run(case, folder, quiet=True, **options)


def converge(case, folder=None, **options):
    return swe.converge(case, folder, quiet=True, **options)


def model_of(case):
    with opened(Request("run", case)) as session:
        return session.builder.levels(case.domain.refine, [(case.time.steps, 1)], (case.time.scheme,))[0][0].model


def case_file(path, case):
    """A case as the JSON that results carry, which the command line reads too."""
    path.write_text(json.dumps({"case": case.to_dict()}))
    return path


def python_command(*arguments, ranks=1):
    mpirun = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return [*([mpirun, "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def python(*arguments, ranks=1, env=None, **options):
    command = python_command(*arguments, ranks=ranks)
    return subprocess.run(
        command, capture_output=True, text=True, timeout=240, env=ENVIRONMENT | (env or {}), **options
    )


def cli(*arguments, **options):
    return python("-m", "swe_fenicsx", *arguments, **options)


def assert_same_run(a, b, tolerance=1e-9):
    pairs = [*zip(a.energy, b.energy, strict=True), *((a.fields[name], b.fields[name]) for name in a.fields)]
    pairs += [pair for name in a.observables for pair in zip(a.observables[name], b.observables[name], strict=True)]
    pairs += [(a.finals[name], b.finals[name]) for name in a.finals]
    assert a.fields.keys() == b.fields.keys()
    for x, y in pairs:
        np.testing.assert_allclose(x, y, rtol=0, atol=tolerance * np.nanmax(np.abs(y), initial=0))


@contextmanager
def allowing(*allowed):
    """Diagnostics with these codes are caught, and given as a list at the end. Any other warning is passed on."""
    found = []
    with warnings.catch_warnings(record=True, action="always", category=swe.CaseWarning) as caught:
        yield found
    for entry in caught:
        if getattr(entry.message, "code", None) in allowed:
            found.append(entry.message)
        else:
            warnings.warn_explicit(entry.message, entry.category, entry.filename, entry.lineno)


@contextmanager
def warns(code, match=""):
    """The block must issue the diagnostic with this code. `match` is for a key or a number that it must name."""
    with allowing(code) as found:
        yield found
    assert any(re.search(match, str(warning)) for warning in found), found


def codes(summary):
    return [entry["code"] for entry in summary["diagnostics"]]


def figures(result):
    from swe_fenicsx.output.pictures import figure_of

    return {chart.name: figure_of(chart) for chart in result._to_draw()[0]}


class Units(SeededNormals):
    """Column k has the k-th normal that is drawn as 1, and all others as 0."""

    COUNT, drawn = 512, 0

    def draw(self, purpose, rows):
        self.drawn += rows
        assert self.drawn <= self.COUNT
        return np.eye(rows, self.COUNT, self.drawn - rows)
