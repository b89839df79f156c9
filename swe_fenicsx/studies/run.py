"""`run`: an ensemble of one case. `replay`: one of its samples, with every frame."""

from dataclasses import replace

from mpi4py import MPI

from swe_fenicsx.errors import InputError
from swe_fenicsx.output.results import RunResult
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.schema import blaming, integer
from swe_fenicsx.problem.sections import MAX_SAMPLES
from swe_fenicsx.studies.recording.recorder import Recorder
from swe_fenicsx.studies.session import Place, Request, opened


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
        recorder = Recorder(session, range(case.ensemble.samples), case.output.frames, case.output.paths)
        accumulator = session.sample(0, case.ensemble.samples, recorder.batch, recorder, "run")
        return session.publish(recorder.result(accumulator))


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
        recorder = Recorder(session, range(index, index + 1), case.time.steps, index + 1, averaged=False)
        accumulator = session.sample(
            0, 1, 1, lambda batch: recorder(replace(batch, samples=range(index, index + 1))), "replay"
        )
        return session.publish(recorder.result(accumulator, sample=index))
