"""Callbacks have no graph, so they are sampled, and tables stand in for them.

A callback `f` is replaced by `f(p) + Σ_k (f(p with u_k in place of p_k) - f(p))`: its values on the
lines along each input `u_k` through one point `p`. What lies between the samples is missed.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from costogo.analysis.intervals import TIME, Intervals, distinct
from costogo.errors import MissingCodeError, ModelError
from costogo.model.checks import Floats
from costogo.tracing import Program, interpret
from costogo.tracing.operations import needed, operand_positions

SAMPLES_IN_TIME, SAMPLES_ELSEWHERE = 4096, 128
# A gap is halved while it is this much steeper than a neighbour, as across a jump.
_STEEPER = 4
# Of a line's range: a change below this is not followed up.
_NEGLIGIBLE = 1e-6
# Enough to bring the two sides of a jump to neighbouring floats.
_HALVINGS = 52
# No symmetry or round number is likely to make this share of a range special.
_GOLDEN_SECTION = 0.381966011250105


class Tabulated(NamedTuple):
    program: Program
    """With tables for the callbacks, but for those that say where the state jumps to."""
    may_hide_dates: bool
    """Whether a decision reads the time, and is allowed at no two neighbouring samples."""


def tabulated(intervals: Intervals) -> Tabulated:
    program, regimes = intervals.program, intervals.program.regimes
    prices = distinct([regime.impulse.cost] for regime in regimes if regime.impulse)
    others = distinct(
        [*regime.of_the_step, *regime.endings, *regime.switching] for regime in regimes
    )
    decisions = needed(program.nodes, distinct([prices, *(r.stoppings for r in regimes)]))
    samplers: dict[int, _Sampler] = {}
    for roots, of_impulse in (prices, True), (others, False):
        calls = program.find("call", roots)
        samplers |= dict.fromkeys(calls, _Sampler(intervals, of_impulse))
    nodes, numbers = list[list[Any]](), program.numbers.tolist()
    places: list[int] = []

    def add(*node: Any) -> int:
        nodes.append(list(node))
        return len(nodes) - 1

    for index, node in enumerate(program.nodes):
        lines = samplers[index].lines(index) if index in samplers else []
        if not lines:
            operands = operand_positions(node)
            places.append(add(*(places[f] if k in operands else f for k, f in enumerate(node))))
            continue
        terms = []
        for variable, knots, values in lines:
            terms.append(add("interp", add(*variable), len(numbers), len(knots)))
            numbers += [*knots.tolist(), *values.tolist()]
        for term in terms[1:]:
            terms[0] = add("add", terms[0], term)
        places.append(terms[0])
    renamed = program.renumbered(nodes, places.__getitem__)
    may_hide_dates = any(i in samplers[i].seldom_finite for i in decisions if i in samplers)
    return Tabulated(dataclasses.replace(renamed, numbers=np.array(numbers)), may_hide_dates)


class _Sampler:
    def __init__(self, intervals: Intervals, of_impulse: bool) -> None:
        self.seldom_finite: set[int] = set()
        """The calls that are finite at no two neighbouring times."""
        self._program = program = intervals.program
        (box,) = intervals.boxes(
            program.box, value=(0.0, 0.0), intervention=0 if of_impulse else None
        )
        # An unbounded control is sampled within 1 of doing nothing.
        anchors = np.clip(0.0, box[:, :1], box[:, 1:])
        self._box = np.where(np.isinf(box), anchors + np.array([-1, 1]), box)
        self._point = self._box @ np.array([1 - _GOLDEN_SECTION, _GOLDEN_SECTION])
        self._variables = {("time",): TIME} | {("state", k): 1 + k for k in range(len(program.box))}
        self._first_control = intervals.control(0)
        for j in range(len(program.impulse_names if of_impulse else program.control_names)):
            self._variables["control", j] = intervals.control(j)

    def lines(self, call: int) -> list[tuple[tuple[Any, ...], Floats, Floats]]:
        """For each input that a call reads, a table; none if the call fails."""
        nodes = self._program.nodes
        inputs = [
            tuple(nodes[i]) for i in needed(nodes, [call]) if tuple(nodes[i]) in self._variables
        ]
        lines: list[tuple[tuple[Any, ...], Floats, Floats]] = []
        try:
            level = self._evaluate(call, TIME, self._point[:1])[0]
            for node in inputs or [("time",)]:
                variable = self._variables[node]
                count = SAMPLES_IN_TIME if variable == TIME and inputs else SAMPLES_ELSEWHERE
                low, high = self._box[variable]
                knots = np.unique(np.linspace(low, high, count + 1))
                is_finite = np.isfinite(values := self._evaluate(call, variable, knots))
                if count == SAMPLES_IN_TIME and not (is_finite[1:] & is_finite[:-1]).any():
                    self.seldom_finite.add(call)
                knots, values = _table(partial(self._evaluate, call, variable), knots, values)
                if len(knots):
                    offset = level if lines and math.isfinite(level) else 0.0
                    lines.append((node, knots, values - offset))
        except (ModelError, MissingCodeError):
            return []  # the solve reports it, if it matters at a node
        return lines

    def _evaluate(self, call: int, variable: int, at: Floats) -> Floats:
        points, d = np.repeat(self._point[:, None], len(at), axis=1), len(self._program.box)
        points[variable] = at
        zeros = {"value": np.zeros(1), "gradient": np.zeros((d, 1)), "hessian": np.zeros((d, d, 1))}
        x, a = points[1 : 1 + d], points[self._first_control :]
        return np.asarray(interpret(self._program, [call], t=points[TIME], x=x, a=a, **zeros)[0])


def _table(
    function: Callable[[Floats], Floats], knots: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Samples that cluster at sudden changes. The two sides of a jump share their knot."""
    if not np.isfinite(values).any():
        return knots[:0], values[:0]
    knots, values = knots[~np.isnan(values)], values[~np.isnan(values)]
    for _ in range(_HALVINGS):
        changes = np.abs(np.diff(_bounded(values)))
        slopes = np.pad(changes / np.diff(knots), 1, constant_values=np.inf)
        is_sudden = slopes[1:-1] > _STEEPER * np.minimum(slopes[:-2], slopes[2:])
        is_sudden &= changes > _NEGLIGIBLE * np.ptp(_bounded(values))
        middles = (knots[:-1] + knots[1:]) / 2
        (gaps,) = np.nonzero(is_sudden & (middles > knots[:-1]) & (middles < knots[1:]))
        found = function(middles[gaps]) if len(gaps) else middles[:0]
        gaps, found = gaps[~np.isnan(found)], found[~np.isnan(found)]
        if not len(gaps):
            break
        knots = np.insert(knots, gaps + 1, middles[gaps])
        values = np.insert(values, gaps + 1, found)
    (jumps,) = np.nonzero(np.diff(knots) <= 4 * np.spacing(np.abs(knots).max()))
    for gap in jumps[::-1]:
        knots[gap] = knots[gap + 1]
    return knots, _bounded(values)


def _bounded(values: Floats) -> Floats:
    """With infinities a little beyond all the other values."""
    ordinary = values[np.isfinite(values)]
    margin = np.abs(ordinary).max() or 1.0
    return np.clip(values, ordinary.min() - margin, ordinary.max() + margin)
