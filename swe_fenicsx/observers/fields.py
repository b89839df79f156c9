"""The fields u and v at the frames' times: their mean and variance, and the paths that are kept."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.formats.labelled import Labelled
from swe_fenicsx.formats.paraview import Frames
from swe_fenicsx.observers.accuracy import field_stderr
from swe_fenicsx.observers.observer import Contribution, Recorded, RunObserver
from swe_fenicsx.observers.quantity import MEAN, SPREAD, Quantity, Reader
from swe_fenicsx.observers.view import View
from swe_fenicsx.problem.case import has_random_start, has_randomness
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import Moments

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths

MANY = 6
"""From this many samples per unknown, it is quicker to take moments of the coefficients than of the nodes."""
MOST_FILES = 101
"""A replay writes no more frames for ParaView, unless output.frames asks for them."""


class FieldFrames(RunObserver):
    order = 30
    files = (r"fields\.(pvd|png)", r"fields/(frame_\d+\.vtu|all_frames\.npz)", r"path\.gif")

    def next_step(self, step: int) -> int:
        return self.run.next_frame(step)

    def update(self, paths: Paths) -> None:
        space, arrays, count = self.level.model.space.observed, paths.memory["frames"], len(paths.samples)
        if paths.step == 0:
            shape = len(self.run.frame_steps), 2, len(space.points)
            Moments.allocate(arrays, shape, paths.membership)
            arrays["paths"] = np.zeros((min(count, max(0, self.run.kept_paths - paths.samples[0])), *shape))
        moments, kept = Moments.kept_in(arrays, count), arrays["paths"]
        frame = bisect_left(self.run.frame_steps, paths.step)
        alike = paths.step == 0 and not has_random_start(self.case)  # then one sample stands for all
        for k, name in enumerate("uv"):
            coefficients = paths.unpadded(getattr(paths.states[0], name))[:, : 1 if alike else None]
            if coefficients.shape[1] >= MANY * len(coefficients):
                moments.record((frame, k), self._at_nodes(name, paths.moments(coefficients, joint=True)))
                if len(kept):
                    kept[:, frame, k] = space.field(name, np.ascontiguousarray(coefficients[:, : len(kept)])).T
            else:
                values = space.field(name, np.ascontiguousarray(coefficients))
                moments.record((frame, k), Moments.of(values) if alike else paths.moments(values))
                kept[:, frame, k] = values[:, : len(kept)].T

    def _at_nodes(self, name: str, joint: Moments) -> Moments:
        """The summed squares are the diagonal of B S Bᵀ, with the coefficients' S and the basis B at the nodes."""
        space, replicates = self.level.model.space.observed, joint.replicates
        squares = np.vecdot(space.nodal(joint.squares), space.nodal(np.eye(len(joint.mean))))
        if replicates:
            replicates = replicates._replace(sums=space.nodal(replicates.sums))
        return Moments(joint.count, space.field(name, joint.mean[:, None])[:, 0], np.maximum(squares, 0), replicates)

    def accumulate(self, paths: Paths) -> Accumulator:
        arrays = paths.memory["frames"]
        rows = {"paths": [(paths.samples[0], arrays["paths"])]} if len(arrays["paths"]) else {}
        return Accumulator(moments={"fields": Moments.kept_in(arrays, len(paths.samples))}, rows=rows)

    def contribution(self, total: Accumulator) -> Contribution:
        return Contribution({"_frames": self.frames(total)}, {})

    def frames(self, total: Accumulator) -> Frames:
        """With Sobol sampling the standard error is a field of its own, as it does not follow from the variance."""
        moments, kept = total.moments["fields"], total.table("paths") if "paths" in total.rows else np.empty(0)
        kinds = {"mean": moments.mean, "variance": moments.variance}
        if moments.replicates and moments.freedom:
            kinds["stderr"] = moments.stderr(random=True)
        kinds |= {f"path{k}": path for k, path in enumerate(kept)}
        arrays = {f"{name}_{kind}": values[:, k] for kind, values in kinds.items() for k, name in enumerate("uv")}
        space, times = self.level.model.space, self.run.times(self.run.frame_steps)
        return Frames(space.points, space.cells, times, arrays)

    def quantities(self, result: Recorded) -> Iterator[Quantity]:
        """The mean of u, and the norm of its standard deviation."""
        if not self.run.frames:
            return
        steps, weights = np.array(self.run.frame_steps), self.run.node_weights
        mean = result.fields["u_mean"]
        stderr = field_stderr(result)
        yield Quantity(MEAN, steps, mean, stderr, lambda view: Reader(view.u), weights=weights, role="field")
        if not has_randomness(self.case):
            return

        def squares(view: View, paths: Paths) -> Array:
            """About the run's mean, as a level's own is not yet known."""
            frame = bisect_left(self.run.frame_steps, view.state(paths).step * self.level.steps // view.level.steps)
            return (weights @ (view.u(paths) - mean[frame, :, None]) ** 2)[None, None]

        def deviation(means: Mapping[str, Array], frames: Indices) -> tuple[Array, Array]:
            offsets = (means[MEAN][..., 0] - mean[frames]) ** 2 @ weights
            root = np.sqrt(np.maximum(means[SPREAD][..., 0] - offsets[:, None], 0))
            return root, 0.5 / np.where(root > 0, root, np.inf)[..., None]

        yield Quantity(SPREAD, steps, None, None, lambda view: Reader(partial(squares, view)), deviation, role="field")

    @staticmethod
    def write(result: Recorded, folder: Path) -> None:
        result._frames.write(folder, max(MOST_FILES, result.summary["case"]["output"]["frames"] + 1))

    @staticmethod
    def label(result: Recorded, arrays: Labelled) -> None:
        arrays.add_frames(result._frames)

    @staticmethod
    def read(result: Recorded, folder: Path) -> dict[str, Any]:
        return {"_frames": Frames.read(folder)}
