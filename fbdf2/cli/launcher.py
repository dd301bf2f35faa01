"""Whether an MPI launcher started this process, found without loading MPI."""

import os
from typing import Any

from fbdf2.space.ranks import Ranks

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK")


def _first_number(names: tuple[str, ...]) -> int | None:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdecimal()), None)


def rank() -> int:
    in_slurm_step = "SLURM_STEP_NUM_TASKS" in os.environ
    return _first_number(_RANKS + ("SLURM_PROCID",) * in_slurm_step) or 0


def connect() -> tuple[Ranks, Any]:
    """The ranks and their communicator, which is None for a single process."""
    size = _first_number(_SIZES)
    if size == 1 or (size is None and _first_number(_RANKS) is None):  # PMIx gives no size
        return Ranks(), None

    from fbdf2.space.mpi_ranks import MpiRanks

    comm = MpiRanks.world()
    if comm.Get_size() > 1:
        return MpiRanks(comm), comm
    if size or rank():
        raise ValueError(
            "the launcher started several processes, but MPI does not connect them. Use the "
            "mpiexec of the MPI that mpi4py loads, or --no-mpi if they are independent runs"
        )
    return Ranks(), None
