"""What a run keeps of its paths, and the result that it makes of that."""

import json
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.long_steps.judge import step_objections
from swe_fenicsx.diagnostics.theory import objections
from swe_fenicsx.output.curves import Spectrum
from swe_fenicsx.output.dataset import Contents
from swe_fenicsx.output.paraview import Frames
from swe_fenicsx.output.results import RunResult
from swe_fenicsx.output.series import Series
from swe_fenicsx.problem.case import has_random_start
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.loop import Coupled
from swe_fenicsx.studies.recording.averages import needs_blocks
from swe_fenicsx.studies.recording.energy import EnergyLaw, EnergyLog, series_of
from swe_fenicsx.studies.recording.frames import FrameLog
from swe_fenicsx.studies.recording.paths import PathWriter
from swe_fenicsx.studies.recording.profiles import ModeSquares, profiles_of
from swe_fenicsx.studies.recording.series import Observed, SeriesLog
from swe_fenicsx.studies.session import Session


class Recorder:
    """Observes the time loop for a run. Making it does the run's set-up."""

    def __init__(self, session: Session, samples: range, frames: int, paths: int, averaged: bool = True) -> None:
        """Unless `averaged`, the samples stand only for themselves, and one path's averages get no error bar."""
        case, builder = session.case, session.builder
        steps, refine = case.time.steps, case.domain.refine
        self._session, self._paths, frames = session, paths, min(frames, steps)
        widest = builder.require_memory([refine], frames=frames + 1)
        self._frame_at = {step: k for k, step in enumerate(_frame_steps(steps, frames))}
        data = builder.data(refine)
        self._space = space = data.space
        session.warn(*session.communicator.from_root(lambda: objections(case, space.mesh, steps)), *data.objections())
        work, schemes = [(steps, float(case.ensemble.samples))], (case.time.scheme,)
        self.batch = session.plan(refine, work, schemes, widest)
        ((level,),) = builder.levels(refine, work, schemes)
        session.warn(*session.communicator.from_root(lambda: step_objections(level)))
        self._coupled, noise = Coupled([level]), level.model.noise
        self._trace = session.communicator.from_root(lambda: noise.trace() if noise else (0.0, 0.0))
        self._random_data = has_random_start(case)
        self._row_steps = np.append(np.arange(0, steps, case.output.every), steps)
        self._frame_times = case.time.end * (np.array(list(self._frame_at)) / steps)
        self._in_blocks = averaged and needs_blocks(case, len(samples))
        self._profiles = profiles_of(level, self._in_blocks, session.communicator)
        self._dataset = None
        if case.output.dataset:
            contents = Contents(samples, self._frame_times, space.points, space.cells, json.dumps(case.to_dict()))
            self._dataset = session.dataset(contents)

    def __call__(self, batch: Batch) -> Accumulator:
        level, case, kept = self._coupled.finest, self._session.case, batch.carry["recorder"]
        series = SeriesLog(level, batch, len(self._row_steps), self._in_blocks)
        log = EnergyLog(case, batch, len(self._row_steps), self._trace[0])
        frames = FrameLog(level.model.data, batch, len(self._frame_at), self._paths)
        writer = self._dataset and PathWriter(self._dataset, level.model, batch)
        for instant in self._coupled.march(batch):
            snapshot = instant.snapshots[0]
            series.follow(instant)
            for profile in self._profiles:
                profile.follow(batch, instant.step, snapshot)
            if instant.step % case.output.every == 0 or instant.step == level.steps:
                series.add_row(instant)
                energy = snapshot.state.energy
                log.add(energy - kept.setdefault("first energy", energy), instant.walkers[0].balance)
            if writer:
                writer.follow(instant)
            if (frame := self._frame_at.get(instant.step)) is not None:
                frames.add(frame, snapshot, alike=instant.step == 0 and not self._random_data)
                if writer:
                    writer.add(frame, snapshot)
        accumulator = Accumulator(moments=log.moments(), defect=instant.defect)
        for part in (
            frames.accumulator(),
            series.accumulator(),
            *(profile.accumulator(batch) for profile in self._profiles),
        ):
            accumulator.merge(part)
        return accumulator

    def result(self, accumulator: Accumulator, **extra: Any) -> RunResult:
        case = self._session.case
        t = case.time.end * (self._row_steps / case.time.steps)
        energy, observed = (
            series_of(case, accumulator.moments["series"])[0],
            Observed(case, accumulator, self._row_steps),
        )
        self._session.warn(*observed.warnings)
        spectra, correlations, entries = self._finished_profiles(accumulator)
        level, (trace, trace_stderr) = self._coupled.finest, self._trace
        law = EnergyLaw.of(case, accumulator, t, self._trace, level.step.exposure / level.tau)
        summary = self._session.summary(
            [level],
            **extra,
            samples=accumulator.count,
            batch=self.batch,
            trace=trace,
            trace_stderr=trace_stderr,
            law_gap=law.gaps,
            **({"balance": _ends(law.balance)} if law.balance else {}),
            observables=observed.entries,
            **entries,
        )
        frames = Frames(self._space.points, self._space.cells, self._frame_times, _arrays(accumulator))
        return RunResult(
            summary, t, energy, law.law, observed.series, observed.finals, frames, law.balance, spectra, correlations
        )

    def _finished_profiles(
        self, accumulator: Accumulator
    ) -> tuple[dict[str, Spectrum], dict[str, Series], dict[str, Any]]:
        """The spectra, the correlations, and what the summary says of them."""
        spectra, correlations = {}, {}
        entries: dict[str, Any] = {}
        for profile in self._profiles:
            name, (mean, bar) = profile.name, profile.result(accumulator)
            self._session.warn(*bar.warnings(name), *profile.warnings(accumulator))
            if isinstance(profile, ModeSquares):
                spectra[name] = Spectrum(profile.frequencies, mean, bar.stderr)
                entries.setdefault("spectra", {})[name] = {"modes": len(mean), "freedom": bar.freedom}
            else:
                correlations[name] = Series(mean, bar.stderr)
                entries.setdefault("correlations", {})[name] = {"freedom": bar.freedom}
        return spectra, correlations, entries


def _ends(series: dict[str, Series]) -> dict[str, dict[str, float]]:
    return {name: {"mean": one.mean[-1], "stderr": one.stderr[-1]} for name, one in series.items()}


def _frame_steps(steps: int, frames: int) -> list[int]:
    """The steps nearest to `frames` equal parts of the run, after step 0."""
    halves = 2 * frames
    return [0, *((2 * k * steps + frames) // halves for k in range(1, frames + 1))]


def _arrays(accumulator: Accumulator) -> dict[str, Array]:
    fields, paths = (
        accumulator.moments["fields"],
        accumulator.table("paths") if "paths" in accumulator.rows else np.empty(0),
    )
    kinds = {"mean": fields.mean, "variance": fields.variance} | {f"path{k}": path for k, path in enumerate(paths)}
    return {f"{name}_{kind}": values[:, k] for kind, values in kinds.items() for k, name in enumerate("uv")}
