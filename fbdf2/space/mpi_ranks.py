"""The ranks of an MPI run, and how a grid is shared among them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from fbdf2 import _checks
from fbdf2._arrays import Array
from fbdf2._errors import ConvergenceError
from fbdf2.space.bases import Basis
from fbdf2.space.ranks import Block, Ranks

try:
    from mpi4py import MPI
    from mpi4py.run import set_abort_status
    from mpi4py_fft.pencil import Pencil, Subcomm
except (ImportError, RuntimeError) as error:  # mpi4py without an MPI library raises the latter
    raise ImportError(
        "running on several ranks needs MPI, mpi4py and mpi4py-fft. "
        f'In the folder of fbdf2\'s source: pip install ".[mpi]" ({error})'
    ) from error

T = TypeVar("T")
WORLD = MPI.COMM_WORLD


class MpiRanks(Ranks):
    """The processes of an MPI communicator."""

    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, MPI.Intracomm):
            raise TypeError(f"comm must be an mpi4py communicator, got {_checks.show(comm)}")
        self._comm = comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.on_this_machine = machine.Get_size()
        machine.Free()

    def _ranks_per_axis(self, bases: Sequence[Basis]) -> list[int]:
        """Ranks along each axis: slabs, which need one transpose, if they fit, or else pencils."""
        shape, modes = tuple(basis.n for basis in bases), [basis.modes.size for basis in bases]
        if len(shape) == 1:
            raise ValueError("only 2-D and 3-D grids can be spread over MPI ranks, not 1-D")
        if self.size <= min(modes[:2]):
            return [self.size] + [1] * (len(shape) - 1)
        fitting = [
            [p, self.size // p, 1]
            for p in range(1, min(modes[:2]) + 1)
            if len(shape) == 3 and self.size % p == 0 and self.size // p <= min(modes[1:])
        ]
        if not fitting:
            raise ValueError(f"shape {shape} is too small for {self.size} ranks; use fewer")
        return min(fitting, key=max)

    def groups(self, bases: Sequence[Basis]) -> Any:
        """One communicator for the ranks along each axis. The caller must destroy them."""
        counts = self._ranks_per_axis(bases)
        plain = self._comm.Split(0, self.rank)  # without any topology that the user gave it
        groups = Subcomm(plain, counts, reorder=False)
        plain.Free()
        return groups

    def block(self, bases: Sequence[Basis]) -> Block:
        shape, groups = tuple(basis.n for basis in bases), self.groups(bases)
        pencil = Pencil(groups, shape)
        groups.destroy()
        parts = zip(pencil.substart, pencil.subshape, strict=True)
        return Block(shape, tuple(slice(int(start), int(start + n)) for start, n in parts))

    def gather(self, value: T) -> list[T]:
        return list(self._comm.allgather(value))

    def sum(self, values: Sequence[float]) -> Sequence[float]:
        return [float(total) for total in self._table(values).sum(axis=0)]

    def max(self, values: Sequence[float]) -> Sequence[float]:
        return [float(largest) for largest in self._table(values).max(axis=0)]

    def _table(self, values: Sequence[float]) -> Array:
        # MPI does not promise that Allreduce rounds alike on all ranks, and ranks that decide
        # differently hang.
        table = np.empty((self.size, len(values)))
        self._comm.Allgather(np.array(values, dtype=float), table)
        return table

    def abort(self, status: int) -> None:
        self._comm.Abort(status)

    def together(self, action: Callable[[], T]) -> T:
        own = None
        try:
            result = action()
        except Exception as error:
            own = error
        if not self.max([own is not None])[0]:
            return result
        failures = [failure for failure in self.gather(own) if failure is not None]
        raise _shared(own or failures[0])

    def shares(self, error: BaseException) -> bool:
        return isinstance(error, ConvergenceError) or hasattr(error, "_on_all_ranks")

    @contextmanager
    def guard(self, alike: tuple[type[Exception], ...] = ()) -> Iterator[None]:
        try:
            yield
        except alike as error:
            _shared(error)
            raise
        except BaseException as error:
            if not self.shares(error):
                set_abort_status(1)
            raise


def _shared(error: Exception) -> Exception:
    vars(error)["_on_all_ranks"] = True
    return error
