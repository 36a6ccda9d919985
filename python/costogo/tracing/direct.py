"""Plain calls of a function, and whether nodes agree with them."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.tracing.operations import COMPARISONS, needed
from costogo.tracing.samples import Samples
from costogo.tracing.user_function import UserFunction

_AGREEMENT = 1e-9
_MOST_CASES = 32
_MOST_NODES_FOR_DENSE_SAMPLES = 5000  # the interpreter holds every node's value at every point


class DirectCalls:
    """What a function gives at the samples. It may fail only where `admissible` is false."""

    def __init__(
        self, user: UserFunction, inputs: list[int], samples: Samples, admissible: int | None
    ) -> None:
        self.user = user
        self._inputs = inputs
        self._samples = samples
        self._admissible = admissible
        self._rows = samples.run(inputs).T
        self.results, failures = _call(user, self._rows)
        for point in np.flatnonzero(self._allowed(samples)).tolist() if failures else ():
            # The samples of v are invented, so the function need not be defined at them.
            if point in failures and "v" not in user.parameters:
                raise failures[point]
        if len(failures) == len(self._rows):
            raise failures[0]

    def agree_with(self, nodes: Sequence[int]) -> bool:
        try:
            return self._close(self._samples.run(nodes), self.results)
        except ModelError:
            return False

    def agree_in_every_case(self, nodes: Sequence[int], conditions: set[int]) -> bool:
        """Also at further points, chosen to take the branches that the samples may have missed."""
        if not self.agree_with(nodes):
            return False
        graph, dense = self._samples.graph, self._samples.dense
        under = needed(graph.nodes, [*nodes, *conditions])
        tests = [node for node in under if graph.nodes[node][0] in COMPARISONS]
        is_plain = not tests and graph.finite.issuperset(nodes)
        if is_plain or len(under) > _MOST_NODES_FOR_DENSE_SAMPLES:
            return True
        with contextlib.suppress(ModelError):  # a callback's failure is for the solver to meet
            values = dense.run([*nodes, *tests])
            actual, outcomes = values[: len(nodes)], values[len(nodes) :] != 0
            cases = np.vstack([outcomes, np.isfinite(actual).all(axis=0)])
            if (cases != cases[:, :1]).any():
                allowed = np.flatnonzero(self._allowed(dense))
                points = allowed[_one_of_each(cases[:, allowed])]
                expected, _ = _call(self.user, dense.run(self._inputs).T[points])
                return self._close(actual[:, points], expected)
        return True

    def check_repeatable(self) -> None:
        user, rows = self.user, self._rows
        for point in np.flatnonzero(~np.isnan(self.results).any(axis=0))[::-1]:
            again = user.at(rows[point])
            if not np.array_equal(again, self.results[: len(again), point]):
                raise ModelError(
                    f"{user.label} gave two different results{user.describe(rows[point])}. It must "
                    "depend on its arguments alone: put randomness in diffusion or jumps, and "
                    "memory in a state."
                )

    def _allowed(self, samples: Samples) -> NDArray[np.bool_]:
        node = samples.graph.const(1) if self._admissible is None else self._admissible
        return np.asarray(samples.run([node])[0] != 0)

    def _close(self, actual: Floats, expected: Floats) -> bool:
        if len(actual) < len(expected):
            return False
        actual = actual[: len(expected)]
        usual = np.zeros((len(expected), len(self._rows)))
        usual[: len(self.results)] = _sizes(self.results[: len(expected)])
        typical = np.sort(usual)[:, len(self._rows) // 2, None]
        floor = 1e-6 * max(usual.max(initial=0.0), _sizes(expected).max(initial=0.0))
        close = np.abs(actual - expected) <= _AGREEMENT * (_sizes(expected) + typical + floor)
        return bool((close | (actual == expected) | np.isnan(expected)).all())


def _call(user: UserFunction, rows: Floats) -> tuple[Floats, dict[int, ModelError]]:
    """The results, `(results, points)` with NaN where a call failed, and the failures by point."""
    results: dict[int, Floats] = {}
    failures = {}
    for point, arguments in enumerate(user.arguments(rows.copy())):
        try:
            results[point] = user.at(rows[point], arguments)
        except ModelError as error:
            failures[point] = error
    table = np.full((max(map(len, results.values()), default=0), len(rows)), math.nan)
    table[:, list(results)] = 0.0  # a diffusion may have fewer columns at some points
    for point, values in results.items():
        table[: len(values), point] = values
    return table, failures


def _one_of_each(cases: NDArray[np.bool_]) -> list[int]:
    """A few columns that differ: first those with the rarest outcomes, then other combinations."""
    if not cases.size:
        return []
    shares = cases.mean(axis=1)
    unusual = cases != (shares > 0.5)[:, None]
    rarest = unusual.argmax(axis=1)[np.argsort(-np.abs(shares - 0.5), kind="stable")]
    columns = map(bytes, np.packbits(cases, axis=0).T.tolist())
    distinct = {column: point for point, column in enumerate(columns)}
    return list(dict.fromkeys([*rarest.tolist(), *distinct.values()]))[:_MOST_CASES]


def _sizes(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)
