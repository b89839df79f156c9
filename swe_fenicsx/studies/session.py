"""What every study does around its own work: the ranks, the folder, the checkpoint and the report."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from swe_fenicsx.diagnostics.log import collected
from swe_fenicsx.diagnostics.noise import idle_settings, with_modes_for_reference
from swe_fenicsx.diagnostics.parameters import idle_parameters
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import CaseWarning, InputError, RunError, switch
from swe_fenicsx.output import files, results
from swe_fenicsx.output.dataset import Contents, Dataset
from swe_fenicsx.output.findings import counted
from swe_fenicsx.output.folder import REPORTS, Folder
from swe_fenicsx.output.progress import Progress
from swe_fenicsx.output.tables import FORMAT, jsonable, write_json
from swe_fenicsx.problem.case import Case, given_noise
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.sampling.checkpoint import Checkpoint, Notes
from swe_fenicsx.sampling.sampler import Stepped, sample
from swe_fenicsx.schemes.snes import SnesSolver
from swe_fenicsx.studies.setup import resuming
from swe_fenicsx.studies.setup.builder import Builder, Resolution, Work
from swe_fenicsx.studies.setup.gathering import gathered
from swe_fenicsx.system.communicator import Communicator
from swe_fenicsx.system.machine import keep_freed_memory, one_thread
from swe_fenicsx.system.stack import runs_apart, versions, why_apart
from swe_fenicsx.system.terminal import say

type Place = str | os.PathLike[str] | None

ENERGY_DEFECT = 1e-10
_GIVE_POTENTIAL = "If f is not smooth, give equation.potential"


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
def opened(request: Request) -> Iterator["Session"]:
    if not isinstance(request.case, Case):
        raise InputError(f"expected a Case, got {type(request.case).__name__}: for a file, use Case.read(path)")
    if request.resume and request.folder is None:
        raise InputError(f"{switch('resume')} needs a folder")
    case = with_modes_for_reference(request.case) if request.command == "converge" else request.case
    keep_freed_memory()
    with ExitStack() as stack:
        communicator = stack.enter_context(Communicator(request.comm))
        stack.enter_context(one_thread())  # the cores belong to the ranks
        stack.enter_context(np.errstate(all="ignore"))  # each step is checked instead
        raised = stack.enter_context(collected(shown=communicator.root))
        folder = None
        with communicator.together():
            if request.comm is None and runs_apart():  # no error, as a script may give each task its own case
                warnings.warn(why_apart(), CaseWarning, stacklevel=1)
            if options := request.case.solver.petsc_options:
                SnesSolver(options).check()
            if communicator.root and request.folder is not None:
                folder = Folder(Path(request.folder), request.resume, request.overwrite)
                stack.callback(folder.close)
        case = gathered(case)
        saved = communicator.from_root(
            lambda: Checkpoint.read(folder.checkpoint) if folder and folder.resumes else None
        )
        if saved is not None:
            case = resuming.as_begun(case, given_noise(request.case), saved.notes)
            stack.enter_context(resuming.rules_as_begun(saved.notes))
        yield Session(replace(request, case=case), communicator, folder, saved, raised)


class Session:
    """All methods but `warn` and `header` are collective. On rank 0, `warnings` holds the study's so far."""

    def __init__(
        self,
        request: Request,
        communicator: Communicator,
        folder: Folder | None,
        saved: Checkpoint | None,
        raised: list[str],
    ) -> None:
        self.case, self.communicator, self._request, self._folder = request.case, communicator, request, folder
        self._began, self._stepping, self._speaks = time.perf_counter(), 0.0, communicator.root and not request.quiet
        self.warnings = raised
        self._dataset: Dataset | None = None
        self._has_checkpoint = saved is not None
        notes = Notes(request.command, request.case.to_dict(), subdivides=True)
        if saved is not None:
            resuming.check_case(saved, notes)
        self.checkpoint = saved or Checkpoint(notes)
        self.checkpoint.notes.case = notes.case
        if request.folder is not None:
            with communicator.together():
                resuming.check_streams(self.checkpoint.notes, request.case)
        self.warn(*idle_settings(self.case), *idle_parameters(self.case))
        self.builder = Builder(request.case, communicator, self.checkpoint.notes)

    def plan(self, refine: Resolution, work: Work, schemes: tuple[str, ...], widest: int) -> int:
        """Choose the back end for a mesh, and the batch size, which is returned. Tells the user of both."""
        name, dofs = self.builder.back_end(refine, work, schemes), self.builder.data(refine).space.dofs
        batch = self.builder.batch(name, dofs, widest)
        if self._speaks:
            size = f"{counted(dofs, 'unknown')}, {counted(work[0][0], 'step')}"
            say(f"{size}: {name} operators, batches of up to {batch}", sys.stderr)
        return batch

    def dataset(self, contents: Contents) -> Dataset | None:
        """The file for every path, ready to be written. A replay without a folder has none."""
        notes, folder = self.checkpoint.notes, self._folder
        if self._request.folder is None and self._request.command == "run":
            raise InputError("output.dataset needs a folder to write paths.h5 to")
        self._dataset = self.communicator.from_root(
            lambda: Dataset.prepare(folder.path, contents, notes.dataset) if folder else None
        )
        if self._dataset:
            notes.dataset = self._dataset.token
        return self._dataset

    def warn(self, *messages: str) -> None:
        for message in messages:
            warnings.warn(message, CaseWarning, stacklevel=3)

    def sample(
        self, family: int, samples: int, batch: int, simulate: Callable[[Batch], Accumulator], label: str
    ) -> Accumulator:
        """The accumulator of a family's first `samples` samples. Those in the checkpoint are not run again."""
        accumulators, notes, seed = self.checkpoint.accumulators, self.checkpoint.notes, self.case.ensemble.seed
        accumulators += [Accumulator() for _ in range(len(accumulators), family + 1)]
        total, earlier = accumulators[family], notes.stepping
        if total.count >= samples:
            return total
        began = time.perf_counter()

        def save() -> None:
            notes.stepping = earlier + time.perf_counter() - began
            if self._folder:
                self._folder.confirm()
                self.checkpoint.save(self._folder.checkpoint)
                self._has_checkpoint = True

        def simulated(indices: range, stepped: Stepped) -> Accumulator:
            return simulate(Batch(indices, seed, family, stepped, stepped.carry))

        try:
            with Progress(label, total.count, samples, shown=self._speaks) as progress:
                keeps_unfinished = self._request.folder is not None
                sample(self.communicator, total, samples, batch, simulated, save, progress.advance, keeps_unfinished)
        except RunError as error:
            if self._request.folder is None or not str(error).startswith(("stopped", "cannot write")):
                raise
            raise RunError(f"{error}. To go on from the last checkpoint, give {switch('resume')}") from None
        finally:
            if self._folder and self._dataset and not self._has_checkpoint:
                Dataset.drop_unfinished(self._folder.path)
        self._stepping += time.perf_counter() - began
        notes.stepping = earlier + time.perf_counter() - began
        return total

    def header(self) -> dict[str, Any]:
        """What every JSON file starts with."""
        tables = self.checkpoint.notes.case
        return {"format": FORMAT, "command": self._request.command, "case": tables, "versions": versions()}

    def summary(self, levels: list[Level], /, **findings: Any) -> dict[str, Any]:
        """`levels` are those that ran, the finest first."""
        defect = max(accumulator.defect for accumulator in self.checkpoint.accumulators)
        if defect > ENERGY_DEFECT and all(level.method.exact_energy for level in levels):
            smooth = self.case.equation.nonlinearity.polynomial is not None
            advice = "Rounding adds up so in steps far longer than a cell" if smooth else _GIVE_POTENTIAL
            self.warn(f"the energy defect reached {defect:.1e}. {advice}")
        setup, finest = time.perf_counter() - self._began - self._stepping, levels[0].model
        findings |= {
            "dofs": finest.space.dofs,
            "ranks": self.communicator.size,
            "operators": finest.operators.name,
            "energy_defect": defect,
            "seconds": {"setup": setup, "stepping": self.checkpoint.notes.stepping},
            "warnings": self.warnings,
        }
        return self.communicator.from_root(lambda: jsonable(self.header() | findings))

    def publish[R: results.Result](self, result: R) -> R:
        """Write the result's files, and print its findings."""
        with self.communicator.together():
            if self._folder:
                with self._folder.publishing() as draft:
                    self._write(result, draft)
                Dataset.drop_unfinished(self._folder.path)
        result.summary["warnings"] = self.communicator.from_root(self.warnings.copy)
        with self.communicator.together():
            if self._speaks:
                where = f"\nThe files are in {self._request.folder}" if self._folder else ""
                say(f"{result}{where}", sys.stdout)
        return result

    def _write(self, result: results.Result, folder: Path) -> None:
        files.write(result, folder)
        if self._dataset:
            self._dataset.copy_to(folder)
        if self.case.output.pictures:
            self._draw(result, folder)
        if result.summary["warnings"] != self.warnings:
            write_json(folder / REPORTS[self._request.command], result.summary | {"warnings": self.warnings})

    def _draw(self, result: results.Result, folder: Path) -> None:
        try:
            logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it complains of a read-only home, and copes
            from swe_fenicsx.output import pictures

            pictures.draw(result, folder)
        except OSError:
            raise
        except Exception as error:  # the numbers matter more
            self.warn(f"a picture could not be drawn ({type(error).__name__}: {error})")
