"""Keeping the ranks in step: whatever stops one of them stops all."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from costogo.model.checks import Floats
from costogo.parallel.failures import Failure
from costogo.parallel.interrupts import Interrupts

# MPI counts in 32 bits, and some libraries count bytes so.
MOST_NUMBERS = 2**27


def pieces(array: Floats) -> list[Floats]:
    """A contiguous array, as views that each fit in one message."""
    numbers = array.reshape(-1)
    return [numbers[k : k + MOST_NUMBERS] for k in range(0, len(numbers), MOST_NUMBERS)]


class Collective:
    """Every method is collective."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm
        self.rank, self.size = comm.rank, comm.size
        self.interrupts = Interrupts()
        self._status = np.zeros(2, dtype=np.int64)

    def synchronise(self, error: BaseException | None, wants_more: bool = False) -> bool:
        """Raises the error of the lowest rank that has one; else tells whether any wants more."""
        self._status[:] = 0 if error is None else self.size - self.rank, wants_more
        self.comm.Allreduce(MPI.IN_PLACE, self._status, MPI.MAX)
        failed, any_wants_more = self._status.tolist()
        if not failed:
            return bool(any_wants_more)
        origin = self.size - failed
        if error is not None and origin == self.rank:
            self.comm.bcast(Failure.of(error), origin)
            raise error
        failure: Failure = self.comm.bcast(None, origin)
        raise failure.rebuilt() from RuntimeError(f"On rank {origin}:\n{failure.traceback}")

    @contextmanager
    def together(self) -> Iterator[None]:
        """Encloses local work that may fail."""
        with self.interrupts.held():
            try:
                with self.interrupts.allowed():
                    yield
            except BaseException as error:
                self.synchronise(error)
            else:
                self.synchronise(None)

    def agree(self, *things: str | Floats) -> bool:
        """Whether all ranks hold the same things."""
        digest = 0
        for thing in things:
            content = (
                thing.encode()
                if isinstance(thing, str)
                else repr(thing.shape).encode() + thing.tobytes()
            )
            digest = zlib.crc32(content, digest)
        ends = np.array([digest, -digest], dtype=np.int64)
        self.comm.Allreduce(MPI.IN_PLACE, ends, MPI.MAX)
        return bool(ends[0] == -ends[1])

    def merge(self, table: Floats) -> None:
        """Fills in, bit for bit, a table of which each entry is 0 on all ranks but one."""
        for piece in pieces(table):
            self.comm.Allreduce(MPI.IN_PLACE, piece.view(np.int64), MPI.BOR)
