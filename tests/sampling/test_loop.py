"""The time loop's seams: observers that let it run on, and normals that can be replaced."""

import numpy as np
import pytest
from support import interval, model_of

from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.noise.normals import SeededNormals
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.sampling.paths import columns_for

STEPS = 12


@pytest.fixture(scope="module")
def loop():
    """Two levels of a linear equation that starts at rest."""
    model = model_of(interval(4, STEPS, equation={"f": "u"}, noise={"s": 1}))
    return TimeLoop([Level(model, steps, "exp-avf") for steps in (STEPS, STEPS // 3)])


class Every:
    def __init__(self, gap):
        self.gap, self.seen = gap, []

    def next_step(self, step):
        return step + self.gap

    def update(self, paths):
        self.seen.append(paths.step)


class Doubled(SeededNormals):
    def draw(self, purpose, rows):
        return 2 * super().draw(purpose, rows)


def finished(loop, samples, kind=SeededNormals, **options):
    paths = loop.start(samples, kind(1, columns_for(samples)))
    loop.run(paths, **options)
    return paths


def test_an_observer_sees_only_the_steps_that_it_asks_for(loop):
    observers, work = [Every(4), Every(5), Every(100)], []
    finished(loop, range(3), observers=observers, after_step=lambda share, paths: work.append(share))
    assert [observer.seen for observer in observers] == [[0, 4, 8, 12], [0, 5, 10], [0]]
    assert work == [3 / STEPS] * STEPS


def test_a_linear_path_is_linear_in_its_normals(loop):
    plain, doubled = (finished(loop, range(3), kind) for kind in (SeededNormals, Doubled))
    for one, other in zip(plain.states, doubled.states, strict=True):
        assert np.abs(one.u).min() > 1e-4
        np.testing.assert_allclose(other.u, 2 * one.u, rtol=1e-8)


def test_any_samples_can_share_a_batch(loop):
    chosen = [7, 2, 5]
    np.testing.assert_allclose(
        finished(loop, chosen).states[0].u[:, :3], finished(loop, range(8)).states[0].u[:, chosen]
    )


def test_paths_that_are_saved_after_any_step_end_the_same(loop):
    saved = []
    whole = finished(loop, range(3), after_step=lambda share, paths: saved.append(paths.saved()))
    for step, arrays in enumerate(saved, 1):
        paths = loop.restored(range(3), SeededNormals(1, columns_for(range(3))), arrays)
        loop.run(paths, [observer := Every(1)])
        assert observer.seen == list(range(step + 1, STEPS + 1))
        for one, other in zip(paths.states, whole.states, strict=True):
            np.testing.assert_allclose(one.v, other.v, rtol=1e-9)
