"""Intervals hold every value and slope of a graph, and bisection finds each of its breakpoints."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import costogo as cg
from costogo.analysis import Analysis, Intervals
from costogo.tracing import interpret, trace
from costogo.tracing.operations import ELEMENTWISE, MAY_JUMP

BINARY = {name for name, function in ELEMENTWISE.items() if getattr(function, "nin", 1) == 2}
OPERATIONS = [*ELEMENTWISE, "interp", "lookup"]
NUMBERS = np.array([-2, -1, 0.5, 3, 4, -7, 9, 1, 2, np.inf, 0])
INPUTS = [["state", 0], ["state", 1], ["state", 2]]
EMPTY = trace(cg.Problem(states=dict.fromkeys("xyz", (0, 1)), horizon=1))


def node(operation, operands):
    if operation in ("interp", "lookup"):
        return [operation, operands[0], 4 * (operation == "lookup"), 4]
    return [operation, *operands[: 3 if operation == "where" else 1 + (operation in BINARY)]]


def program_of(nodes):
    program = EMPTY.renumbered(nodes, lambda _: 0)
    return dataclasses.replace(program, numbers=NUMBERS)


def random_graph(generator, operations, size):
    nodes = INPUTS + [["const", k] for k in range(len(NUMBERS))]
    for operation in generator.choice(operations, size).tolist():
        # Mostly recent nodes, so that the graph is deep.
        pool = [0, 1, 2, *range(len(nodes)), *range(len(nodes) - 3, len(nodes))]
        pool += list(range(len(INPUTS) + len(NUMBERS), len(nodes))) * 2
        nodes.append(node(operation, generator.choice(pool, 3).tolist()))
    return nodes


def random_boxes(generator, lanes):
    """Whole numbers and single points are where the special cases are."""
    ends = generator.normal(0, 2, (lanes, 3, 2)) * generator.choice([0.2, 1, 2], (lanes, 1, 1))
    return np.sort(np.where(generator.random((lanes, 3, 1)) < 0.5, ends.round(), ends), axis=2)


def points_in(states, generator):
    shares = generator.uniform(-0.3, 1.3, states.shape[:2])
    points = states[..., 0] + shares * np.ptp(states, axis=2)
    return np.clip(points, states[..., 0], states[..., 1]).T + 0.0


def assert_enclosed(nodes, generator, lanes):
    program, states, every = program_of(nodes), random_boxes(generator, lanes), range(len(nodes))
    intervals = Intervals(program)
    low, high = intervals.ranges(every, intervals.boxes(states)).T
    for _ in range(20):
        values = interpret(program, every, x=points_in(states, generator))
        slack = 1e-9 * (1 + np.abs(np.nan_to_num(values, posinf=0, neginf=0)))
        is_held = ((values + slack >= low) & (values - slack <= high)) | np.isnan(values)
        # What follows a last digit or the sign of a zero, as at a pole, is not held to.
        is_sure = np.isfinite(values) & (np.abs(values) < 1e9)
        for index, one in enumerate(nodes):
            if one[0] in ELEMENTWISE:
                is_sure[index] &= (is_sure | np.isnan(values))[one[1:]].all(axis=0) | (
                    np.array([nodes[k][0] for k in one[1:]]) == "const"
                ).all()
        assert is_held[is_sure].all(), nodes[np.argwhere(is_sure & ~is_held)[0, 0]]
    return low[-1], high[-1]


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("operands", [[0, 1, 2], [0, 0, 0]])
def test_each_operation_is_enclosed_and_not_vacuously(operation, operands):
    nodes = [*INPUTS, node(operation, operands)]
    low, high = assert_enclosed(nodes, np.random.default_rng(0), 3000)
    assert (np.isfinite(low) & np.isfinite(high)).mean() > 0.1


@settings(max_examples=150)
@given(st.integers(0, 10**9))
def test_random_graphs_are_enclosed(seed):
    generator = np.random.default_rng(seed)
    assert_enclosed(random_graph(generator, OPERATIONS, 12), generator, 100)


@pytest.mark.parametrize("operation", sorted(set(OPERATIONS) - MAY_JUMP - {"not", "and", "or"}))
def test_slopes_hold_every_secant(operation):
    generator, nodes = np.random.default_rng(1), [*INPUTS, ["const", 8]]
    program = program_of([*nodes, node(operation, [3, 0, 1] if operation == "where" else [0, 1])])
    intervals, centres = Intervals(program), generator.normal(0, 1.5, (2000, 3, 1))
    states = centres + np.array([-1, 1]) * generator.uniform(0.01, 0.5, (2000, 3, 1))
    boxes = intervals.boxes(states)
    is_continuous = np.ptp(intervals.ranges([4], boxes)[:, 0], axis=1) < np.pi
    for axis in range(2):
        ((low, high),) = intervals.slopes([4], boxes, 1 + axis).transpose(1, 2, 0)
        start, end = points_in(states, generator), points_in(states, generator)
        end = np.where(np.arange(3)[:, None] == axis, end, start)
        with np.errstate(all="ignore"):
            rise = interpret(program, [4], x=end)[0] - interpret(program, [4], x=start)[0]
            secants = rise / (end - start)[axis]
        some = np.isfinite(secants) & is_continuous & (np.abs(end - start)[axis] > 1e-3)
        slack = 1e-7 * (1 + np.abs(secants[some]))
        assert some.sum() > 50
        assert ((secants[some] >= low[some] - slack) & (secants[some] <= high[some] + slack)).all()


def analysis_of(**terms):
    return Analysis(trace(cg.Problem(**{"states": {"x": (-2, 3)}, "horizon": 1} | terms)))


@pytest.mark.parametrize(
    ("payoff", "edges"),
    [
        (lambda x: max(x.x - 1, 0) + abs(x.x + 0.5), [-0.5, 1]),
        (lambda x: max(np.exp(x.x) - 2, 0), [np.log(2)]),
        (lambda x: np.floor(x.x / 2) + x.x % 2.5, [0, 2, 2.5]),
        (lambda x: np.interp(x.x, [0.1, 0.2, 7], [0, 1, 5]), [0.1, 0.2]),
        (lambda x: 1.0 * np.isclose(x.x, 1) + (x.x == 2), [1, 2]),
        (lambda x: 1.0 * (np.sin(x.x) > 0.999999), np.pi / 2 + np.arccos(0.999999) * np.r_[-1, 1]),
        # Only the outer comparison reaches the payoff.
        (lambda x: 1.0 * (max(x.x, 0) > 1), [1]),
    ],
)
def test_the_breakpoints_of_a_payoff(payoff, edges):
    np.testing.assert_allclose(analysis_of(terminal=payoff).features.edges[0], edges, atol=1e-12)


def test_a_comparison_that_intervals_cannot_settle_is_sampled_and_said_to_be():
    twins = analysis_of(terminal=lambda x: 1.0 * (np.exp(x.x) ** 2 > np.exp(2 * x.x) * (1 + 1e-13)))
    assert twins.features.edges[0].size == 0
    assert "sampled" in twins.notes[0]


def test_too_many_breakpoints_warn(monkeypatch):
    monkeypatch.setattr("costogo.analysis.intervals.MOST_POINTS", 100)
    problem = cg.Problem(states={"x": (0, 1)}, running=lambda t, x, a: (1000 * t) % 1, horizon=1)
    with pytest.warns(cg.AccuracyWarning, match="which is the limit"):
        cg.solve(problem, cells=2, steps=10)
