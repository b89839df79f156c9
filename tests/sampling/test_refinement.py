"""Finer levels that are drawn given a run's noise repeat its samples, and have the law of a plain run."""

import numpy as np
import pytest
from support import Units, interval, square

from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.studies.session import Request, opened

THERMAL = {"f": "u", "thermal": {"temperature": 0.1, "mass": 1}}
CASES = {
    "P1": interval(3, 2, noise={"s": 0.6}, equation=THERMAL),
    "series": square(3, 2, noise={"s": 2}, equation={"f": 0}, solver={"operators": "chebyshev"}, time={"stages": 2}),
    "sine": interval(3, 2, noise={"kind": "sine", "modes": 5}, space={"element": "P2"}, equation={"f": 0}),
    "modes": interval(3, 2, noise={"s": 1}, space={"element": "spectral"}, equation=THERMAL, time={"stages": 3}),
}


def levels(case, ratio):
    """The finer one, and the run's."""
    with opened(Request("run", case)) as session:
        tasks = (1, case.time.steps * ratio), (0, case.time.steps)
        return [session.builder.levels(k, [(steps, 1)], (case.time.scheme,))[0][0] for k, steps in tasks]


def ends(loop, normals, count):
    paths = loop.start(range(count), normals)
    loop.run(paths)
    return [np.vstack([state.u, state.v]) for state in paths.states]


@pytest.mark.parametrize("ratio", [1, 2, 3])
@pytest.mark.parametrize("name", CASES)
def test_the_run_keeps_its_samples_and_the_finer_level_its_covariance(name, ratio):
    fine, own = levels(CASES[name], ratio)
    both = TimeLoop([fine, own], run=own)
    (alone,), (_, repeated) = (ends(loop, SeededNormals(1, np.arange(8)), 8) for loop in (TimeLoop([own]), both))
    np.testing.assert_allclose(repeated, alone, atol=1e-6 * np.abs(alone).max())

    plain, refined = (ends(loop, Units(1, np.arange(1)), Units.COUNT)[0] for loop in (TimeLoop([fine]), both))
    covariance = plain @ plain.T
    np.testing.assert_allclose(refined @ refined.T, covariance, atol=1e-5 * covariance.max())
