"""Every sample's frames, written to paths.h5 as they come."""

from __future__ import annotations

import json
from bisect import bisect_left
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx import migration
from swe_fenicsx.formats.dataset import Layout
from swe_fenicsx.observers.observer import NEVER, RunObserver, RunSetup
from swe_fenicsx.sampling.accumulator import Accumulator

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths

BUFFERED = 2**21
"""The most numbers that wait to be written, unless one frame has more."""


class DatasetWriter(RunObserver):
    order = 40
    files = (r"paths\.h5",)

    def __init__(self, run: RunSetup) -> None:
        super().__init__(run)
        self._dataset = None
        if self.case.output.dataset:
            space, times, case = self.level.model.space, run.times(run.frame_steps), json.dumps(self.case.to_dict())
            stages = self.level.stages if self.level.model.noise else None
            layout = Layout(run.samples, times, space.points, space.cells, case, self.level.steps, stages)
            self._dataset = run.open_dataset(layout)
            if self._dataset and self._dataset.layout.kicks < layout.kicks:
                migration.warn_of_missing_kicks()

    def next_step(self, step: int) -> int:
        """Every step, because dW sums all the increments between two frames."""
        return NEVER if self._dataset is None else step + 1

    def update(self, paths: Paths) -> None:
        if (dataset := self._dataset) is None:
            return
        model, state, arrays = self.level.model, paths.states[0], paths.memory["dataset"]
        rows, frames, nodes = dataset.layout.rows, len(dataset.layout.times), len(dataset.layout.points)
        if paths.step == 0:
            waiting = min(frames, max(1, BUFFERED // (rows * len(paths.samples) * nodes)))
            arrays["buffer"] = np.zeros((rows, len(paths.samples), waiting, nodes))
            arrays["noise"] = np.zeros((model.space.dofs, len(state.samples)))
        if paths.increments:
            arrays["noise"] += model.operators.coefficients(np.sum(paths.increments, axis=0))
        if self.run.next_frame(paths.step - 1) != paths.step:
            return
        buffer, frame = arrays["buffer"], bisect_left(self.run.frame_steps, paths.step)
        fields = [model.space.observed.field(name, getattr(state, name)) for name in "uv"]
        fields.append(model.space.nodal(arrays["noise"]))
        if dataset.layout.kicks:
            kicks = [model.space.nodal(model.operators.coefficients(kick)) for kick in paths.increments]
            fields += kicks or [np.zeros_like(fields[-1])] * dataset.layout.kicks
        arrays["noise"][:] = 0
        place = frame % buffer.shape[2]
        for variable, values in zip(buffer, fields, strict=True):
            variable[:, place] = paths.unpadded(values).T
        if place + 1 == buffer.shape[2] or frame + 1 == frames:
            dataset.write(paths.samples[0], frame - place, buffer[:, :, : place + 1])

    def accumulate(self, paths: Paths) -> Accumulator:
        return Accumulator()
