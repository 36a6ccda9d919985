"""Moving values between ranks: into the windows at each step, and to one rank at the end."""

import math

import numpy as np
from mpi4py import MPI

from costogo.engine import Scheme
from costogo.engine.resources import require_memory
from costogo.model.checks import Floats
from costogo.parallel.blocks import Boxes, slices, volumes
from costogo.parallel.collective import Collective, pieces
from costogo.parallel.windows import nodes_of, overlaps


class Exchange:
    """The messages that fill this rank's window and serve the others'. Making it is local."""

    def __init__(
        self, collective: Collective, scheme: Scheme, blocks: Boxes, windows: Boxes
    ) -> None:
        mesh, rank = scheme.mesh, collective.rank
        self._comm = collective.comm
        self.values = np.empty((*np.diff(nodes_of(mesh, windows[rank]))[:, 0], scheme.regimes))
        """Those of the window's nodes."""
        self._own, self._arrivals, self._unpacked = [], [], []
        for piece in overlaps(mesh, blocks, windows[rank]):
            place = buffer = self.values[piece.in_window]
            if piece.rank == rank:
                self._own.append((place, piece.in_block))
                continue
            if not place.flags.c_contiguous:
                buffer = np.empty(place.shape)
                self._unpacked.append((place, buffer))
            self._arrivals += [(message, piece.rank) for message in pieces(buffer)]
        # Ranks that want the same nodes, as all do along a jump's axis, are sent one buffer.
        self._packed: dict[str, tuple[Floats, tuple[slice, ...]]] = {}
        self._departures = []
        for piece in overlaps(mesh, blocks[rank], windows):
            if piece.rank != rank:
                shape = (*(s.stop - s.start for s in piece.in_block), scheme.regimes)
                entry = (np.empty(shape), piece.in_block)
                buffer, _ = self._packed.setdefault(str(piece.in_block), entry)
                self._departures += [(message, piece.rank) for message in pieces(buffer)]

    def fill(self, block: Floats) -> None:
        """Collective. Copies the block's own values while the messages travel."""
        requests = [self._comm.Irecv(buffer, rank) for buffer, rank in self._arrivals]
        for buffer, index in self._packed.values():
            buffer[...] = block[index]
        requests += [self._comm.Isend(buffer, rank) for buffer, rank in self._departures]
        for place, index in self._own:
            place[...] = block[index]
        MPI.Request.Waitall(requests)
        for place, buffer in self._unpacked:
            place[...] = buffer

    def restore(self, block: Floats) -> None:
        """Gives a block back the values that it had at the last `fill`."""
        for place, index in reversed(self._own):
            block[index] = place


def gather(collective: Collective, blocks: Boxes, own: Floats, root: int) -> Floats | None:
    """On `root`, slices of the whole grid from those of the blocks; None on the others."""
    count, regimes = len(own), own.shape[-1]
    shape = (count, *blocks[..., 1].max(axis=0).tolist(), regimes)
    with collective.together():
        own = np.ascontiguousarray(own)
        if collective.rank == root:
            largest = count * int(volumes(blocks).max()) * regimes
            require_memory(
                8 * (math.prod(shape) + largest),
                f"Gathering {count:,} times of {math.prod(shape[1:-1]):,} nodes on rank {root}",
                "Query or save the solution as it is, or solve with fewer times in `keep`.",
            )
            whole, room = np.empty(shape), np.empty(largest)
    if collective.rank != root:
        for piece in pieces(own):
            collective.comm.Send(piece, root)
        return None
    for rank, block in enumerate(blocks):
        place = whole[(slice(None), *slices(block))]
        for piece in pieces(room[: place.size]) if rank != root else ():
            collective.comm.Recv(piece, rank)
        place[...] = own if rank == root else room[: place.size].reshape(place.shape)
    return whole
