"""Regulators: with linear motion, quadratic costs and no bounds, the value is quadratic."""

import math
from collections.abc import Iterable

import numpy as np

from costogo.analysis.intervals import Intervals
from costogo.tracing import Program
from costogo.tracing.operations import INPUTS, operand_positions


def is_regulator(intervals: Intervals) -> bool:
    program = intervals.program
    (box,), first = intervals.boxes(program.box), intervals.control(0)
    if not (
        program.control_names and np.isinf(box[first : first + len(program.control_names)]).all()
    ):
        return False
    if len(program.open_faces) < program.box.size or program.has_jumps or program.has_events:
        return False
    if program.has_stopping or program.has_exits or program.has_impulse or program.has_switching:
        return False
    degrees = _degrees(program)

    def highest(nodes: Iterable[int | None]) -> float:
        return max((degrees[node] for node in nodes if node is not None), default=0)

    return all(
        highest([r.discount, r.admissible]) == 0
        and highest(r.motion) <= 1
        and highest([r.running, r.terminal]) <= 2
        for r in program.regimes
    )


def _degrees(program: Program) -> list[float]:
    """Of each node as a polynomial in the states and the controls; infinite if it is none."""
    degrees: list[float] = []
    for node in program.nodes:
        operation, operands = node[0], [degrees[node[k]] for k in operand_positions(node)]
        degree = math.inf if any(operands) or operation in INPUTS - {"time"} else 0.0
        if operation in ("state", "control"):
            degree = 1
        elif operation in ("add", "sub", "neg"):
            degree = max(operands)
        elif operation == "mul" or (operation == "div" and not operands[1]):
            degree = sum(operands)
        elif operation == "pow" and (power := program.nodes[node[2]])[0] == "const":
            degree = 2 * operands[0] if program.numbers[power[1]] == 2 else degree
        degrees.append(degree)
    return degrees
