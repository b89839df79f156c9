"""All the normals that decide a path, as one column. They are kept in single precision, which halves their memory."""

from itertools import accumulate

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.kernels.chains import Inputs, proposed
from swe_fenicsx.kernels.philox import Counter
from swe_fenicsx.noise.given_draws import with_given_draws
from swe_fenicsx.noise.normals import CountedNormals, Normals, drawn_ahead, normals_of
from swe_fenicsx.problem.traits import has_memory


class Layout:
    """Which rows serve which purpose, for the paths of a level.

    Row 0 names the streams for all else: a finer level's noise, and what random data draw from other distributions.
    So any move draws those afresh, which keeps their law.
    """

    def __init__(self, level: Level) -> None:
        model = level.model
        counts = {
            "noise": model.noise.normal_count * level.steps * len(level.stages) if model.noise else 0,
            "equation.thermal": 2 * model.space.dofs if model.thermal else 0,
        } | model.data.initial.draws
        if model.noise and has_memory(model.case):
            counts["noise.correlation_time"] = model.noise.normal_count
        *starts, self.size = accumulate(counts.values(), initial=1)
        self.rows = {
            key: slice(start, start + count) for (key, count), start in zip(counts.items(), starts, strict=True)
        }
        self.case = model.case

    def moved(self, inputs: Inputs, spread: float, ensemble: int, indices: Indices) -> Inputs:
        """A proposal for each column, from the stream of its index."""
        return proposed(inputs, CountedNormals(self.case.ensemble.seed, indices, ensemble).counter("moves"), spread)


class GivenNormals(Normals):
    def __init__(self, layout: Layout, inputs: Inputs) -> None:
        super().__init__()
        self._left = {purpose: inputs[rows] for purpose, rows in layout.rows.items()}
        self._others = normals_of(layout.case, inputs[0].view(np.uint32))

    def draw(self, purpose: str, rows: int) -> Array:
        return drawn_ahead(self, purpose, rows, 1)[0]

    def ahead(self, purpose: str, rows: int, draws: int) -> Array | Counter:
        if (left := self._left.get(purpose)) is None:
            return self._others.ahead(purpose, rows, draws)
        self._left[purpose] = left[draws * rows :]
        return left[: draws * rows].astype(float, order="C").reshape(draws, rows, -1)

    def generators(self, purpose: str) -> list[np.random.Generator]:
        return with_given_draws(self._others.generators(purpose), self._left[purpose].astype(float))
