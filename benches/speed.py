"""Times costogo against its peers and itself, on one thread unless a row says otherwise."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial

import harness
import speed_alone as alone
import speed_peers as peers

ROWS: dict[str, Callable[[Namespace], Iterator[harness.Row]]] = {
    "case3": partial(peers.same_work, peers.CASE3),
    "case1": partial(peers.same_work, peers.CASE1),
    "lq3": partial(peers.same_work, peers.LQ3),
    "lq4": partial(peers.same_work, peers.LQ4),
    "tol": peers.tolerance,
    "numba": peers.numba,
    "evaluations": alone.evaluations,
    "constrained": alone.constrained_search,
    "threads": alone.threads,
    "avx2": alone.instruction_sets,
    "scaling": alone.scaling,
    "memory": alone.memory,
}


def main() -> None:
    harness.print_table(ROWS, harness.parser(__doc__, ROWS).parse_args())


if __name__ == "__main__":
    main()
