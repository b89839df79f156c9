"""`run`: an ensemble of one case. `replay`: one of its samples, with every frame."""

from typing import Any

from mpi4py import MPI

from swe_fenicsx.diagnostics.checks import MeshedCase
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.errors import InputError
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.observers.error_bars import needs_blocks
from swe_fenicsx.observers.observer import RunObserver, RunSetup, run_observers
from swe_fenicsx.output.results import RunResult
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.readers import integer
from swe_fenicsx.problem.schema import blaming
from swe_fenicsx.problem.sections import MAX_SAMPLES
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.studies.accuracy.measure import measure
from swe_fenicsx.studies.session import Place, Request, Session, opened
from swe_fenicsx.studies.setup.continuing import Continuation, require_space
from swe_fenicsx.studies.simulation import Simulation


def run(
    case: Case,
    folder: Place = None,
    *,
    start: Place = None,
    comm: MPI.Intracomm | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> RunResult:
    """Simulate the case's samples, for the mean energy, the observables and the fields. Collective.

    Some samples are then repeated on other levels, to measure the errors of the step and the mesh.
    With a `folder`, results and checkpoints are written there. One that holds results needs `resume` or `overwrite`.
    `start` is the folder of a run with output.state, from whose end every sample goes on.
    `comm` is COMM_WORLD by default. `quiet` turns off the progress and the closing lines.
    """
    with opened(Request("run", going_on(case, start), folder, comm, resume, overwrite, quiet)) as session:
        case = session.case
        samples, frames = range(case.ensemble.samples), frame_count(case)
        level, batch = set_up(session, frames, len(samples))
        in_blocks = needs_blocks(case, len(samples))
        setup = RunSetup(
            level, samples, frames, case.output.paths, in_blocks, session.communicator, session.open_dataset,
            in_folder=session.in_folder, keeps_state=session.in_folder and bool(case.output.state),
        )  # fmt: skip
        observers = [observer(setup) for observer in run_observers()]
        simulation = _simulation(session, observers, batch)
        result = _simulated(session, simulation, observers, "run")
        measure(session, observers, simulation.normals, result)
        return session.publish(result)


def replay(
    case: Case,
    sample: int,
    folder: Place = None,
    *,
    start: Place = None,
    comm: MPI.Intracomm | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> RunResult:
    """The path that `run` takes for the sample with this index, with a frame at every step. Collective."""
    with blaming("sample"):
        index = integer(0, MAX_SAMPLES)(sample)
    with opened(Request("replay", going_on(case, start), folder, comm, False, overwrite, quiet)) as session:
        case, states = session.case, session.states
        if not has_randomness(case) and index > 0:
            raise InputError("sample: nothing in this case is random, so its only sample is 0")
        if states and states.header["random"] and index >= (count := states.header["samples"]):
            raise InputError(f"sample: the run that this one goes on from has only {count:,}, counted from 0")
        level, batch = set_up(session, case.time.steps, case.ensemble.samples)
        samples = range(index, index + 1)
        setup = RunSetup(level, samples, level.steps, index + 1, False, session.communicator, session.open_dataset)
        observers = [observer(setup) for observer in run_observers()]
        simulation = _simulation(session, observers, batch)
        return session.publish(_simulated(session, simulation, observers, "replay", sample=index))


def going_on(case: Case, start: Place) -> Case:
    return case.replace(time={"continues": start}) if start is not None and isinstance(case, Case) else case


def frame_count(case: Case) -> int:
    """After the start."""
    return min(case.output.frames, case.time.steps)


def set_up(session: Session, frames: int, samples: int) -> tuple[Level, int]:
    """The level for so many samples, and its batch size. This gives every warning that comes before the first step."""
    case, builder = session.case, session.builder
    resolution, steps = case.domain.refine, case.time.steps
    widest = builder.require_memory([resolution], frames=frames + 1)
    data = builder.data(resolution)
    if session.states is not None:
        with session.communicator.together():
            require_space(case, session.states, data.space)
    session.diagnose(MeshedCase(case, data.space.mesh, steps), data)
    work, schemes = [(steps, float(samples))], (case.time.scheme,)
    batch = session.choose_batch(resolution, work, schemes, widest)
    ((level,),) = builder.levels(resolution, work, schemes)
    session.diagnose(level)
    return level, batch


def _simulation(session: Session, observers: list[RunObserver], batch: int) -> Simulation:
    loop = TimeLoop([observers[0].level])
    if session.states is None:
        return Simulation(loop, session.builder.normals(loop.finest), observers, batch)
    continuation = Continuation(session.states, loop, observers)
    return Simulation(loop, continuation.normals, observers, batch, start=continuation.start)


def _simulated(
    session: Session, simulation: Simulation, observers: list[RunObserver], label: str, **first_entries: Any
) -> RunResult:
    setup = observers[0].run
    total = session.sample(simulation, setup.samples, label)
    parts: dict[str, Any] = {}
    entries: Summary = first_entries | {"samples": total.count, "batch": simulation.batch}
    for observer in observers:
        contribution = observer.contribution(total)
        parts |= contribution.parts
        _merge(entries, contribution.summary)
    return RunResult(session.summary([setup.level], **entries), **parts)


def _merge(entries: Summary, more: Summary) -> None:
    """At any depth, as two observers may add to the entry of one observable."""
    for key, value in more.items():
        if key in entries:
            _merge(entries[key], value)
        else:
            entries[key] = value
