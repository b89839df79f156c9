"""swe-fenicsx COMMAND CASE.toml: a thin shell over the Python calls."""

import argparse
import contextlib
import importlib.metadata
import io
import json
import os
import sys
import warnings
from pathlib import Path

import swe_fenicsx
from swe_fenicsx.errors import ON_COMMAND_LINE, InputError, RunError
from swe_fenicsx.system.launcher import launched_as
from swe_fenicsx.system.stack import disconnection_message, ranks_are_disconnected, require_stack
from swe_fenicsx.system.terminal import say

COMMANDS = {
    "check": "validate a case, and describe its mesh, proven rates and memory",
    "run": "simulate an ensemble",
    "replay": "simulate one sample of the ensemble again, at every step and with an animation",
    "converge": "measure strong and weak errors, and their rates",
    "estimate": "estimate an observable to a tolerance, by multilevel Monte Carlo",
    "tail": "estimate the probability of a rare event, by subset simulation",
    "sweep": "run every point of the [sweep] table, for one table of results",
}
KEYWORDS = ("sample", "resume", "overwrite", "quiet")
"""The options that go to the Python calls as they are."""


def main(argv: list[str] | None = None) -> int:
    """The exit status: 0 done, 1 failed run or tolerance not reached, 2 bad input."""
    before = ON_COMMAND_LINE.set(True)
    try:
        return _status(argv)
    finally:
        ON_COMMAND_LINE.reset(before)
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(RunError):
                say("", stream, end="")  # argparse and warnings leave behind what a closed pipe did not take


def _status(argv: list[str] | None) -> int:
    speaks = launched_as().rank == 0
    with contextlib.ExitStack() as silence:
        if not speaks:
            silence.enter_context(contextlib.redirect_stdout(io.StringIO()))
            silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            arguments = _parser().parse_args(argv)
        except SystemExit as stop:
            return int(stop.code or 0) if speaks else 0  # a launcher ends rank 0 too early if another fails first
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads slow the start of many ranks
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        require_stack()
        if ranks_are_disconnected():
            raise InputError(disconnection_message())
    except InputError as error:
        return _failed(error) if speaks else 0
    from mpi4py import MPI

    try:
        return _execute(arguments)
    except (InputError, RunError, KeyboardInterrupt) as error:
        return _failed(error, quietly=MPI.COMM_WORLD.rank > 0)


def _failed(error: BaseException, quietly: bool = False) -> int:
    if not quietly:
        say(f"error: {str(error) or 'interrupted'}", sys.stderr)
    return 2 if isinstance(error, InputError) else 1


def _execute(arguments: argparse.Namespace) -> int:
    from swe_fenicsx.output.findings import of_check
    from swe_fenicsx.problem.case_file import changed, override, read_tables
    from swe_fenicsx.system.communicator import Communicator

    with Communicator() as communicator:
        tables = communicator.from_root(lambda: read_tables(arguments.case))  # once: it may be a pipe
    for setting in arguments.set:
        tables = changed(tables, override(setting, arguments.case.parent))
    if (start := vars(arguments).get("start")) is not None:
        tables = changed(tables, {"time": {"continues": start}})
    case = swe_fenicsx.Case(**tables)
    if arguments.command == "check":
        report = swe_fenicsx.check(case)
        if communicator.root:
            say(json.dumps(report, indent=1) if arguments.json else of_check(report), sys.stdout)
        return 0
    options = {name: value for name, value in vars(arguments).items() if name in KEYWORDS}
    folder = arguments.output or Path("results", f"{arguments.case.stem}-{arguments.command}")
    result = getattr(swe_fenicsx, arguments.command)(case, folder=folder, **options)
    return 0 if result.summary.get("reached", True) and not result.summary.get("failed") else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="swe-fenicsx", description="Simulate the stochastic wave equation.")
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        parser.add_argument("--version", action="version", version=importlib.metadata.version("swe-fenicsx"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.add_argument("case", type=Path, help="a TOML case file, or the JSON file of a result")
        command.add_argument(
            "--set",
            action="extend",
            nargs="+",
            default=[],
            metavar="section.key=VALUE",
            help="replace a key of the case",
        )
        if name in ("check", "run", "replay", "sweep"):
            command.add_argument(
                "--from", dest="start", metavar="DIR", help="go on from the end of a run with output.state"
            )
        if name == "check":
            command.add_argument("--json", action="store_true", help="print JSON")
            continue
        command.add_argument(
            "-o", "--output", type=Path, metavar="DIR", help=f"the results' folder (results/CASE-{name})"
        )
        command.add_argument("--overwrite", action="store_true", help="replace the results in that folder")
        if name == "replay":
            command.add_argument("--sample", type=int, required=True, metavar="INDEX", help="counted from 0")
        else:
            command.add_argument("--resume", action="store_true", help="continue from its checkpoint")
        command.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    return parser
