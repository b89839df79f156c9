"""`run`: an ensemble of one case. `replay`: one of its samples, with every frame."""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from swe_fenicsx.arrays import Array
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.march import Coupled
from swe_fenicsx.ensemble.observables import Gauge
from swe_fenicsx.ensemble.tally import Moments, Tally
from swe_fenicsx.errors import InputError
from swe_fenicsx.output.paraview import Frames
from swe_fenicsx.output.results import RunResult, Series
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.schema import blaming, integer
from swe_fenicsx.problem.sections import MAX_SAMPLES
from swe_fenicsx.problem.theory import objections
from swe_fenicsx.studies.session import Place, Request, Session, opened


def run(
    case: Case,
    folder: Place = None,
    *,
    comm: MPI.Intracomm | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> RunResult:
    """Simulate the case's samples, for the mean energy, the observables and the fields. Collective.

    With a `folder`, results and checkpoints are written there. One that holds results needs `resume` or `overwrite`.
    `comm` is COMM_WORLD by default. `quiet` turns off the progress and the closing lines.
    """
    with opened(Request("run", case, folder, comm, resume, overwrite, quiet)) as session:
        recorder = Recorder(session, case.output.frames, case.output.paths)
        tally = session.sample(0, case.ensemble.samples, recorder.batch, recorder, "run")
        return session.publish(recorder.result(tally))


def replay(
    case: Case,
    sample: int,
    folder: Place = None,
    *,
    comm: MPI.Intracomm | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> RunResult:
    """The path that `run` takes for the sample with this index, with a frame at every step. Collective."""
    with blaming("sample"):
        index = integer(0, MAX_SAMPLES)(sample)
    if isinstance(case, Case) and not has_randomness(case) and index > 0:
        raise InputError("sample: nothing in this case is random, so its only sample is 0")
    with opened(Request("replay", case, folder, comm, False, overwrite, quiet)) as session:
        recorder = Recorder(session, case.time.steps, index + 1)
        tally = session.sample(
            0, 1, 1, lambda batch: recorder(replace(batch, samples=range(index, index + 1))), "replay"
        )
        return session.publish(recorder.result(tally, sample=index))


class Recorder:
    """Observes the time loop for a run. Making it does the run's set-up."""

    def __init__(self, session: Session, frames: int, paths: int) -> None:
        case, builder = session.case, session.builder
        steps, refine = case.time.steps, case.domain.refine
        self._session, self._paths, frames = session, paths, min(frames, steps)
        widest = builder.require_memory([refine], frames=frames + 1)
        self._frame_at = {(2 * k * steps + frames) // (2 * frames or 1): k for k in range(frames + 1)}
        self._space = space = builder.data(refine).space
        session.warn(*session.team.from_root(lambda: objections(case, space.mesh, steps)))
        work, schemes = [(steps, float(case.ensemble.samples))], (case.time.scheme,)
        self.batch = session.plan(refine, work, schemes, widest)
        ((level,),) = builder.levels(refine, work, schemes)
        self._coupled, noise = Coupled([level]), level.model.noise
        self._trace = session.team.from_root(lambda: noise.trace() if noise else (0.0, 0.0))

    def __call__(self, batch: Batch) -> Tally:
        level, count, space = self._coupled.finest, len(batch.samples), self._space
        gauge = Gauge(level.model.data.observables, batch)
        series = Moments.empty(count, (level.steps + 1, 1 + len(self._session.case.observables)))
        fields = Moments.empty(count, (len(self._frame_at), 2, len(space.points)))
        paths = np.empty((min(count, max(0, self._paths - batch.samples.start)), *fields.mean.shape))
        for instant in self._coupled.march(batch):
            snapshot = instant.snapshots[0]
            gauge.follow(snapshot)
            values = gauge.read()
            series.record(instant.step, np.vstack([batch.kept(snapshot.state.energy), values]))
            if (frame := self._frame_at.get(instant.step)) is not None:
                for k, coefficients in enumerate((snapshot.u, snapshot.v)):
                    nodal = batch.kept(space.nodal(coefficients))
                    fields.record((frame, k), nodal)
                    paths[:, frame, k] = nodal[:, : len(paths)].T
        kept = {"paths": paths, "finals": values.T if self._session.case.output.finals else np.empty(0)}
        rows = {name: [(batch.samples.start, block)] for name, block in kept.items() if block.size}
        return Tally(moments={"series": series, "fields": fields}, rows=rows, defect=instant.defect)

    def result(self, tally: Tally, **extra: Any) -> RunResult:
        case, moments = self._session.case, tally.moments["series"]
        t = case.time.end * (np.arange(case.time.steps + 1) / case.time.steps)
        stderr = np.sqrt(moments.variance / tally.count) * (np.nan if tally.count == 1 and has_randomness(case) else 1)
        energy, *others = map(Series, moments.mean.T, stderr.T)
        observables = dict(zip(case.observables, others, strict=True))
        summary = self._session.summary(
            [self._coupled.finest],
            **extra,
            samples=tally.count,
            batch=self.batch,
            trace=self._trace[0],
            trace_stderr=self._trace[1],
            observables={name: {"mean": one.mean[-1], "stderr": one.stderr[-1]} for name, one in observables.items()},
        )
        finals = dict(zip(case.observables, tally.table("finals").T, strict=True)) if "finals" in tally.rows else {}
        frames = Frames(self._space.points, self._space.cells, t[list(self._frame_at)], _arrays(tally))
        return RunResult(summary, t, energy, energy.mean[0] + self._trace[0] * t / 2, observables, finals, frames)


def _arrays(tally: Tally) -> dict[str, Array]:
    fields, paths = tally.moments["fields"], tally.table("paths") if "paths" in tally.rows else np.empty(0)
    kinds = {"mean": fields.mean, "variance": fields.variance} | {f"path{k}": path for k, path in enumerate(paths)}
    return {f"{name}_{kind}": values[:, k] for kind, values in kinds.items() for k, name in enumerate("uv")}
