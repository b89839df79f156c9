"""`sweep`: a run for each point of the case's [sweep] table, all on the same noise."""

import math
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from swe_fenicsx.errors import CaseWarning, Diagnostic, InputError, ResumableError, RunError
from swe_fenicsx.formats.tables import Summary, jsonable, read_json
from swe_fenicsx.formats.text import counted, some_of
from swe_fenicsx.kernels.sparse import LANES
from swe_fenicsx.output.folder import CHECKPOINT, REPORTS, Folder
from swe_fenicsx.output.results import RunResult
from swe_fenicsx.output.sweep_result import SweepResult, row_of
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.schema import blaming
from swe_fenicsx.studies.accuracy.work import ALWAYS, CostModel
from swe_fenicsx.studies.run import frame_count, going_on, run, set_up
from swe_fenicsx.studies.session import Place, Request, Session, opened
from swe_fenicsx.studies.sweeps.groups import Group, Work, groups_for
from swe_fenicsx.studies.sweeps.points import Point, points_of
from swe_fenicsx.system.communicator import Communicator
from swe_fenicsx.system.terminal import say


class Checked(NamedTuple):
    point: Point
    work: Work
    diagnostics: list[Summary]
    finished: Summary | None
    """The summary in its folder, if that is the point's own."""


def sweep(
    case: Case,
    folder: Place = None,
    *,
    start: Place = None,
    comm: MPI.Intracomm | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> SweepResult:
    """Run every point of the case's [sweep] table, each in a folder of its own. The arguments are those of `run`.

    All points are checked before the first runs. One that fails spares the others, and is named in `failed`.
    """
    began, path = time.perf_counter(), None if folder is None else Path(folder)
    with opened(Request("sweep", going_on(case, start), folder, comm, resume, overwrite, quiet)) as session:
        home = session.with_folder(lambda own: own.home_of_points(overwrite))
        checked = checked_points(session, home if resume else None)
        for source in (one.point.case.time.continues for one in checked if path and overwrite):
            if source and path and source.resolve().is_relative_to(path.resolve()):
                raise InputError(f"the sweep goes on from {source}, which it would overwrite. Choose another folder")
        if overwrite:
            session.with_folder(Folder.drop_new_points)
        session.with_folder(lambda own: session.checkpoint.save(own.checkpoint))
        with session.resumable():
            outcomes = _run_missing(session.communicator, checked, home, quiet)
        if home != path:
            if all(isinstance(outcome, str) for outcome in outcomes.values()):
                session.with_folder(Folder.drop_new_points)
                raise RunError(f"every point has failed, so {path} keeps its earlier results. The first: {outcomes[0]}")
            session.with_folder(Folder.adopt_new_points)
        rows = [
            row_of(one.point.values, one.point.folder if path else None, outcomes[k]) for k, one in enumerate(checked)
        ]
        later = [
            [entry for entry in row["diagnostics"] if entry not in one.diagnostics]
            for row, one in zip(rows, checked, strict=True)
        ]
        _warn_by_code([one.point for one in checked], later)
        if failed := [str(one.point) for one, row in zip(checked, rows, strict=True) if row["error"]]:
            cause = f"{counted(len(failed), 'point')} of {len(rows):,} failed: {some_of(failed)}"
            Diagnostic("point-failed", cause, "The table has each one's cause").warn()
        findings = {"points": rows, "failed": len(failed), "ranks": session.communicator.size}
        findings["seconds"] = {"whole": time.perf_counter() - began}
        summary = session.communicator.from_root(lambda: jsonable(session.header() | findings | session.warnings()))
        runs = {k: one for k, one in outcomes.items() if isinstance(one, RunResult)}
        return session.publish(SweepResult(summary, path and path.absolute(), runs))


def checked_points(session: Session, resumed: Path | None = None) -> list[Checked]:
    """Does the set-up of each point, and warns of what that finds. The ranks take them in turn. Collective."""
    communicator = session.communicator
    with communicator.together():
        points = points_of(session.case)
    with communicator.together(), warnings.catch_warnings(action="ignore", category=CaseWarning):
        mine = [_checked(point, resumed) for point in points[communicator.rank :: communicator.size]]
    by_rank = communicator.comm.allgather(mine)
    checked = [Checked(point, *by_rank[k % len(by_rank)][k // len(by_rank)]) for k, point in enumerate(points)]
    _warn_by_code(points, [one.diagnostics for one in checked])
    return checked


def _checked(point: Point, resumed: Path | None) -> tuple[Work, list[Summary], Summary | None]:
    """With a checkpoint, it also makes the comparisons that resuming will make."""
    folder = resumed / point.folder if resumed and (resumed / point.folder / CHECKPOINT).exists() else None
    request = Request("run", point.case, folder, MPI.COMM_SELF, resume=folder is not None, quiet=True)
    with blaming(f"sweep, at {point}"), opened(request) as session:
        case = session.case
        level, _ = set_up(session, frame_count(case), case.ensemble.samples)
        own, stepping = CostModel(level, session.builder.spaces, case.ensemble.samples).of_run()
        work = Work(own + ALWAYS, stepping, math.ceil(case.ensemble.samples / LANES))
        finished = None
        with suppress(OSError, ValueError, KeyError):
            summary = read_json(resumed / point.folder / REPORTS["run"]) if resumed else {}
            finished = summary if summary["case"] == jsonable(case.to_dict()) else None
        return work, session.warnings()["diagnostics"], finished


def _run_missing(
    communicator: Communicator, checked: Sequence[Checked], path: Path | None, quiet: bool
) -> dict[int, Any]:
    """For each point: its result, or only its summary if it has a folder, or the cause of its failure."""
    outcomes: dict[int, Any] = {k: one.finished for k, one in enumerate(checked) if one.finished}
    if not (missing := [k for k in range(len(checked)) if k not in outcomes]):
        return outcomes
    groups, mine = groups_for([checked[k].work for k in missing], communicator.size), dict[int, Any]()
    if communicator.root and not quiet:
        done = f", of which {len(outcomes):,} are done" if outcomes else ""
        say(f"{counted(len(checked), 'point')}{done}: {len(groups):,} at a time", sys.stderr)
    with _own_group(communicator, groups) as (group, comm), communicator.together():
        for k in (missing[place] for place in group.points):
            outcome = _run_point(checked[k].point, f"point {k + 1:,} of {len(checked):,}", path, comm, quiet)
            mine |= {k: outcome} if comm.rank == 0 else {}
    for others in communicator.comm.allgather(mine):
        outcomes |= others
    return outcomes


@contextmanager
def _own_group(communicator: Communicator, groups: Sequence[Group]) -> Iterator[tuple[Group, MPI.Intracomm]]:
    number = [k for k, group in enumerate(groups) for _ in range(group.ranks)][communicator.rank]
    comm = MPI.Intracomm(communicator.comm.Split(number, communicator.rank))
    try:
        yield groups[number], comm
    finally:
        comm.Free()


def _run_point(point: Point, label: str, path: Path | None, comm: MPI.Intracomm, quiet: bool) -> Any:
    folder, began = path and path / point.folder, time.perf_counter()
    resume = comm.bcast(bool(folder and (folder / CHECKPOINT).exists()))
    try:
        with warnings.catch_warnings(action="ignore", category=CaseWarning):  # its summary has them
            result = run(point.case, folder, comm=comm, resume=resume, overwrite=not resume, quiet=True)
    except ResumableError:
        raise
    except (InputError, RunError) as error:
        if comm.rank == 0:
            say(f"error: {label} ({point}): {error}", sys.stderr)
        return str(error)
    if comm.rank == 0 and not quiet:
        say(f"{label} ({point}): {time.perf_counter() - began:.1f} s", sys.stderr)
    return result.summary if folder else result


def _warn_by_code(points: Sequence[Point], diagnostics: Sequence[Sequence[Summary]]) -> None:
    """Once for each code, in the words of the first point that has it."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for point, entries in zip(points, diagnostics, strict=True):
        for entry in entries:
            found[entry["code"]].setdefault(str(point), entry["message"])
    for code, messages in found.items():
        (first, message), *others = messages.items()
        more = f", and at {counted(len(others), 'more point')}" if others else ""
        Diagnostic(code, f"at {first}{more}: {message}").warn()
