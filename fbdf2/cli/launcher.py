"""Whether an MPI launcher started this process, judged by what it left in the environment."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from fbdf2.cli import console
from fbdf2.space.ranks import Ranks

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK")
# Only an mpiexec sets these. Slurm sets the others too, and a shell or a job inherits them.
_MPIEXEC = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")

_PATIENCE_SECONDS = 3
_REMINDER = """
import os, sys, threading
threading.Timer(float(sys.argv[1]), os.write, (2, sys.argv[2].encode())).start()
sys.stdin.read()
os._exit(0)
"""


def _first_number(*names: str) -> int | None:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdecimal()), None)


def rank() -> int:
    if _left_over_by_slurm():
        return 0
    in_slurm_step = "SLURM_STEP_NUM_TASKS" in os.environ
    return _first_number(*_RANKS, *["SLURM_PROCID"] * in_slurm_step) or 0


def _only_slurm() -> bool:
    return "SLURM_STEP_NUM_TASKS" in os.environ and _first_number(*_MPIEXEC) is None


def _started_by_srun() -> bool:
    return _first_number("SLURM_TASK_PID") == os.getpid()


def _left_over_by_slurm() -> bool:
    """In a job of one task, or in the shell of `srun --pty`, no other rank will come."""
    at_prompt = "SLURM_PTY_PORT" in os.environ and not _started_by_srun() and _has_terminal()
    return _only_slurm() and (_first_number("SLURM_NTASKS") == 1 or at_prompt)


def _has_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def connect() -> tuple[Ranks, Any]:
    """The ranks and their communicator, which is None for a single process."""
    size = _first_number(*_SIZES)
    launched = size != 1 and _first_number(*_SIZES, *_RANKS) is not None  # PMIx gives no size
    if not launched or _left_over_by_slurm():
        return Ranks(), None
    # A script between srun and this process may have been one of several, or the only one.
    may_be_alone = _only_slurm() and rank() == 0 and not _started_by_srun()
    try:
        with _saying_what_it_waits_for():
            from fbdf2.space.mpi_ranks import WORLD, MpiRanks
    except ImportError:
        if not may_be_alone:
            raise
    else:
        if WORLD.Get_size() > 1:
            return MpiRanks(WORLD), WORLD
    if may_be_alone:
        console.warn(
            f"Slurm's environment variables announce {size} tasks, but MPI connects this process "
            "to no other, so it runs alone. If that is what you want, --no-mpi avoids this warning"
        )
    elif size or rank():
        raise ValueError(
            "the launcher started several processes, but MPI does not connect them. Use the "
            "mpiexec of the MPI that mpi4py loads, or --no-mpi if they are independent runs"
        )
    return Ranks(), None


@contextmanager
def _saying_what_it_waits_for() -> Iterator[None]:
    """Starting MPI blocks all of Python's threads and handlers, so another process must speak."""
    message = (
        f"fbdf2: rank {rank()} is waiting for the other MPI ranks to start. If this is meant to be "
        "a single process, stop it and pass --no-mpi\n"
    )
    seconds = _PATIENCE_SECONDS * (1 + rank())  # so that a large job does not flood its log
    command = [sys.executable, "-I", "-S", "-c", _REMINDER, str(seconds), message]
    with ExitStack() as cleanup:
        with suppress(OSError):
            cleanup.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE))
        cleanup.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_DFL))
        yield


def require_same_request(ranks: Ranks, request: dict[str, Any]) -> None:
    """Ranks that were given different commands would compute one meaningless run together."""
    requests = ranks.gather(request)
    for other, theirs in enumerate(requests):
        for name, ours in requests[0].items():
            if theirs.get(name) != ours:
                with ranks.guard(alike=(ValueError,)):
                    raise ValueError(
                        f"the MPI ranks were given different commands: {name} is {ours} on rank 0, "
                        f"but {theirs.get(name)} on rank {other}. The ranks share one run; for "
                        "independent runs pass --no-mpi"
                    )
