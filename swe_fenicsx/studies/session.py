"""What every study does around its own work: the ranks, the folder, the checkpoint and the report."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from swe_fenicsx.arrays import NamedArrays
from swe_fenicsx.diagnostics.checks import report
from swe_fenicsx.diagnostics.log import collected
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import Diagnostic, InputError, ResumableError, switch
from swe_fenicsx.formats.dataset import Dataset, Layout
from swe_fenicsx.formats.states import States
from swe_fenicsx.formats.tables import FORMAT, Summary, jsonable, write_json
from swe_fenicsx.formats.text import counted
from swe_fenicsx.output.folder import REPORTS, Folder
from swe_fenicsx.output.progress import Progress
from swe_fenicsx.output.results import Result
from swe_fenicsx.problem.case import Case, given_keys
from swe_fenicsx.problem.digests import digests_of
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.checkpoint import Checkpoint, Metadata
from swe_fenicsx.sampling.loop import AfterStep
from swe_fenicsx.sampling.sampler import sample
from swe_fenicsx.schemes.snes import SnesSolver
from swe_fenicsx.spaces.family import Resolution
from swe_fenicsx.studies.setup import continuing, resuming
from swe_fenicsx.studies.setup.builder import Builder, Work
from swe_fenicsx.studies.setup.gathering import gathered
from swe_fenicsx.studies.simulation import Batches
from swe_fenicsx.system.communicator import Communicator
from swe_fenicsx.system.machine import keep_freed_memory, one_thread
from swe_fenicsx.system.stack import disconnection_message, ranks_are_disconnected, versions
from swe_fenicsx.system.terminal import say

type Place = str | os.PathLike[str] | None

ENERGY_DEFECT = 1e-10
"""Above this, a scheme with an exact energy law gets a warning."""


@dataclass(frozen=True)
class Request:
    command: str
    case: Case
    folder: Place = None
    comm: MPI.Intracomm | None = None
    resume: bool = False
    overwrite: bool = False
    quiet: bool = False


@contextmanager
def opened(request: Request, prepare: Callable[[Case], Case] = lambda case: case) -> Iterator["Session"]:
    """`prepare` may fill in defaults that depend on the study."""
    if not isinstance(request.case, Case):
        raise InputError(f"expected a Case, got {type(request.case).__name__}: for a file, use Case.read(path)")
    if request.resume and request.folder is None:
        raise InputError(f"{switch('resume')} needs a folder")
    case = prepare(request.case)
    keep_freed_memory()
    with ExitStack() as stack:
        communicator = stack.enter_context(Communicator(request.comm))
        stack.enter_context(one_thread())  # the cores belong to the ranks
        stack.enter_context(np.errstate(all="ignore"))  # each step is checked instead
        diagnostics = stack.enter_context(collected(communicator))
        folder = None
        with communicator.together():
            if (
                request.comm is None and ranks_are_disconnected()
            ):  # no error, as a script may give each task its own case
                Diagnostic("disconnected-ranks", disconnection_message()).warn()
            if options := request.case.solver.petsc_options:
                SnesSolver(options).check()
            if communicator.root and request.folder is not None:
                folder = Folder(Path(request.folder), request.resume, request.overwrite)
                stack.callback(folder.close)
        case, states = gathered(case), None
        if case.time.continues is not None and request.command != "sweep":
            if request.command not in ("run", "replay", "check"):
                raise InputError(
                    f"time.continues: `{request.command}` makes its own paths from the start, so only `run` can go on"
                )
            states = communicator.shared(partial(States.read, case.time.continues))
            digests = communicator.from_root(partial(digests_of, case))
            with communicator.together():
                case = continuing.continued(case, states, digests)
        saved = communicator.from_root(
            lambda: Checkpoint.read(folder.checkpoint) if folder and folder.resumes else None
        )
        if saved is not None:
            case = resuming.as_begun(case, given_keys(request.case, "noise"), saved.metadata)
        yield Session(replace(request, case=case), communicator, folder, saved, diagnostics, states)


class Session:
    """All methods but `header` and `warnings` are collective. Only rank 0 has the `folder` and all the diagnostics."""

    def __init__(
        self,
        request: Request,
        communicator: Communicator,
        folder: Folder | None,
        saved: Checkpoint | None,
        diagnostics: list[Diagnostic],
        states: States | None,
    ) -> None:
        self.states, self.in_folder = states, request.folder is not None
        """The states are those that the samples go on from."""
        self.case, self.communicator, self._request, self._folder = request.case, communicator, request, folder
        self._began, self._stepping = time.perf_counter(), 0.0
        self._speaks, self._diagnostics = communicator.root and not request.quiet, diagnostics
        self._dataset: Dataset | None = None
        self._has_checkpoint = saved is not None
        metadata = Metadata(request.command, request.case.to_dict())
        if saved is not None:
            resuming.check_case(saved, metadata)
        self.checkpoint = saved or Checkpoint(metadata)
        self.checkpoint.metadata.case = metadata.case
        if request.folder is not None:
            with communicator.together():
                resuming.check_streams(self.checkpoint.metadata, request.case)
                if states is not None:
                    resuming.check_start(self.checkpoint.metadata, states.digest)
        if request.command != "sweep":  # its points are diagnosed, and the case itself is not run
            self.diagnose(self.case)
        self.builder = Builder(request.case, communicator, self.checkpoint.metadata, request.folder is not None)

    def diagnose(self, *subjects: object) -> None:
        """Run the checks of each subject, and warn of what they find."""
        for subject in subjects:
            report(subject, self.communicator)

    def choose_batch(self, resolution: Resolution, work: Work, schemes: tuple[str, ...], widest: int) -> int:
        """Choose the back end for a space, and the batch size, which is returned. Tells the user of both."""
        name, dofs = self.builder.back_end(resolution, work, schemes), self.builder.data(resolution).space.dofs
        batch = self.builder.batch(name, dofs, widest)
        if self._speaks:
            size = f"{counted(dofs, 'unknown')}, {counted(work[0][0], 'step')}"
            say(f"{size}: {name} operators, batches of up to {batch}", sys.stderr)
        return batch

    def open_dataset(self, layout: Layout) -> Dataset | None:
        """The file for every path, ready to be written. A replay without a folder has none."""
        metadata, folder = self.checkpoint.metadata, self._folder
        if self._request.folder is None and self._request.command == "run":
            raise InputError("output.dataset needs a folder to write paths.h5 to")
        begun, spread = self.checkpoint.reached, self.communicator.node.size < self.communicator.size
        self._dataset = self.communicator.from_root(
            lambda: Dataset.prepare(folder.path, layout, metadata.dataset, begun, spread) if folder else None
        )
        if self._dataset:
            metadata.dataset = self._dataset.token
        return self._dataset

    def sample(self, simulation: Batches, samples: range, label: str, ensemble: int = 0) -> Accumulator:
        """The statistics of these samples. Those in the checkpoint's accumulator `ensemble` are not run again."""
        totals, metadata = self.checkpoint.accumulators, self.checkpoint.metadata
        totals += [Accumulator() for _ in range(len(totals), ensemble + 1)]

        def book(seconds: float) -> None:
            metadata.stepping += seconds
            self._stepping += seconds

        self._add_samples(totals[ensemble], simulation, samples, label, book)
        return totals[ensemble]

    def repeat(self, simulation: Batches) -> None:
        """Bring the checkpoint's repeats up to the samples that their round wants."""
        repeats = self.checkpoint.repeats

        def book(seconds: float) -> None:
            repeats.seconds += seconds

        self._add_samples(repeats.total, simulation, range(repeats.wanted), "accuracy", book)

    def _add_samples(
        self, total: Accumulator, simulation: Batches, samples: range, label: str, book: Callable[[float], None]
    ) -> None:
        """Bring an accumulator of the checkpoint up to these samples. `book` is told of the seconds as they pass."""
        if total.count >= len(samples):
            return
        booked = time.perf_counter()

        def book_the_rest() -> None:
            nonlocal booked
            before, booked = booked, time.perf_counter()
            book(booked - before)

        def save() -> None:
            book_the_rest()
            if self._folder:
                self._folder.confirm()
                self.checkpoint.save(self._folder.checkpoint)
                self._has_checkpoint = True

        def simulate(places: range, saved: NamedArrays | None, after_step: AfterStep) -> Accumulator:
            return simulation.run_batch(samples[places.start : places.stop], saved, after_step)

        try:
            with (
                self.resumable(),
                Progress(label, simulation.noun, total.count, len(samples), shown=self._speaks) as progress,
            ):
                count, batch, least = len(samples), simulation.batch, simulation.least_share
                sample(self.communicator, total, count, batch, simulate, save, progress.advance, self.in_folder, least)
        finally:
            if self._folder and self._dataset and not self._has_checkpoint:
                Dataset.drop_unfinished(self._folder.path)
        book_the_rest()

    def with_folder[T](self, action: Callable[[Folder], T]) -> T | None:
        """For a study whose work is saved in folders of its own. Rank 0 acts, if there is a folder."""
        return self.communicator.from_root(lambda: action(self._folder) if self._folder else None)

    @contextmanager
    def resumable(self) -> Iterator[None]:
        """If a signal or a failed write ends this block, the error says how to go on."""
        try:
            yield
        except ResumableError as error:
            advice = f". To go on from the last checkpoint, give {switch('resume')}"
            if self._request.folder is None or advice in str(error):
                raise
            raise ResumableError(f"{error}{advice}") from None

    def header(self) -> Summary:
        """What every JSON file starts with."""
        tables = self.checkpoint.metadata.case
        return {"format": FORMAT, "command": self._request.command, "case": tables, "versions": versions()}

    def warnings(self) -> Summary:
        """What every JSON file ends with: the diagnostics so far, as texts and with their codes."""
        entries = [{"code": one.code, "message": one.message} for one in self._diagnostics]
        return {"warnings": [entry["message"] for entry in entries], "diagnostics": entries}

    def summary(self, levels: Sequence[Level], /, **findings: Any) -> Summary:
        """`levels` are those that ran, the finest first."""
        defect = max(total.defect for total in self.checkpoint.accumulators)
        if defect > ENERGY_DEFECT and all(level.method.exact_energy for level in levels):
            advice = "If f is not smooth, give equation.potential"
            if levels[0].model.data.f.polynomial is not None:
                advice = "Rounding adds up so in steps far longer than a cell"
            Diagnostic("energy-defect", f"the energy defect reached {defect:.1e}", advice).warn()
        setup, finest = time.perf_counter() - self._began - self._stepping, levels[0].model
        findings |= {
            "dofs": finest.space.dofs,
            "ranks": self.communicator.size,
            "operators": finest.operators.name,
            "energy_defect": defect,
            "seconds": {"setup": setup, "stepping": self.checkpoint.metadata.stepping},
        }
        return self.communicator.from_root(lambda: jsonable(self.header() | findings | self.warnings()))

    def publish[R: Result](self, result: R) -> R:
        """Write the result's files, and print its findings."""
        with self.communicator.together():
            if self._folder:
                with self._folder.publishing() as draft:
                    self._write(result, draft)
                Dataset.drop_unfinished(self._folder.path)
        result.summary.update(self.communicator.from_root(self.warnings))
        with self.communicator.together():
            if self._speaks:
                where = f"\nThe files are in {self._request.folder}" if self._folder else ""
                say(f"{result}{where}", sys.stdout)
        return result

    def _write(self, result: Result, folder: Path) -> None:
        result._write(folder)
        if self._dataset:
            self._dataset.copy_to(folder)
        if self.case.output.pictures:
            _draw(result, folder)
        write_json(folder / REPORTS[self._request.command], result.summary | self.warnings())


def _draw(result: Result, folder: Path) -> None:
    try:
        logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it complains of a read-only home, but still works
        from swe_fenicsx.output import pictures

        pictures.draw(*result._to_draw(), folder)
    except OSError:
        raise
    except Exception as error:  # a picture must not cost the user the numbers
        Diagnostic("picture-failed", f"a picture could not be drawn ({type(error).__name__}: {error})").warn()
