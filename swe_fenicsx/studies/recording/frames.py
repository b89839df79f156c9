"""The fields of one batch at the frames' times: their moments, and the paths that are kept."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.data import Data
from swe_fenicsx.observers.measures import Snapshot
from swe_fenicsx.sampling.accumulator import Accumulator, Moments
from swe_fenicsx.sampling.batch import Batch

MANY = 6
"""Samples per unknown from which the moments are quicker taken of the coefficients than of the nodes."""


class FrameLog:
    def __init__(self, data: Data, batch: Batch, frames: int, paths: int) -> None:
        """The first `paths` samples of the ensemble are kept."""
        self._data, self._batch = data, batch
        kept, count = batch.carry["frames"], len(batch.samples)
        if not kept:
            shape = frames, 2, len(data.space.points)
            kept["mean"], kept["squares"] = np.zeros((2, *shape))
            kept["paths"] = np.zeros((min(count, max(0, paths - batch.samples.start)), *shape))
        self._moments, self._paths = Moments(count, kept["mean"], kept["squares"]), kept["paths"]

    def add(self, frame: int, snapshot: Snapshot, alike: bool) -> None:
        """Where the samples are still `alike`, one stands for all."""
        for k, name in enumerate("uv"):
            coefficients = self._batch.kept(getattr(snapshot, name))[:, : 1 if alike else None]
            if coefficients.shape[1] >= MANY * len(coefficients):
                self._record_few(frame, k, coefficients)
                coefficients = coefficients[:, : len(self._paths)]
                nodal = self._nodal(name, coefficients) if len(self._paths) else np.empty((self._paths.shape[-1], 0))
            else:
                nodal = self._nodal(name, coefficients)
                self._moments.record((frame, k), nodal)
            self._paths[:, frame, k] = nodal[:, : len(self._paths)].T

    def _record_few(self, frame: int, k: int, coefficients: Array) -> None:
        """With the basis B at the nodes, the nodes' squares are the diagonal of B S Bᵀ."""
        joint, nodal = Moments.of(coefficients, joint=True), self._data.space.nodal
        squares = np.vecdot(nodal(joint.squares), nodal(np.eye(len(coefficients))))
        self._moments.mean[frame, k] = self._nodal("uv"[k], joint.mean[:, None])[:, 0]
        self._moments.squares[frame, k] = np.maximum(squares, 0)

    def _nodal(self, name: str, coefficients: Array) -> Array:
        return self._data.observables.nodal(name, np.ascontiguousarray(coefficients))

    def accumulator(self) -> Accumulator:
        rows = {"paths": [(self._batch.samples.start, self._paths)]} if len(self._paths) else {}
        return Accumulator(moments={"fields": self._moments}, rows=rows)
