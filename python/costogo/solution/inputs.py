"""What the functions of a problem depend on."""

from costogo.tracing import Program
from costogo.tracing.operations import needed


def reads_values(program: Program) -> bool:
    """Whether some function uses its argument `v`."""
    return any(node[0] in ("value", "gradient", "hessian") for node in program.nodes)


def limits_read_time(program: Program) -> bool:
    """Whether the controls that are allowed depend on `t`."""
    roots = []
    for regime in program.structure["regimes"]:
        intervals = [control["interval"] for control in regime["controls"] if "interval" in control]
        roots += [interval[end] for interval in intervals for end in ("low", "high")]
        roots += [] if regime["admissible"] is None else [regime["admissible"]]
    return any(program.nodes[index][0] == "time" for index in needed(program.nodes, roots))
