"""Running a function once for each way through its `if`s, and merging the results."""

import math
from collections.abc import Callable
from itertools import zip_longest
from typing import NoReturn

from costogo.tracing.algebra import Algebra
from costogo.tracing.fallbacks import USE_NUMPY, FallbackCause, Untraceable, running_line
from costogo.tracing.merging import merge

MAX_PATHS = 1024
MAX_DECISIONS = 256
_USE_WHERE = "Use np.where in place of `if`, and loops of a fixed length."

Results = list[int] | None  # None for a branch that ends in the user's own `raise`
# An end of a range is (number, 0), or (number, ±1) when it stops just above or below the number.
_End = tuple[float, int]


class Tracer:
    """One function's trace: it answers each `if`, and notes what cannot be traced."""

    def __init__(self, graph: Algebra, label: str, home: tuple[str, int]) -> None:
        self.graph = graph
        self.label = label
        self.causes: list[FallbackCause] = []
        self.refused = False
        self.counts_truths = False  # whether it adds comparisons up, as Python's floats allow
        self.conditions: set[int] = set()  # of its `if`s, even those whose branches came out equal
        self.active = False
        self._home = home
        self._plan: list[bool] = []
        self._path: dict[int, bool] = {}
        self._ranges: dict[int, tuple[_End, _End, bool]] = {}

    def explore(self, run: Callable[[], Results]) -> Results:
        """The results of `run` over all its branches; NaN in those that give none."""
        waiting: dict[int, Results] = {}  # by depth, the finished true sides of open decisions
        for _ in range(MAX_PATHS):
            self._path, self._ranges, self.active = {}, {}, True
            try:
                results = run()
            finally:
                self.active = False
            if self.refused:  # a bare `except` has swallowed the refusal
                raise Untraceable
            path = list(self._path.items())
            if len(path) < len(self._plan):
                self.refuse("it branches differently from one call to the next", _USE_WHERE)
            while path and not path[-1][1]:
                condition, _ = path.pop()
                results = self._join(condition, waiting.pop(len(path)), results)
            if not path:
                return results
            waiting[len(path) - 1] = results
            self._plan = [outcome for _, outcome in path[:-1]] + [False]
        self.refuse(f"it has more than {MAX_PATHS} branches", _USE_WHERE)

    def decide(self, condition: int) -> bool:
        """The truth of a node on the current path."""
        if not self.active:
            self.refuse("it keeps a value from an earlier call")
        condition = self.graph.truth(condition)
        operation, *operands = self.graph.nodes[condition]
        if operation == "not":
            return not self.decide(operands[0])
        known = self._path.get(condition)
        if known is None:
            known = self._implied(condition)
        if known is not None:
            return known
        self.conditions.add(condition)
        depth = len(self._path)
        if depth >= MAX_DECISIONS:
            self.refuse(f"it takes more than {MAX_DECISIONS} decisions in a row", _USE_WHERE)
        outcome = self._path[condition] = self._plan[depth] if depth < len(self._plan) else True
        if (bound := self._bound(condition, outcome)) is not None:
            self._ranges[bound[0]] = bound[1]
        return outcome

    def on_this_path(self) -> int:
        """A node that is true at the points that take the current path."""
        graph = self.graph
        guard = graph.const(1)
        for condition, outcome in self._path.items():
            guard = graph.apply(
                "and", guard, condition if outcome else graph.apply("not", condition)
            )
        return guard

    def note(self, what: str, remedy: str = USE_NUMPY, line: tuple[str, int] | None = None) -> None:
        """Record an obstacle, by default at the line that is running."""
        line = line or (running_line() if self.active else None) or self._home
        self.causes.append(FallbackCause(what, remedy, *line))

    def refuse(self, what: str, remedy: str = USE_NUMPY) -> NoReturn:
        """Give up: the whole function must be called back."""
        if not self.refused:
            self.note(what, remedy)
        self.refused = True
        raise Untraceable

    def _join(self, condition: int, if_true: Results, if_false: Results) -> Results:
        if if_true is None or if_false is None:
            other = if_true or if_false
            if other is None:
                return None
            missing = [self.graph.const(math.nan)] * len(other)
            if_true, if_false = if_true or missing, if_false or missing
        # Only diffusions can differ in length, by columns that are then zero.
        pairs = zip_longest(if_true, if_false, fillvalue=self.graph.const(0))
        return [merge(self.graph, condition, a, b) for a, b in pairs]

    def _implied(self, condition: int) -> bool | None:
        """The outcome that earlier comparisons of the same node with constants leave, if one."""
        for outcome in (True, False):
            bound = self._bound(condition, outcome)
            if bound is not None:
                low, high, is_number = bound[1]
                if low > high and is_number:  # a NaN fails every comparison
                    return not outcome
        return None

    def _bound(self, condition: int, outcome: bool) -> tuple[int, tuple[_End, _End, bool]] | None:
        """The compared node, its range after this outcome, and whether it then cannot be NaN."""
        operation, *operands = self.graph.nodes[condition]
        constants = self.graph.constants
        if operation not in ("lt", "le", "eq") or constants.keys().isdisjoint(operands):
            return None
        on_left = operands[1] in constants
        node, number = operands[not on_left], constants[operands[on_left]]
        if math.isnan(number):
            return None
        whole = ((-math.inf, 0), (math.inf, 0), node in self.graph.finite)
        low, high, is_number = self._ranges.get(node, whole)
        strict = int((operation == "lt") == outcome)
        if operation == "eq":
            if outcome:
                low, high = max(low, (number, 0)), min(high, (number, 0))
        elif on_left == outcome:
            high = min(high, (number, -strict))
        else:
            low = max(low, (number, strict))
        return node, (low, high, is_number or outcome)
