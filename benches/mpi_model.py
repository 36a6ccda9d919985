"""A model, not a measurement: what 10⁹ nodes in 4-D would cost on a cluster.

The blocks, halos and messages are those that the solver would plan. The speeds are assumed.
"""

import math
import time

import harness
import numpy as np

from costogo import gallery
from costogo.engine import Mesh, Scheme
from costogo.parallel.blocks import split, volumes
from costogo.parallel.halo import Halo
from costogo.parallel.windows import nodes_of, overlaps
from costogo.tracing import trace

CELLS, STEP = 89, 1 / 200
LATENCY = 2e-6
BANDWIDTH = 1e9
"""Bytes a second, for each rank and in each direction."""
COPY = 10e-9
"""Seconds to unpack and fit a node of the window."""
SWEEPS = (1e-6, 5e-8)
"""Seconds to step a node: with a search for the controls, and without."""
COLUMNS = [
    "ranks",
    "largest block, nodes",
    "above the mean",
    "MB received",
    "messages received",
    "planning",
    *(f"efficiency at {sweep * 1e9:,.0f} ns a node" for sweep in SWEEPS),
]


def main() -> None:
    quick = harness.parser(__doc__, (), is_raced=False).parse_args().quick
    edges = (np.linspace(-3, 3, CELLS + 1),) * 4
    mesh = Mesh(edges, (False,) * 4, "legendre2", "smooth")
    scheme = Scheme(trace(gallery.linear_quadratic(4).problem), mesh, None, 1)
    print(f"A model of {mesh.size:,} nodes. Each figure is for one step of the worst rank.\n")
    harness.begin(COLUMNS, quick=quick)
    for ranks in (4, 7) if quick else (64, 256, 1000, 1024, 4096):
        harness.print_row(row(scheme, ranks))


def row(scheme: Scheme, ranks: int) -> list[str]:
    mesh, started = scheme.mesh, time.perf_counter()
    blocks = split(mesh.shape, ranks, [False] * 4)
    splitting = time.perf_counter() - started
    windows = np.array([window_of(scheme, block) for block in blocks])
    own, held = volumes(blocks), volumes(nodes_of(mesh, windows))
    # The messages of all the ranks would take this one process long to list.
    suspects = {*np.argsort(held)[-8:].tolist(), *np.argsort(own)[-8:].tolist()}
    plans = [harness.timed(plan, scheme, blocks, windows, rank) for rank in suspects]
    messages = max(timing.result[0] for timing in plans)
    sent = max(timing.result[1] for timing in plans)
    received = 8 * int((held - own).max())
    talk = (messages + 2 * math.log2(ranks)) * LATENCY + max(received, sent) / BANDWIDTH
    steps = [talk + (own * sweep + held * COPY).max() for sweep in SWEEPS]
    ideals = [mesh.size * (sweep + COPY) / ranks for sweep in SWEEPS]
    return [
        f"{ranks:,}",
        f"{own.max():,}",
        f"{own.max() / own.mean() - 1:.0%}",
        harness.figure(received / 1e6),
        str(messages),
        harness.duration(splitting + min(timing.seconds for timing in plans)),
        *(f"{ideal / step:.0%}" for ideal, step in zip(ideals, steps, strict=True)),
    ]


def window_of(scheme: Scheme, block: np.ndarray) -> np.ndarray:
    halo = Halo(scheme, block)
    halo.admit_step(0.0, STEP)
    return halo.window


def plan(scheme: Scheme, blocks: np.ndarray, windows: np.ndarray, rank: int) -> tuple[int, int]:
    """What one rank works out. Returns the messages that it receives, and the bytes it sends."""
    arriving = overlaps(scheme.mesh, blocks, window_of(scheme, blocks[rank]))
    leaving = [p.in_block for p in overlaps(scheme.mesh, blocks[rank], windows) if p.rank != rank]
    nodes = sum(math.prod(s.stop - s.start for s in index) for index in leaving)
    return sum(piece.rank != rank for piece in arriving), 8 * nodes


if __name__ == "__main__":
    main()
