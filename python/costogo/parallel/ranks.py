"""The processes of a communicator."""

import functools
import weakref
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from costogo.engine import Ranks, Scheme, Subdomain
from costogo.engine.resources import allowed_cores, usable_cores
from costogo.engine.subdomain import Item
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.parallel.collective import Collective
from costogo.parallel.subdomain import MpiSubdomain


class MpiRanks(Ranks):
    """They talk on a copy of the user's communicator, so that no message of the user's is taken."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm.Dup()
        weakref.finalize(self, _free, self.comm).atexit = False
        self.rank, self.size = comm.rank, comm.size
        self.collective = Collective(self.comm)
        self._is_together = False
        self._cores = allowed_cores()
        host = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.on_this_host = host.size
        self._claims = Counter(core for cores in host.allgather(self._cores) for core in cores)
        host.Free()

    @classmethod
    def of(cls, comm: MPI.Intracomm) -> "MpiRanks":
        """One for each communicator, which lasts while that or any solution holds on to it."""
        ranks = comm.Get_attr(_key())
        if not isinstance(ranks, cls):
            ranks = cls(comm)
            comm.Set_attr(_key(), ranks)
        return ranks

    def subdomain(self, scheme: Scheme, threads: int) -> Subdomain:
        return MpiSubdomain(scheme, self, threads, self.collective)

    def default_threads(self) -> int:
        """Each core is divided among the ranks that may run on it, and any quota among all."""
        share = sum(1 / self._claims[core] for core in self._cores)
        if usable_cores() < len(self._cores):
            share = min(share, usable_cores() / self.on_this_host)
        return max(1, int(share + 1e-9))

    def gather_all(self, item: Item) -> list[Item]:
        return self.comm.allgather(item)

    def require_same(self, call: str, *arguments: object) -> None:
        things = (one if isinstance(one, np.ndarray) else repr(one) for one in arguments)
        if not self.collective.agree(call, *things):
            raise ModelError(
                f"{call} is collective, but the ranks of comm made different calls, or were given "
                "different arguments. Pass the same on all; to work apart, use gather() or no comm."
            )

    def largest(self, numbers: Floats) -> Floats:
        # MPI's maximum of a NaN depends on the order, so it could differ from rank to rank.
        is_nan = np.isnan(numbers)
        both = np.array([np.where(is_nan, -np.inf, numbers), is_nan], dtype=float, order="C")
        self.comm.Allreduce(MPI.IN_PLACE, both, MPI.MAX)
        return np.where(both[1], np.nan, both[0])

    def total(self, numbers: Floats) -> Floats:
        sums = np.array(numbers, dtype=float, order="C")
        self.comm.Allreduce(MPI.IN_PLACE, sums, MPI.SUM)
        return sums

    @contextmanager
    def together(self) -> Iterator[None]:
        if self._is_together:
            # A rank that failed earlier never gets here, so only the outermost may communicate.
            yield
            return
        self._is_together = True
        try:
            with self.collective.together():
                yield
        finally:
            self._is_together = False


@functools.cache
def _key() -> int:
    return MPI.Comm.Create_keyval()


def _free(comm: MPI.Comm) -> None:
    if not MPI.Is_finalized():
        comm.Free()
