"""`tail`: the probability of a rare event to a relative error, from independent repeats of subset simulation."""

import math
import time

import numpy as np
from mpi4py import MPI

from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.formats.paraview import Frames
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.formats.text import percent
from swe_fenicsx.noise.given_draws import QUANTILES
from swe_fenicsx.output.tail_result import TailResult
from swe_fenicsx.problem.case import Case, given_keys, has_randomness
from swe_fenicsx.problem.sections import Tail
from swe_fenicsx.problem.traits import has_stop, sine_mode_count
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.studies.accuracy.attempts import BOTH
from swe_fenicsx.studies.run import frame_count, set_up
from swe_fenicsx.studies.session import Place, Request, Session, opened
from swe_fenicsx.studies.setup import memory
from swe_fenicsx.studies.setup.builder import SAMPLE_OVERHEAD
from swe_fenicsx.studies.subsets.bias import BiasCheck, unmeasured
from swe_fenicsx.studies.subsets.events import event_frames
from swe_fenicsx.studies.subsets.repeat import LENGTH, SHOWING, SHOWN, SubsetSimulation, chain_count, without_unfinished
from swe_fenicsx.studies.subsets.response import Response
from swe_fenicsx.studies.subsets.statistics import RepeatStatistics
from swe_fenicsx.system.machine import format_bytes

FRAMES = 64
FEWEST, MOST = 8, 2**22
"""Repeats. The first round has the fewest that give an error bar, if the budget allows."""
SUBSETS = 10
"""The first round is planned for so many."""
ERROR_SHARE = 0.75
"""Of the relative error, for the standard error. That is an estimate, and the rounds end when it is low."""


def tail(
    case: Case,
    folder: Place = None,
    *,
    comm: MPI.Intracomm | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> TailResult:
    """Estimate the probability of the event that the case's [tail] table names. The arguments are those of `run`.

    If the relative error is out of reach, this warns and returns what it has, with `reached` false.
    """
    with opened(Request("tail", case, folder, comm, resume, overwrite, quiet), _with_frames) as session:
        study = TailStudy(session)
        return session.publish(study.result(*study.sample()))


def _with_frames(case: Case) -> Case:
    return case if "frames" in given_keys(case, "output") else case.replace(output={"frames": FRAMES})


def _narrowed(case: Case, settings: Tail, chains: int) -> Case:
    """The case as its paths are simulated: with nothing recorded but the event, and what may stop them."""
    others = [name for name, one in case.observables.items() if name != settings.observable and not one.stop]
    return case.replace(
        observables=dict.fromkeys(others),
        ensemble={"samples": LENGTH * chains, "sampling": None},
        output={"every": case.time.steps, "dataset": None, "finals": None},
        estimate=None,
    )


class TailStudy:
    """Making this does the set-up. Its methods are collective."""

    def __init__(self, session: Session) -> None:
        case = session.case
        if case.tail is None:
            raise InputError("the section [tail] is required, with an observable that has `above`")
        if not has_randomness(case):
            raise InputError("nothing in this case is random, so its event has no tail: `run` tells whether it happens")
        self._session, self._settings = session, case.tail
        self._planned, self._chains = session.checkpoint.metadata.plan or (0, chain_count(case.tail))
        builder = session.builder = session.builder.for_case(narrowed := _narrowed(case, case.tail, self._chains))
        builder.require_memory([case.domain.refine], frames=frame_count(case) + 1)
        self._require_room(narrowed)
        self._path_work = SAMPLE_OVERHEAD + builder.path_work(case.domain.refine, case.time.steps)
        affordable, population = case.tail.budget / self._path_work, LENGTH * self._chains
        if affordable < 2 * population:
            least = 2 * population * self._path_work
            raise InputError(f"tail.budget: the first paths alone need {least:.2g}. Raise it, or take a coarser case")
        self._first = int(np.clip(affordable / (SUBSETS * population), 2, FEWEST))
        level, batch = set_up(session, frame_count(case), FEWEST * SUBSETS * population)
        with session.communicator.together():
            self._response = Response(TimeLoop([level]), [level], case.tail.observable, batch)
        self._simulation = SubsetSimulation(self._response, self._chains, self._first, affordable / self._first)
        for key in session.communicator.from_root(level.model.data.initial.with_other_draws):
            Diagnostic(
                "tail-unmoved-draws",
                f"{key} takes random numbers that the chains cannot move, but only draw afresh. If the event needs "
                "rare ones of those, the probability or its bound is far too small",
                f"Make them from the generator's {', '.join(QUANTILES)}",
            ).warn()

    def _require_room(self, case: Case) -> None:
        """A chain has its inputs and the best ones, two copies of both for a checkpoint, and two proposals."""
        nodes, time = self._session.builder.spaces.nodes(case.domain.refine), case.time
        unknowns = self._session.builder.spaces.unknowns(case.domain.refine)
        normals = case.noise.active * (sine_mode_count(case) or unknowns) * time.steps * time.stages + 2 * unknowns
        communicator = self._session.communicator
        copies = 8 * self._chains + 3 * SHOWING * SHOWN + 2 * self._chains * communicator.size / communicator.node.size
        with communicator.together():
            for room, ranks, advice in memory.rooms(case, nodes, communicator.node.size):
                if (need := 4 * normals * copies + memory.needed(case, nodes, 1, ranks=ranks)) > room:
                    raise InputError(
                        f"`tail` keeps the {normals:,.0f} normals of each of {self._chains:,} chains, so each rank "
                        f"would need about {format_bytes(need)} of memory, and has {format_bytes(room)}{advice}. "
                        "Take fewer steps, unknowns or ranks, or lower tail.population"
                    )

    def sample(self) -> tuple[RepeatStatistics, Diagnostic | None]:
        """Round after round of repeats. Returns their statistics, and what has ended them short of the error."""
        checkpoint, error = self._session.checkpoint, self._settings.relative_error
        checkpoint.accumulators[:] = map(without_unfinished, checkpoint.accumulators)
        # The round under way is in the checkpoint, so a resumed study makes the same decisions from the same repeats.
        count = self._planned or self._first
        if checkpoint.accumulators and (done := checkpoint.accumulators[0]).count >= FEWEST:  # the budget may be lower
            count = min(count, self._affordable(self._statistics(done)))
        while True:
            checkpoint.metadata.plan = [count, self._chains]
            statistics = self._statistics(self._session.sample(self._simulation, range(count), "tail"))
            if obstacle := statistics.obstacle():
                return statistics, obstacle
            if statistics.cut_short:
                return statistics, self._over_budget("it ended before all repeats had reached the event")
            count, affordable = statistics.count, self._affordable(statistics)
            needed = max(FEWEST, count * (statistics.relative_error / error) ** 2)
            wanted = max(FEWEST, count * (statistics.relative_error / (ERROR_SHARE * error)) ** 2)
            if wanted <= count or needed <= count == affordable:
                return statistics, statistics.own_bias(LENGTH * self._chains, error)
            if affordable == count or affordable < needed / 2:
                work = max(wanted, count + 1) * self._path_work * statistics.outcomes.paths.max()
                cause = f"{count:,} repeats give {percent(statistics.relative_error)}"
                cause += f", and an error bar needs {FEWEST}" if count < FEWEST else ""
                return statistics, self._over_budget(f"{cause}. The work would be about {work:.2g}")
            count = min(affordable, 4 * count, FEWEST * math.ceil(wanted / FEWEST))

    def _statistics(self, total: Accumulator) -> RepeatStatistics:
        return RepeatStatistics(total, self._settings.observable, self._response.threshold)

    def _affordable(self, statistics: RepeatStatistics) -> int:
        """The repeats in all, if the further ones are as long as the longest so far."""
        left = max(0.0, self._settings.budget / self._path_work - statistics.paths)
        return min(MOST, statistics.count + int(left / statistics.outcomes.paths.max()))

    def _over_budget(self, cause: str) -> Diagnostic:
        settings = self._settings
        subject = f"the relative error {settings.relative_error:g} cannot be reached"
        return Diagnostic(
            "tail-budget",
            f"{subject} within the budget of {settings.budget:.2g}: {cause}",
            "Raise tail.budget, and resume",
        )

    def result(self, statistics: RepeatStatistics, obstacle: Diagnostic | None) -> TailResult:
        session, level, value = self._session, self._response.level, statistics.value
        if obstacle:
            obstacle.warn()
        entries: Summary = {
            "value": value,
            "stderr": statistics.stderr,
            **statistics.interval()._asdict(),
            "reached": obstacle is None,
            "obstacle": obstacle and obstacle.code,
            "bound_only": statistics.bound_only,
            "repeats": statistics.count,
            "estimates": statistics.outcomes.probability,
            "population": LENGTH * self._chains,
            "subsets": statistics.outcomes.subsets.mean(),
            "normals": self._response.layout.size - 1,
            "paths": statistics.paths,
            "work": statistics.paths * self._path_work,
            "plain_samples": value * (1 - value) / statistics.stderr**2 if statistics.stderr else None,
        }
        frames: Frames | None = None
        if (starts := statistics.events) is not None:
            with session.resumable():
                frames, entries["events"] = session.communicator.from_root(
                    lambda: event_frames(self._response, starts, frame_count(session.case), session.communicator)
                )
        earlier, began = session.checkpoint.repeats.seconds, time.perf_counter()
        if starts is not None and not (statistics.obstacle() or statistics.cut_short):
            entries |= BiasCheck(session, self._response, statistics, starts).entries()
        else:
            entries |= unmeasured(f"{BOTH}, as there is no estimate to compare with")
        seconds = time.perf_counter() - began
        summary = session.summary([level], **entries)
        summary["seconds"] |= {"setup": summary["seconds"]["setup"] - seconds, "accuracy": earlier + seconds}
        summary["seconds"] = session.communicator.from_root(lambda: summary["seconds"])
        return TailResult(summary, statistics.curve(beyond=not has_stop(session.case)), frames)
