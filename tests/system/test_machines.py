"""What differs from one machine to the next: the MPI, its launcher, limits, and shared file systems."""

import ctypes
import errno
import fcntl
import gc
import io
import os
import resource
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from mpi4py import MPI
from support import CHECKOUT, ENVIRONMENT, case_file, cli, interval, python, run, warns

import swe_fenicsx as swe
from swe_fenicsx.cli import main
from swe_fenicsx.output import lock
from swe_fenicsx.system import cache, launcher, toolchain

CASE = interval(4, 32, space={"element": "spectral"}, noise={"s": 1.5}, ensemble={"samples": 4})
SRUN = {"SLURM_NTASKS": "4", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
LOCK = ".swe-fenicsx.lock"


@pytest.fixture
def environment(monkeypatch):
    """An empty one, for this process."""
    monkeypatch.setattr(os, "environ", {})
    return os.environ


def test_tallies_travel_in_pieces_where_mpi_cannot_count_their_bytes():
    script = """
import numpy as np
from mpi4py.util import pkl5
from swe_fenicsx.sampling.sampler import sample
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.system.communicator import Communicator

class Narrow(pkl5._BigMPI):
    blocksize, large = 2**16, 0
    def __call__(self, buffer):
        self.large += memoryview(buffer).nbytes > self.blocksize
        return super().__call__(buffer)

def simulate(indices, saved, after_step):
    return Accumulator(rows={"paths": [(indices.start, np.full((1, 2**16), indices.start + 1.0))]})

pkl5._bigmpi, total = Narrow(), Accumulator()
with Communicator() as communicator:
    sample(communicator, total, 2, 1, simulate, lambda: None, lambda work: None)
    ones = communicator.from_root(lambda: np.ones(2**16))
assert (total.table("paths") @ ones).tolist() == [2**16, 2**17]
assert pkl5._bigmpi.large == 4  # the report, the total's two blocks, and the ones
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("failing", [[0], [1], [0, 1]])
def test_an_uncaught_error_is_said_once_and_ends_ranks_that_are_in_a_collective_call(failing):
    script = f"""
from mpi4py import MPI
from swe_fenicsx.system import communicator, uncaught
uncaught.install_excepthook()
uncaught.PATIENCE = {60 if len(failing) == 2 else 0.2}
MPI.COMM_WORLD.Barrier()
if MPI.COMM_WORLD.rank in {failing}:
    raise KeyError("lo" + "st")
with communicator.Communicator():
    print("went on")
"""
    done = python("-c", script, ranks=2)
    assert done.returncode != 0
    assert (done.stderr.count("KeyError: 'lost'"), "went on" in done.stdout) == (1, False)
    assert ("MPI_ABORT" in done.stderr.upper()) <= (len(failing) == 1)


@pytest.mark.skipif(MPI.get_vendor()[0] != "MPICH", reason="Open MPI's mpirun sets these variables itself")
def test_mpich_starts_where_slurm_offers_pmix():
    offer = {"PMIX_NAMESPACE": "slurm.pmix.1.0", "PMIX_RANK": "0", "PMIX_VERSION": "4.2.2"}
    script = "import swe_fenicsx; from mpi4py import MPI; assert MPI.COMM_WORLD.size == 2"
    done = python("-c", script, ranks=2, env=offer)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("variables", "launch"),
    [
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, (0, 1, False)),  # a batch script
        (SRUN | {"SLURM_PROCID": "3"}, (3, 4, True)),
        (SRUN | {"SLURM_PTY_PORT": "4000"}, (0, 1, False)),
        (SRUN | {"PMI_SIZE": "64", "PMI_RANK": "9", "MPI_LOCALNRANKS": "16"}, (9, 64, False)),
        (SRUN | {"OMPI_COMM_WORLD_SIZE": "1", "OMPI_COMM_WORLD_RANK": "0"}, (0, 1, False)),
    ],
)
def test_the_innermost_launcher_counts(variables, launch, environment):
    environment.update(variables)
    assert launcher.launched_as() == launch


def test_tasks_that_srun_leaves_apart_are_noticed(monkeypatch, tmp_path):
    done = cli("run", case_file(tmp_path / "case.json", CASE), env=SRUN, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("srun --mpi=")) == (2, 1)
    for name, value in SRUN.items():
        monkeypatch.setenv(name, value)
    with warns("disconnected-ranks", "srun started 4 tasks"):
        run(CASE)
    assert run(CASE, comm=MPI.COMM_SELF).summary["warnings"] == []


@pytest.mark.parametrize(("mebibytes", "spared"), [(64, True), (8192, False)])
def test_mpi_spares_a_small_dev_shm(mebibytes, spared, environment, monkeypatch):
    monkeypatch.setattr(os, "statvfs", lambda path: os.statvfs_result([2**20, 2**20, mebibytes, *[0] * 7]))
    environment["MPI_LOCALNRANKS"] = "12"
    launcher.prepare()
    for name in ("UCX_TLS", "OMPI_MCA_btl_sm_backing_directory", "OMPI_MCA_btl_vader_backing_directory"):
        assert (name in environment) == spared


@pytest.mark.parametrize("mebibytes", [300, 800])
def test_a_run_that_ulimit_would_crash_is_refused(mebibytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (mebibytes * 2**20,) * 2)

    done = cli("check", CHECKOUT / "demos/square.toml", preexec_fn=limit)
    assert (done.returncode, "ulimit -v" in done.stderr) == (2, True), done.stderr


class TestCache:
    @pytest.fixture(autouse=True)
    def _empty(self, monkeypatch, tmp_path):
        monkeypatch.setattr(cache, "_root", lambda: tmp_path)

    @staticmethod
    def fetch(text, load=lambda folder: (folder / "a.so").read_text()):
        return cache.cached("key", lambda folder: (folder / "a.so").write_text(text), load)

    def test_another_compiler_or_c_library_gets_its_own_entry(self, monkeypatch):
        monkeypatch.setattr(cache, "toolchain", toolchain.toolchain.__wrapped__)
        assert [self.fetch("first"), self.fetch("again")] == ["first", "first"]
        monkeypatch.setattr("platform.libc_ver", lambda: ("glibc", "2.17"))
        assert self.fetch("older libc") == "older libc"
        monkeypatch.setenv("CC", sys.executable)
        assert self.fetch("other compiler") == "other compiler"

    def test_an_entry_that_does_not_load_is_built_again_and_left_for_others(self):
        def choosy(folder):
            if (text := (folder / "a.so").read_text()) == "foreign":
                raise OSError("version GLIBC_2.38 not found")
            return text

        self.fetch("foreign")
        assert [self.fetch("ours", choosy), self.fetch("again", choosy)] == ["ours", "ours"]
        assert self.fetch("again") == "foreign"

    def test_new_code_that_does_not_load_is_not_kept(self, tmp_path):
        with pytest.raises(OSError, match=r"a\.so"):
            self.fetch("no library", lambda folder: ctypes.CDLL(folder / "a.so"))
        assert not list(tmp_path.glob("*/a.so"))

    def test_the_entry_of_a_quicker_node_is_used(self, monkeypatch):
        def overtaken(folder):
            (folder / "a.so").write_text("ours")
            self.fetch("theirs")

        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
        assert cache.cached("key", overtaken, lambda folder: (folder / "a.so").read_text()) == "theirs"


def no_locks(*_):
    raise OSError(errno.ENOLCK, "no locks")


@pytest.mark.parametrize("flock", [lambda *_: None, no_locks])
def test_a_folder_in_use_is_refused_where_flock_does_not_reach(flock, monkeypatch, tmp_path):
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    theirs = lock.Lock(tmp_path / LOCK)
    with pytest.raises(swe.InputError, match="in use by another run"):
        run(CASE, tmp_path)
    assert theirs.is_held()
    theirs.release()
    assert run(CASE, tmp_path).summary["samples"] == 4


def test_the_lock_file_is_used_only_through_the_locked_descriptor_as_smb_demands(monkeypatch, tmp_path):
    def opened_again(file, *arguments, real=io.open, **options):
        """It can be opened again, but not read or written."""
        return io.FileIO(os.open(file, os.O_PATH)) if str(file).endswith(LOCK) else real(file, *arguments, **options)

    monkeypatch.setattr(io, "open", opened_again)
    assert run(CASE, tmp_path).summary["samples"] == 4
    assert not (tmp_path / LOCK).exists()


def test_a_lock_file_that_is_replaced_is_no_longer_held(tmp_path):
    ours = lock.Lock(tmp_path / LOCK)
    (tmp_path / LOCK).unlink()
    assert not ours.is_held()
    theirs = lock.Lock(tmp_path / LOCK)
    ours.release()
    assert theirs.is_held()
    theirs.release()


def test_the_folder_of_a_job_that_died_on_another_node_is_taken_over(tmp_path):
    (tmp_path / LOCK).write_text("node17 4242 token")
    os.utime(tmp_path / LOCK, (time.time() - lock.LEASE_SECONDS + 0.2,) * 2)
    run(CASE, tmp_path, resume=True)
    assert (tmp_path / "summary.json").exists()
    assert not (tmp_path / LOCK).exists()


def test_a_holder_that_died_here_is_not_waited_for():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as child:
        holder = f"{socket.gethostname()} {child.pid} token".encode()
        assert not lock._has_ended_here(holder)
    assert lock._has_ended_here(holder)
    assert not lock._has_ended_here(b"other-" + holder)


def test_a_run_that_was_taken_for_dead_writes_no_more(tmp_path):
    def usurp(fields):
        (tmp_path / LOCK).write_text("node17 4242 token")
        return fields.energy

    with pytest.raises(swe.RunError, match="taken over by another run"):
        run(CASE.replace(observables={"usurp": usurp}), tmp_path)
    assert not (tmp_path / "summary.json").exists()
    assert (tmp_path / LOCK).read_text() == "node17 4242 token"


def test_a_resume_notices_a_changed_numpy_stream(monkeypatch, tmp_path):
    class OtherTails(np.random.Generator):
        def normal(self, *arguments, **options):
            return np.clip(super().normal(*arguments, **options), -3.7, 3.7)

    random = CASE.replace(equation={"u0": "normal()*sin(pi*x)"})
    run(random, tmp_path / "random")
    run(CASE, tmp_path / "fixed")
    assert run(random, tmp_path / "random", resume=True).summary["samples"] == 4
    monkeypatch.setattr(np.random, "Generator", OtherTails)
    assert run(CASE, tmp_path / "fixed", resume=True).summary["samples"] == 4
    with pytest.raises(swe.InputError, match=r"NumPy .* draws other random numbers"):
        run(random, tmp_path / "random", resume=True)


def test_errors_name_flags_to_a_command_and_keywords_to_a_function(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("warnings.formatwarning", None)  # so that it is put back after the command
    run(CASE, tmp_path)
    assert main(["run", str(tmp_path / "summary.json"), "-o", str(tmp_path)]) == 2
    assert "give --resume to continue them, or --overwrite" in capsys.readouterr().err
    with pytest.raises(swe.InputError, match="give resume=True to continue them, or overwrite=True"):
        run(CASE, tmp_path)


@pytest.mark.parametrize("command", ["check", "run", "--help"])
def test_a_closed_pipe_is_silent_and_loses_no_result(command, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "swe_fenicsx", command, case_file(tmp_path / "case.json", CASE)]
    errors = writer if command == "run" else subprocess.PIPE
    done = subprocess.run(arguments, stdout=writer, stderr=errors, env=ENVIRONMENT, cwd=tmp_path, timeout=240)
    os.close(writer)
    assert (done.returncode, done.stderr or b"") == (0, b"")
    assert (tmp_path / "results/case-run/summary.json").exists() == (command == "run")


def test_repeated_runs_leave_nothing_behind(tmp_path):
    def held_after(runs):
        for _ in range(runs):
            run(CASE, tmp_path, overwrite=True)
        gc.collect()
        return len(gc.get_objects()), len(os.listdir("/dev/fd"))  # noqa: PTH208

    (objects, files), (later_objects, later_files) = held_after(3), held_after(30)
    assert later_objects - objects < 30
    assert later_files == files
