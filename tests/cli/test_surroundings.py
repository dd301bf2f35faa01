"""File systems without locks, what Slurm leaves behind, consoles and open files."""

import errno
import io
import os
import signal
import socket
import sys
from pathlib import Path

import pytest
from commands import finish, start

import fbdf2
from fbdf2.cli import launcher
from fbdf2.cli.main import main

pytestmark = pytest.mark.usefixtures("no_pictures")
RUN = ["run", "case.toml", "--set", "time.steps=0.5"]
IN_A_STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
PMI2 = {"PMI_SIZE": "4", "PMI_RANK": "0"}


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.filterwarnings("default:.*cannot be locked")
@pytest.mark.parametrize("number", [37, 95, 524, errno.ENOSYS])
@pytest.mark.slow
def test_a_file_system_without_locks(command, monkeypatch, number):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(number))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    assert command(*RUN).count("warning") == 1
    lock = Path("case-run/.lock")
    lock.write_text(f"{socket.gethostname()} {os.getppid()}")
    assert f"delete {lock}" in command("resume", "case-run", status=2)
    lock.write_text(f"another-node {os.getppid()}")  # what a killed job leaves
    command("resume", "case-run", "--t-end", 2)
    assert fbdf2.load("case-run").t[-1] == 2


@pytest.fixture
def environment(monkeypatch):
    """Sets variables on a machine where MPI cannot be loaded."""
    monkeypatch.setitem(sys.modules, "fbdf2.space.mpi_ranks", None)
    return lambda variables: [monkeypatch.setenv(*pair) for pair in variables.items()]


@pytest.mark.parametrize("pmi", [{}, PMI2, {"PMIX_RANK": "0"}], ids=["none", "pmi2", "pmix"])
@pytest.mark.slow
def test_what_slurm_leaves_behind(command, environment, monkeypatch, pmi):
    environment(IN_A_STEP | pmi | {"SLURM_NTASKS": "1"})  # sbatch -n1, from within a step
    assert command(*RUN, "--quiet") == ""
    environment(IN_A_STEP | {"SLURM_PTY_PORT": "40000", "SLURM_TASK_PID": str(os.getppid())})
    monkeypatch.setattr(launcher, "_has_terminal", lambda: False)
    assert "it runs alone" in command(*RUN, "--force")
    monkeypatch.setattr(launcher, "_has_terminal", lambda: True)  # srun -n4 --pty bash
    assert command(*RUN, "--force", "--quiet") == ""


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_TASK_PID": "own"},
        {"SLURM_PROCID": "2"},
        {"SLURM_NTASKS": "1", "OMPI_COMM_WORLD_SIZE": "2"},
        {"SLURM_NTASKS": "1", "MPI_LOCALNRANKS": "4"} | PMI2,
    ],
)
def test_a_real_launch_is_never_run_alone(command, environment, variables):
    own = {name: str(os.getpid()) for name, value in variables.items() if value == "own"}
    environment(IN_A_STEP | variables | own)
    command(*RUN, status=2)
    assert not Path("case-run").exists()


def test_reports_work_on_any_rank(command, environment):
    environment({"PMI_SIZE": "4", "PMI_RANK": "3"})
    assert "[model]" in command("case", "coarsening")
    assert "no solution.nc" in command("plot", ".", status=2)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it blocks in the C library")
def test_a_wait_for_other_ranks_is_announced():
    # Like MPI_Init, this holds the interpreter's lock.
    Path("mpi4py.py").write_text("import ctypes; ctypes.PyDLL(None).sleep(60)")
    process = start("run", "coarsening", env=os.environ | IN_A_STEP | PMI2)
    line = process.stderr.readline()
    process.kill()
    finish(process)
    assert "waiting for the other MPI ranks" in line and "--no-mpi" in line


@pytest.mark.slow
def test_a_console_without_greek(command, monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", screen)
    assert main([*RUN, "--out", "α0.5"]) == 0
    assert rb"\u03b10.5" in screen.buffer.getvalue()


@pytest.mark.slow
def test_a_closed_console(command):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(*RUN, stdout=writer, stderr=writer)
    os.close(writer)
    assert process.wait(120) == 0
    assert fbdf2.load("case-run/solution.nc").t[-1] == 1


@pytest.mark.slow
def test_a_failed_picture_is_only_a_warning(command, monkeypatch):
    monkeypatch.setattr("fbdf2.plots.overview.summary", lambda trajectory: 1 / 0)
    assert "summary.png could not be written" in command(*RUN)
    assert fbdf2.load("case-run/solution.nc").t[-1] == 1


@pytest.mark.parametrize(
    ("name", "refusals", "warned"),
    [
        ("log.csv", range(3), False),
        ("log.csv", range(99), True),
        ("solution.nc", range(99), True),
        ("checkpoint.h5", range(1, 6), True),
    ],
)
@pytest.mark.slow
def test_a_file_that_is_open_on_windows(command, monkeypatch, name, refusals, warned):
    replace, attempts = os.replace, iter(range(99))

    def refusing(source, target):
        if Path(target).name == name and next(attempts) in refusals:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("time.sleep", lambda _: None)
    text = command(*RUN, "output.checkpoint_seconds=0")
    assert (name in text) == warned and Path("case-run", name).exists() == (len(refusals) < 99)
    assert fbdf2.load("case-run").t.tolist() == [0, 0.25, 0.5, 1]


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")
@pytest.mark.parametrize(
    ("name", "nohup"), [("SIGUSR1", False), ("SIGHUP", False), ("SIGHUP", True)]
)
@pytest.mark.slow
def test_other_signals_save_and_stop(command, monkeypatch, name, nohup):
    number = getattr(signal, name)
    monkeypatch.setattr("fbdf2._progress.Progress.update", lambda *_: signal.raise_signal(number))
    usual = signal.signal(number, signal.SIG_IGN if nohup else lambda *_: None)
    try:
        command(*RUN[:-1], "time.steps=0.25", status=0 if nohup else 128 + number)
    finally:
        signal.signal(number, usual)
    assert fbdf2.Simulation.load("case-run").t == (1 if nohup else 0.5)
