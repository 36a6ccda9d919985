"""The operations of a program, and what each means in NumPy."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

INPUTS = frozenset({"time", "state", "control", "size", "value", "gradient", "hessian"})
COMPARISONS = frozenset({"lt", "le", "eq", "ne"})
MAY_JUMP = COMPARISONS | {"sign", "floor", "ceil", "rint", "trunc", "mod", "lookup", "call"}
MAY_KINK = MAY_JUMP | {"abs", "min", "max", "interp", "sqrt", "hypot"}


def _special(name: str) -> Callable[[Any], Any]:
    def function(argument: Any) -> Any:
        import scipy.special  # slow to import, and most models never need it

        return getattr(scipy.special, name)(argument)

    return function


_SAME_NAME = "abs sign floor ceil rint trunc sqrt cbrt exp expm1 log log1p mod hypot"
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*_SAME_NAME.split(), *_TRIGONOMETRIC)},
    **{f"a{name}": getattr(np, f"arc{name}") for name in (*_TRIGONOMETRIC, "tan2")},
    **{name: _special(name) for name in ("erf", "erfc", "ndtr")},
    "neg": np.negative,
    "not": np.logical_not,
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "where": np.where,
}


def operand_positions(node: Sequence[Any]) -> range:
    """The positions in a node that name other nodes."""
    operation = node[0]
    if operation in ELEMENTWISE:
        return range(1, len(node))
    if operation == "call":
        return range(4, len(node))
    return range(1, 2) if operation in ("interp", "lookup") else range(0)


def needed(nodes: Sequence[Sequence[Any]], roots: Iterable[int]) -> list[int]:
    """The roots and every node that they read, in the order of evaluation."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        node = nodes[pending.pop()]
        for position in operand_positions(node):
            if node[position] not in seen:
                seen.add(node[position])
                pending.append(node[position])
    return sorted(seen)


def operations_under(nodes: Sequence[Sequence[Any]], roots: Iterable[int]) -> set[str]:
    """The operations, inputs included, that the roots depend on."""
    return {nodes[index][0] for index in needed(nodes, roots)}


def may_jump(nodes: Sequence[Sequence[Any]], roots: Iterable[int]) -> bool:
    """Python's `max` and `min` compare too, but only choose between the two sides."""
    seen, pending = set[int](), list(roots)
    while pending:
        node = nodes[index := pending.pop()]
        if index in seen:
            continue
        if node[0] in MAY_JUMP:
            return True
        seen.add(index)
        operands = [node[k] for k in operand_positions(node)]
        test = nodes[operands[0]] if node[0] == "where" else ("",)
        is_extreme = test[0] in ("lt", "le") and {*test[1:]} == {*operands[1:]}
        pending += operands[is_extreme:]
    return False
