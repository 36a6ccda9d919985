"""The policy of many paths at one time, read from a table wherever that is as good as a search."""

import numpy as np

from costogo import _core
from costogo.engine.infeasible import is_infeasible
from costogo.model.checks import Floats
from costogo.value.function import Lookahead, ValueFunction

# For each entry of a table: fewer paths would gain too little by it.
_PATHS_OF_AN_ENTRY = 4
# Along an axis: its fewest gaps, and more for each node of the value, to see its features.
_LEAST_GAPS, _GAPS_OF_A_NODE = 8, 2


class PolicyTable:
    """Of one regime, in a problem without an impulse."""

    def __init__(self, function: ValueFunction, regime: int) -> None:
        program = function.program
        self._function, self._regime = function, regime
        self._is_choice = [not control.is_interval for control in program.regimes[regime].controls]
        self._last: _core.Table | None = None
        self._serves = len(program.continuous_axes) == len(program.box) <= _core.MOST_TABLE_AXES
        # A scan's controls are its own few, and nothing between them.
        self._serves &= bool(self._is_choice) and not (
            function.scheme.search or program.has_impulse
        )

    def read(self, t: float, points: Floats, how: Lookahead) -> Floats | None:
        """The controls of each point, or NaN where they are rough; None if no table is worth it."""
        function, m = self._function, len(self._is_choice)
        if not self._serves or len(points) < _LEAST_GAPS * _PATHS_OF_AN_ENTRY:
            return None
        table = _core.Table(function.scheme.mesh.core, points, _LEAST_GAPS, _GAPS_OF_A_NODE)
        if table.size * _PATHS_OF_AN_ENTRY > len(points):
            return None
        nodes, policy = table.nodes(), function.blank_policy(table.size)
        if self._last:
            self._last.read(nodes, policy.ravel())
        costs = function.continuation(t, self._regime, nodes.reshape(table.size, -1), policy, how)
        policy[is_infeasible(costs)] = np.nan
        table.fill(policy.ravel(), self._is_choice)
        self._last, controls = table, np.empty((len(points), m))
        table.read(points.ravel(), controls.ravel())
        return controls
