"""Adding operations to a graph in their simplest form.

Sums are never regrouped, so a result differs from NumPy's only by the rounding of small powers,
and in that a product with the constant 0 is 0 even where the other factor is not finite.
"""

import math
from collections.abc import Callable

import numpy as np

from costogo.tracing.graph import Graph
from costogo.tracing.operations import ELEMENTWISE

COMMUTATIVE = frozenset({"add", "mul", "min", "max", "eq", "ne", "and", "or", "hypot"})
_LARGEST_UNROLLED_POWER = 16


class Algebra(Graph):
    """A graph that folds constants and simplifies as it grows."""

    def apply(self, operation: str, *operands: int) -> int:
        """The node for an elementwise operation."""
        if all(operand in self.constants for operand in operands):
            with np.errstate(all="ignore"):
                return self.const(ELEMENTWISE[operation](*(self.constants[i] for i in operands)))
        rule: Callable[..., int | None] | None = getattr(self, f"_simplify_{operation}", None)
        simpler = rule(*operands) if rule else None
        if simpler is None and operation in COMMUTATIVE:
            simpler = rule(*reversed(operands)) if rule else None
            operands = tuple(sorted(operands))
        return self.node(operation, *operands) if simpler is None else simpler

    def truth(self, a: int) -> int:
        """1 where `a` counts as true, and 0 elsewhere."""
        return a if a in self.truths else self.apply("ne", a, self.const(0))

    def _simplify_add(self, a: int, b: int) -> int | None:
        if self.constants.get(b) == 0:
            return a
        return self.apply("sub", a, self.nodes[b][1]) if self.nodes[b][0] == "neg" else None

    def _simplify_sub(self, a: int, b: int) -> int | None:
        if self.constants.get(b) == 0:
            return a
        if self.constants.get(a) == 0:
            return self.apply("neg", b)
        if a == b and a in self.finite:
            return self.const(0)
        return self.apply("add", a, self.nodes[b][1]) if self.nodes[b][0] == "neg" else None

    def _simplify_mul(self, a: int, b: int) -> int | None:
        factor = self.constants.get(b)
        if factor == -1:
            return self.apply("neg", a)
        return self.const(0) if factor == 0 else a if factor == 1 else None

    def _simplify_div(self, a: int, b: int) -> int | None:
        mantissa, exponent = math.frexp(self.constants.get(b, 0.0))
        if abs(mantissa) == 0.5 and abs(exponent) < 1000:  # the reciprocal is exact
            return self.apply("mul", a, self.const(1 / self.constants[b]))
        return None

    def _simplify_neg(self, a: int) -> int | None:
        return self.nodes[a][1] if self.nodes[a][0] == "neg" else None

    def _simplify_abs(self, a: int) -> int | None:
        return self.apply("abs", self.nodes[a][1]) if self.nodes[a][0] in ("neg", "abs") else None

    def _simplify_not(self, a: int) -> int | None:
        return self.truth(self.nodes[a][1]) if self.nodes[a][0] == "not" else None

    def _simplify_pow(self, a: int, b: int) -> int | None:
        power = self.constants.get(b, math.nan)
        if power == 0:
            return self.const(1)
        if abs(power) not in (0.5, 1.5) and not (
            power.is_integer() and abs(power) <= _LARGEST_UNROLLED_POWER
        ):
            return None
        if power < 0:
            return self.apply("div", self.const(1), self.apply("pow", a, self.const(-power)))
        if power <= 1:
            return a if power == 1 else self.apply("sqrt", a)
        part = power // 2 or 1
        factors = (self.apply("pow", a, self.const(p)) for p in (part, power - part))
        return self.apply("mul", *factors)

    def _simplify_min(self, a: int, b: int) -> int | None:
        return a if a == b or self.constants.get(b) == math.inf else None

    def _simplify_max(self, a: int, b: int) -> int | None:
        return a if a == b or self.constants.get(b) == -math.inf else None

    def _simplify_ne(self, a: int, b: int) -> int | None:
        return self.const(0) if a == b and a in self.finite else None

    def _simplify_and(self, a: int, b: int) -> int | None:
        if b in self.constants:
            return self.truth(a) if self.constants[b] else self.const(0)
        return self.truth(a) if a == b else None

    def _simplify_or(self, a: int, b: int) -> int | None:
        if b in self.constants:
            return self.const(1) if self.constants[b] else self.truth(a)
        return self.truth(a) if a == b else None

    def _simplify_where(self, condition: int, a: int, b: int) -> int | None:
        if a == b or condition in self.constants:
            return a if self.constants.get(condition) else b
        test = self.nodes[condition]
        if test[0] == "not":
            return self.apply("where", test[1], b, a)
        # Python's max(b, a) ignores a NaN in a, which the operation max would pass on.
        if test[0] in ("lt", "le") and {a, b} == set(test[1:]) and a in self.finite:
            return self.apply("min" if a == test[1] else "max", a, b)
        if not self.truths.issuperset((condition, a, b)):
            return None
        if b == condition or self.constants.get(b) == 0:
            return self.apply("and", condition, a)
        if a == condition or self.constants.get(a) == 1:
            return self.apply("or", condition, b)
        if self.constants.get(a) == 0:
            return self.apply("and", self.apply("not", condition), b)
        if self.constants.get(b) == 1:
            return self.apply("or", self.apply("not", condition), a)
        return None
