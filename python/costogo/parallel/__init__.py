"""Sharing a grid among MPI ranks."""

from typing import Any

from costogo.engine import Ranks
from costogo.errors import ModelError
from costogo.model.checks import show

__all__ = ["ranks_of"]


def ranks_of(comm: Any) -> Ranks:
    """The processes of the argument `comm`. Collective, the first time that it sees one."""
    if comm is None:
        return Ranks()
    wanted = "comm must be an mpi4py intracommunicator, such as MPI.COMM_WORLD, but"
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the latter if it finds no MPI library
        raise ImportError(
            "comm needs mpi4py and an MPI library. Run `pip install '.[mpi]' mpich` in the clone "
            "of costogo, for the extra costogo[mpi], or leave comm out to solve in this process."
        ) from error
    if isinstance(comm, MPI.Comm) and comm == MPI.COMM_NULL:
        raise ModelError(f"{wanted} got a null or freed one. Only its members may use it.")
    if not isinstance(comm, MPI.Intracomm):
        raise ModelError(f"{wanted} got {show(comm)}. Leave it out to solve in this process.")
    if not MPI.Is_initialized() or MPI.Is_finalized():
        raise ModelError(f"{wanted} MPI is not running. Solve between MPI.Init and MPI.Finalize.")
    if comm.size == 1:
        return Ranks()
    from costogo.parallel.ranks import MpiRanks

    return MpiRanks.of(comm)
