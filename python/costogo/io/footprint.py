"""The memory that compiling a stored program may take, which can dwarf the program itself."""

import math
from typing import Any

from costogo.tracing import Program
from costogo.tracing.operations import operand_positions

_BYTES_OF_AN_OPERATION = 80
_BYTES_OF_A_SIZE = 32


def bytes_to_compile(program: Program, jump_points: int, noise_points: int = 0) -> float:
    """A rough bound, for a graph that may be unchecked. Euler's step has no `noise_points`."""
    nodes, regimes = program.nodes, program.regimes
    reach: dict[Any, int] = {}
    for index, node in enumerate(nodes):
        positions = operand_positions(node) if len(node) > 1 else ()
        reach[index] = min(index + 1, 1 + sum(reach.get(node[k], 0) for k in positions))
    # Each regime compiles its own copy of what it reads, once for each of its terms.
    operations = sum(
        min(sum(reach.get(node, 0) for node in regime.nodes), len(nodes) * (4 + len(regime.jumps)))
        for regime in regimes
    )
    # The split step copies the coefficients for two stages on the way to each foot.
    operations *= 1 + 2 * noise_points * max(1, *(len(regime.noise) for regime in regimes))
    normals = [k for law in program.jump_laws if law.continuous and (k := law.sizes.shape[1]) > 1]
    sizes = sum(k * max(3, math.ceil(jump_points ** (1 / k))) ** k for k in normals)
    sizes += sum(law.sizes.size for law in program.jump_laws)
    return float(_BYTES_OF_AN_OPERATION * operations + _BYTES_OF_A_SIZE * sizes * len(regimes))
