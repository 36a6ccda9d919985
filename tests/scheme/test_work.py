"""Counters of work, which guard the speed without a clock."""

import numpy as np
import pytest

import costogo as cg
from costogo import gallery


def evaluations_of_a_node(solution):
    report = solution.report
    return report.evaluations / report.nodes / report.steps


@pytest.mark.parametrize(
    ("case", "cells", "steps"),
    [
        (gallery.case3(), 8, 40),
        (gallery.merton_portfolio(), 50, 50),
        (gallery.merton_portfolio(leveraged=True), 50, 20),
        (gallery.linear_quadratic(1), 20, 50),
    ],
    ids=lambda case: getattr(case, "name", None),
)
def test_one_smooth_control_is_cheap_and_as_good_as_a_fine_scan(case, cells, steps):
    found = cg.solve(case.problem, cells=cells, steps=steps)
    assert evaluations_of_a_node(found) <= 48
    problem = case.problem
    if case.name.startswith("linear"):
        problem = cg.Problem(
            states=problem.states,
            controls={"a": (-4, 4)},
            **{name: getattr(problem, name) for name in ("drift", "diffusion", "running")},
            terminal=problem.terminal,
            horizon=1,
        )
    scanned = cg.solve(problem, cells=cells, steps=steps, search=cg.Exhaustive(2001))
    sign = 1 if problem.sense == "min" else -1
    assert (sign * (found.values - scanned.values)).max() <= 1e-4


@pytest.mark.parametrize(
    ("case", "cells"),
    [(gallery.linear_quadratic(d), 3) for d in (2, 3)],
    ids=lambda case: getattr(case, "name", None),
)
def test_each_further_control_adds_work_and_does_not_multiply_it(case, cells):
    solution = cg.solve(case.problem, cells=cells, steps=20, keep=[0])
    assert evaluations_of_a_node(solution) <= 48 * len(case.problem.controls)


def test_two_controls_of_unknown_form_cost_a_lattice_and_one_descent():
    solution = cg.solve(gallery.merton_consumption().problem, cells=50, steps=20, keep=[0])
    assert evaluations_of_a_node(solution) <= 11**2 + 24


def test_a_scan_counts_every_combination_and_no_control_counts_one():
    box = {"states": {"x": (0, 1)}, "horizon": 1, "running": 1}
    controls = {"u": (0, 1), "w": (0, 1), "gear": cg.Choice([1, 2, 3])}
    scan = cg.solve(cg.Problem(controls=controls, **box), cells=4, steps=3, search=cg.Exhaustive(5))
    assert evaluations_of_a_node(scan) == 75
    assert evaluations_of_a_node(cg.solve(cg.Problem(**box), cells=4, steps=3)) == 1


def cole_hopf_along_one_axis(bound):
    return cg.Problem(
        states={"x": (-8, 8)},
        controls={"m": (-bound, bound)},
        drift=lambda t, x, a: 2 * a.m,
        diffusion=np.sqrt(2),
        running=lambda t, x, a: a.m**2,
        terminal=lambda x: np.log((1 + x.x**2) / 2),
        horizon=1,
    )


@pytest.mark.parametrize("bound", [2, np.inf])
@pytest.mark.parametrize("steps", [8, 16])
def test_a_simple_cost_is_cheap_under_long_moves(bound, steps):
    """The first step scans up to 49 places. Each other needs 5, and a few for its parabolas."""
    solution = cg.solve(cole_hopf_along_one_axis(bound), cells=64, steps=steps)
    assert evaluations_of_a_node(solution) <= (56 + 10 * (steps - 1)) / steps


def test_long_steps_cost_three_controls_little_more_than_short_ones():
    problem = gallery.cole_hopf(3).problem
    long, short = (
        evaluations_of_a_node(cg.solve(problem, cells=8, steps=steps, keep=[0]))
        for steps in (8, 64)
    )
    assert short <= 12
    assert long <= 1.5 * short


@pytest.mark.parametrize(
    ("case", "most"),
    [
        (gallery.gas_storage(), 16),
        (gallery.docking(), 12),
        (gallery.liquidation(), 16),
        (gallery.case4(), 40),
        (gallery.merton_portfolio(leveraged=True), 40),
    ],
    ids=lambda case: getattr(case, "name", None),
)
def test_bounds_kinks_and_walls_take_few_rounds(case, most):
    assert evaluations_of_a_node(cg.solve(case.problem, cells=100, steps=100)) <= most
