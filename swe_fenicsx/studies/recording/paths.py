"""Follows a batch for the data set, and writes its frames as they come."""

import numpy as np

from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.observers.measures import Snapshot
from swe_fenicsx.output.dataset import VARIABLES, Dataset
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.loop import Instant

BUFFERED = 2**21
"""Numbers that wait to be written, at most, unless one frame has more."""


class PathWriter:
    def __init__(self, dataset: Dataset, model: Model, batch: Batch) -> None:
        self._dataset, self._model, self._batch = dataset, model, batch
        self._kept = batch.carry["dataset"]
        if not self._kept:
            (_, frames, nodes), count = dataset.shape, len(batch.samples)
            waiting = min(frames, max(1, BUFFERED // (len(VARIABLES) * count * nodes)))
            self._kept["buffer"] = np.zeros((len(VARIABLES), count, waiting, nodes))
            self._kept["noise"] = np.zeros((model.space.dofs, batch.width))

    def follow(self, instant: Instant) -> None:
        """Call this after every step."""
        if instant.kicks:
            self._kept["noise"] += self._model.operators.coefficients(np.sum(instant.kicks, axis=0))

    def add(self, frame: int, snapshot: Snapshot) -> None:
        buffer, nodal = self._kept["buffer"], self._model.data.observables.nodal
        fields = nodal("u", snapshot.u), nodal("v", snapshot.v), self._model.space.nodal(self._kept["noise"])
        self._kept["noise"][:] = 0
        place = frame % buffer.shape[2]
        for waiting, values in zip(buffer, fields, strict=True):
            waiting[:, place] = self._batch.kept(values).T
        if place + 1 == buffer.shape[2] or frame + 1 == self._dataset.shape[1]:
            self._dataset.write(self._batch.samples.start, frame - place, buffer[:, :, : place + 1])
