"""In one dimension, the first path as a picture of u over position and time."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx.arrays import evenly_spread
from swe_fenicsx.formats.charts import Chart, colours
from swe_fenicsx.formats.paraview import Frames
from swe_fenicsx.observers.observer import NEVER, Contribution, Recorded, RunObserver, RunSetup
from swe_fenicsx.sampling.accumulator import Accumulator

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths

TIMES, PLACES = 257, 1025
FEWEST_FRAMES = 24
"""A result without a history of its own is drawn from its frames, if it has so many."""


class History(RunObserver):
    """It records only where its picture will be saved, and follows only the batch that has the first sample."""

    order = 35
    files = (r"path\.png",)
    defaults = ("_history",)

    def __init__(self, run: RunSetup) -> None:
        super().__init__(run)
        points, self._steps = self.level.model.space.points, list[int]()
        if (
            run.in_folder
            and self.case.output.pictures
            and points.shape[1] == 1
            and (run.frames < TIMES or not run.kept_paths)
        ):
            self._steps = evenly_spread(self.level.steps + 1, TIMES).tolist()
            self._nodes = np.argsort(points[:, 0])[evenly_spread(len(points), PLACES)]

    def follows(self, samples: Sequence[int]) -> bool:
        return bool(self._steps) and samples[0] == self.run.samples[0]

    def next_step(self, step: int) -> int:
        return self._steps[bisect_right(self._steps, step)] if step < self._steps[-1] else NEVER

    def update(self, paths: Paths) -> None:
        arrays, space = paths.memory["history"], self.level.model.space.observed
        if paths.step == 0:
            arrays["u"] = np.zeros((len(self._steps), len(self._nodes)))
        if arrays:  # a batch that was begun without pictures has none
            u = space.field("u", np.ascontiguousarray(paths.states[0].u[:, :1]))
            arrays["u"][bisect_left(self._steps, paths.step)] = u[self._nodes, 0]

    def accumulate(self, paths: Paths) -> Accumulator:
        arrays = paths.memory["history"]
        return Accumulator(rows={"history": [(0, arrays["u"][None])]} if arrays and self._steps else {})

    def contribution(self, total: Accumulator) -> Contribution:
        if not (self._steps and "history" in total.rows):
            return Contribution({}, {})
        x = self.level.model.space.points[self._nodes, 0]
        return Contribution(
            {"_history": {"t": self.run.times(self._steps), "x": x, "u": total.table("history")[0]}}, {}
        )

    @staticmethod
    def charts(result: Recorded) -> Iterator[Chart]:
        history = result._history or _from_frames(result._frames)

        def draw(axes: Any) -> None:
            t, x, u = history["t"], history["x"], history["u"]
            title = "u on one path"
            if len(t) <= result.summary["case"]["time"]["steps"]:
                title += f", every {np.diff(t).max():.3g} in $t$\n(faster motion is aliased)"
            image = axes.pcolormesh(x, t, u, shading="nearest", rasterized=True, **colours(u.min(), u.max()))
            axes.set(xlabel="$x$", ylabel="$t$", xlim=x[[0, -1]], ylim=t[[0, -1]], title=title)
            axes.grid(False)
            axes.figure.colorbar(image, ax=axes, format="%g")

        yield Chart("path", [draw] if history else [])


def _from_frames(frames: Frames) -> dict[str, Any]:
    if frames.points.shape[1] > 1 or len(frames.times) < FEWEST_FRAMES or "u_path0" not in frames.arrays:
        return {}
    rows = evenly_spread(len(frames.times), 2 * TIMES)
    nodes = np.argsort(frames.points[:, 0])[evenly_spread(len(frames.points), PLACES)]
    return {"t": frames.times[rows], "x": frames.points[nodes, 0], "u": frames.arrays["u_path0"][np.ix_(rows, nodes)]}
