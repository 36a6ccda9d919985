"""Whether two programs are one problem, up to the rounding of another processor or library.

A last bit can change the graph too, since equal constants are shared and `x * 1` is dropped. So
both graphs are built again in one, with constants that differ by rounding made equal.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from costogo.model.checks import Floats
from costogo.model.laws import JumpLaw
from costogo.tracing.algebra import Algebra
from costogo.tracing.operations import ELEMENTWISE, operand_positions
from costogo.tracing.program import Program

ROUNDING = 1e-11
"""Relative. It allows for a hundred thousand last bits, as from a solver or a fitted curve."""
# A callback's own rounding may be amplified by what it computes.
_ROUNDING_OF_CALLBACKS = 1e-9
# Of a table's largest entry: what is left where its terms cancel, as in sin(π).
_CANCELLATION = 1e-14


def is_same_problem(one: Program, other: Program) -> bool:
    def outline(program: Program) -> Any:
        counts = len(program.callbacks), len(program.jump_laws)
        return program.names, program.faces, program.sign, counts

    if outline(one) != outline(other):
        return False
    arrays: list[tuple[Any, Any]] = [(one.horizon, other.horizon), (one.rates, other.rates)]
    arrays += [(one.switching, other.switching), *zip(one.box, other.box, strict=True)]
    arrays += zip(one.calendar.schedules, other.calendar.schedules, strict=True)
    samples = zip(one.sampled, other.sampled, strict=True)
    if not (
        all(is_close(*pair) for pair in arrays)
        and all(map(_is_same_law, one.jump_laws, other.jump_laws))
        and all(is_close(*pair, _ROUNDING_OF_CALLBACKS) for pair in samples)
    ):
        return False
    common = _CommonGraph([one, other])
    return bool(common.coefficients(one) == common.coefficients(other))


def is_close(one: ArrayLike, other: ArrayLike, rounding: float = ROUNDING) -> bool:
    one, other = np.asarray(one, float), np.asarray(other, float)
    largest = np.abs(one).max(where=np.isfinite(one), initial=0.0)
    return one.shape == other.shape and bool(
        np.allclose(one, other, rounding, _CANCELLATION * largest, equal_nan=True)
    )


def _is_same_law(one: JumpLaw, other: JumpLaw) -> bool:
    if (one.continuous, one.sizes.shape) != (other.continuous, other.sizes.shape):
        return False
    if not one.continuous:
        return is_close(one.sizes, other.sizes) and is_close(one.probabilities, other.probabilities)
    # A covariance has many roots, and a quantile in a far tail or between two modes is ill posed.
    (mean, covariance), (other_mean, other_covariance) = one.moments, other.moments
    if one.sizes.shape[1] > 1:
        scale = np.sqrt(covariance.diagonal()).max()
        return is_close(covariance, other_covariance) and is_close(mean + scale, other_mean + scale)
    distance = one.probabilities @ np.abs(one.sizes - other.sizes)
    is_near = distance <= ROUNDING * (one.probabilities @ np.abs(one.sizes))
    return bool(is_near.all()) and is_close(one.probabilities, other.probabilities)


class _CommonGraph:
    def __init__(self, programs: list[Program]) -> None:
        self._graph, self._tables = Algebra(), list[Floats]()
        constants = {p.numbers[node[1]] for p in programs for node in p.nodes if node[0] == "const"}
        values = np.sort([value for value in constants if np.isfinite(value)])
        breaks = np.flatnonzero(np.diff(values) > ROUNDING * np.abs(values[1:])) + 1
        self._constants: dict[float, float] = {}
        for cluster in np.split(values, breaks) if len(values) else ():
            first, round_number = cluster[0], float(f"{cluster[0]:.6g}")
            chosen = round_number if abs(round_number - first) <= ROUNDING * abs(first) else first
            self._constants |= dict.fromkeys(cluster.tolist(), chosen + 0.0)

    def coefficients(self, program: Program) -> Any:
        """Those of a program, as nodes of this graph. The margins follow from the rest."""
        graph, places = self._graph, list[int]()
        for node in program.nodes:
            operands = operand_positions(node)
            operation, *fields = (places[f] if k in operands else f for k, f in enumerate(node))
            if operation == "const":
                value = float(program.numbers[fields[0]])
                places.append(graph.const(self._constants.get(value, value)))
            elif operation in ELEMENTWISE:
                places.append(graph.apply(operation, *fields))
            elif operation in ("interp", "lookup"):
                numbers = program.numbers[fields[1] :][: fields[2] * (1 + (operation == "interp"))]
                tables = map(self._table, numbers.reshape(-1, fields[2]))
                places.append(graph.node(operation, fields[0], *tables))
            else:
                places.append(graph.node(operation, *fields))
        regimes = program.renumbered([], places.__getitem__).regimes
        return [replace(regime, margins=()) for regime in regimes]

    def _table(self, numbers: Floats) -> int:
        for position, known in enumerate(self._tables):
            if len(known) == len(numbers) and is_close(known, numbers):
                return position
        self._tables.append(numbers)
        return len(self._tables) - 1
