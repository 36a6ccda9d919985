"""The expression graph while it is built: equal nodes are shared, and dead ones pruned."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from costogo.errors import ModelError
from costogo.model.checks import Floats, read_only
from costogo.tracing.operations import COMPARISONS, needed, operand_positions

MAX_NODES = 100_000
_MAX_NODES_BEFORE_PRUNING = 5 * MAX_NODES

_TRUTHS = COMPARISONS | {"and", "or", "not"}
_FINITE_INPUTS = frozenset({"time", "state", "control", "size"})
_KEEP_FINITE = frozenset({"add", "sub", "mul", "neg", "abs", "min", "max", "sin", "cos", "where"})

Node = tuple[Any, ...]
Callback = Callable[[Floats], Floats]


class GraphTooLarge(ModelError):
    def __init__(self) -> None:
        super().__init__(
            f"The model's functions take more than {MAX_NODES:,} operations at one point, which "
            "is the limit. Replace long loops by a table and np.interp."
        )


class Graph:
    """Nodes in the layout of `docs/program.md`, each named by its position."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.numbers: list[float] = []
        self.callbacks: list[Callback] = []
        self.constants: dict[int, float] = {}
        self.truths: set[int] = set()  # nodes that are 0 or 1
        self.finite: set[int] = set()  # nodes that cannot be NaN, short of overflow
        self._positions: dict[Node, int] = {}
        self._tables: dict[bytes | str, int] = {}

    def node(self, *node: Any) -> int:
        """The position of exactly this node, which is added if it is new."""
        index = self._positions.get(node)
        if index is None:
            index = self._positions[node] = len(self.nodes)
            if index > _MAX_NODES_BEFORE_PRUNING:
                raise GraphTooLarge
            self.nodes.append(node)
            operation = node[0]
            if operation in _TRUTHS or (operation == "where" and self.truths.issuperset(node[2:])):
                self.truths.add(index)
                self.finite.add(index)
            elif operation in _FINITE_INPUTS or (
                operation in _KEEP_FINITE and self.finite.issuperset(node[1:])
            ):
                self.finite.add(index)
        return index

    def const(self, number: Any) -> int:
        value = float(number)
        index = self.node("const", self._store(value.hex(), [value]))
        if index not in self.constants:
            self.constants[index] = value
            if value in (0, 1):
                self.truths.add(index)
            if math.isfinite(value):
                self.finite.add(index)
        return index

    def table(self, values: Floats) -> int:
        """Where these numbers start in `numbers`."""
        return self._store(values.tobytes(), values.tolist())

    def call(self, callback: Callback, results: int, arguments: Sequence[int]) -> list[int]:
        """The nodes of each result of a callback."""
        if callback not in self.callbacks:
            self.callbacks.append(callback)
        position = self.callbacks.index(callback)
        return [self.node("call", position, results, i, *arguments) for i in range(results)]

    def pruned(
        self, roots: Iterable[int]
    ) -> tuple[dict[int, int], list[list[Any]], Floats, tuple[Callback, ...]]:
        """The new positions, the nodes, the numbers and the callbacks that the roots need."""
        moved = {old: new for new, old in enumerate(needed(self.nodes, roots))}
        if len(moved) > MAX_NODES:
            raise GraphTooLarge
        nodes: list[list[Any]] = []
        numbers: list[float] = []
        starts: dict[int, int] = {}
        callbacks: dict[int, int] = {}

        def keep(start: int, length: int) -> int:
            if start not in starts:
                starts[start] = len(numbers)
                numbers.extend(self.numbers[start : start + length])
            return starts[start]

        for old in moved:
            node = list(self.nodes[old])
            for position in operand_positions(node):
                node[position] = moved[node[position]]
            if node[0] == "const":
                node[1] = keep(node[1], 1)
            elif node[0] in ("interp", "lookup"):
                node[2] = keep(node[2], node[3] * (2 if node[0] == "interp" else 1))
            elif node[0] == "call":
                node[1] = callbacks.setdefault(node[1], len(callbacks))
            nodes.append(node)
        return moved, nodes, read_only(numbers), tuple(self.callbacks[f] for f in callbacks)

    def _store(self, key: bytes | str, values: list[float]) -> int:
        if key not in self._tables:
            self._tables[key] = len(self.numbers)
            self.numbers += values
        return self._tables[key]
