"""The ranks give the serial bits with every term of the equation, and after the solve."""

import dataclasses

import numpy as np
from support import WORLD, compare, points_in, require, same, steered

import costogo as cg
from costogo.parallel import collective as team

STOPPING = {"stopping": lambda t, x: 0.6 + 0.3 * x[0]}
REGIMES = {
    "regimes": cg.Regimes(["on", "off"], rates=[[0, 1], [2, 0]], switching=[[0, 0.05], [0.02, 0]]),
    "running": lambda t, x, a: a.a**2 + cg.select(x.regime, [x[0], -x[0]]),
}
SIZES = ([-0.5, 0.1, 0.9], [0.3, 0.6, 0.1])
JUMPS = {"jumps": [cg.Jump(1.5, lambda t, x, a, z: [x[0], x[1] + z], SIZES)]}
IMPULSE = {"impulse": cg.Impulse({"y": (-1, 2)}, lambda t, x, z: [x[0], z.y], lambda t, x, z: 0.2)}
FOR_EVER = {"horizon": np.inf, "discount": 2.0, "terminal": None}


def check_stopping():
    compare(steered(**STOPPING), ("value", "stops"), cells=12, steps=4)


def check_regimes():
    compare(steered(**REGIMES), ("value", "switches_to"), cells=12, steps=4)


def check_jumps_and_impulses_keep_their_axis_whole():
    for term, query in ((JUMPS, "policy"), (IMPULSE, "intervention")):
        ours, serial = compare(steered(**term), (query,), cells=[16, 20], steps=2)
        same(ours.nodes[1], serial.nodes[1], "the axis that it moves")


def check_jumps_and_impulses_across_blocks():
    jump = cg.Jump(2.0, lambda t, x, a, z: x[0] + z * a.a, ([-0.7, 0.2], [0.5, 0.5]))
    impulse = cg.Impulse({"y": (0, np.inf)}, lambda t, x, z: x[0] - z.y, lambda t, x, z: 0.1 + z.y)
    compare(steered(1, jumps=[jump], impulse=impulse), ("intervention",), cells=30, steps=3)


def check_infinite_horizon():
    """To the iteration's tolerance: by factors, and by Krylov's method."""
    for d, scheme in (1, "euler"), (2, "split"):
        compare(steered(d, **FOR_EVER), within=1e-5, cells=16 // d, dt=0.1, scheme=scheme)
    steady = steered(1, **FOR_EVER, boundary=cg.Reflecting(slope=0.3))
    laws = (one.distribution() for one in compare(steady, within=1e-5, cells=16, dt=0.1))
    same(*(law.mean(lambda x: x[0]) for law in laws), "the distribution", 1e-3)


def check_terminal_constraint():
    for d, cells in ((1, 40), (2, 12)):
        problem = steered(
            d, diffusion=None, terminal=lambda x: np.where(x @ x < 0.05, x[0], np.inf)
        )
        _, serial = compare(problem, ("value", "policy"), cells=cells, steps=5)
        require(np.isinf(serial.values).any() and np.isfinite(serial.values).any())


def check_terminal_constraint_on_a_ring():
    target = {"terminal": lambda x: np.where((x[0] - 0.8) ** 2 < 0.02, x[0], np.inf)}
    problem = steered(1, diffusion=None, boundary=cg.Periodic(), horizon=1.2, **target)
    compare(problem, cells=400, steps=30, interpolation="linear")


def check_all_terms_at_once():
    problem = steered(**STOPPING | REGIMES | JUMPS | IMPULSE)
    solutions = compare(problem, ("stops", "switches_to", "intervention"), cells=6, steps=3)
    _compare_paths(solutions, [0.1, 0.4], regime=0)


def check_events():
    move = cg.Event(
        [0.1, 0.5],
        controls={"y": (-1, 1), "quit": cg.Choice([0, 1])},
        to=lambda t, x, z: [0.5 * x[0] + z.y, *x[1:]],
        payoff=lambda t, x, z: z.y**2 + z.quit,
        ends=lambda t, x, z: z.quit == 1,
    )
    flip = cg.Event([0.1, 0.3], to=lambda t, x: -0.9 * x)
    for d in 1, 2:
        problem = steered(d, events=[move, flip], **STOPPING)
        solutions = compare(problem, ("value", "policy"), cells=12, steps=5)
        same(*(s.decision(0.1, points_in(problem)) for s in solutions), "the decisions")
        _compare_paths(solutions, [0.1] * d)


def check_integer_states():
    for names in "xn", "nx":
        along = dict(zip(names, np.eye(2), strict=True))
        arguments = {
            "states": {name: cg.Integers(-3, 6) if name == "n" else (-1, 1) for name in names},
            "drift": lambda t, x, a, unit=along["x"]: unit * (a.a + 0.1 * x.n),
            "diffusion": 0.3 * along["x"][:, None],
            "jumps": cg.Jump(
                lambda t, x, a: (x.n < 6) * (2 + a.a), lambda t, x, a, unit=along["n"]: x + unit
            ),
        }
        problem = steered(**arguments)
        _compare_paths(compare(problem, ("value", "policy"), cells=14, steps=4), [0, 0])
        compare(steered(**arguments, **FOR_EVER), within=1e-5, cells=14, dt=0.1)
    queue = steered(
        states={"n": cg.Integers(0, 40)},
        drift=None,
        diffusion=None,
        jumps=cg.Jump(lambda t, x, a: (x.n > 2) * (2 + a.a), lambda t, x, a: x.n - 3),
    )
    compare(queue, ("value", "policy"), steps=5)


def check_rates_and_prices_that_are_functions():
    regimes = cg.Regimes(
        ["on", "off"],
        rates=lambda t, x, a: [[0, 1 + a.a], [2 + x[0], 0]],
        switching=lambda t, x: [[0, 0.1 + x[0] ** 2], [0.02, 0]],
    )
    problem = steered(**REGIMES | {"regimes": regimes})
    solutions = compare(problem, ("value", "switches_to"), cells=8, steps=4)
    _compare_paths(solutions, [0.1, 0.4], regime=0)


def check_games():
    opponent = cg.Opponent({"w": (-0.5, 0.5)}, stopping=lambda t, x: x[0] * x[1])
    for term in lambda a: a.w, lambda a: a.w * a.a:  # separate players, and not
        problem = steered(
            opponent=opponent, drift=lambda t, x, a, term=term: [a.a + term(a), x[0]], **STOPPING
        )
        solutions = compare(problem, ("value", "policy", "stops"), cells=8, steps=3)
    _compare_paths(solutions, [0.1, 0.4])


def check_exits():
    target = cg.Exit(lambda t, x: np.hypot(x[0] - t, x[1] - 0.5) < 0.4, lambda t, x: x[0])
    wall = cg.Exit(lambda t, x: abs(x[0] + x[1] - 0.1) < 1e-3 and x[0] < 0, np.inf)
    for changes in {"exits": [target]}, {"exits": [target, wall], "diffusion": None}:
        solutions = compare(steered(**changes), ("value", "policy", "gradient"), cells=12, steps=4)
        _compare_paths(solutions, [0.8, -0.4])
    disc = cg.Exit(lambda t, x: x @ x < 0.2, 1)
    compare(steered(exits=[disc], **FOR_EVER), within=1e-5, cells=8, dt=0.1, scheme="euler")


def check_simulation():
    solutions = compare(steered(), cells=12, steps=4)
    _compare_paths(solutions, points_in(steered(), 50))
    unseeded = solutions[0].simulate([0, 0], paths=5, steps=2).mean
    require(len(set(WORLD.allgather(unseeded))) == 1, "one seed for all")


def check_tolerance():
    problem = steered(1, controls=None, drift=0.2, running=None, terminal=lambda x: np.sin(x[0]))
    ours, serial = compare(problem, tol=3e-2)
    require(ours.error == serial.error and ours.report.runs == serial.report.runs)


def check_gather_in_many_messages():
    most, team.MOST_NUMBERS = team.MOST_NUMBERS, 37
    try:
        ours, serial = compare(steered(**REGIMES), ("gradient",), cells=6, steps=3)
        whole = ours.gather(root=WORLD.size - 1)
    finally:
        team.MOST_NUMBERS = most
    require((whole is None) == (WORLD.rank < WORLD.size - 1))
    for t in (0, 0.2, 0.5):
        answers = (s.value(t, points_in(steered()), 1) for s in (whole or serial, serial))
        same(*answers, "a query on the root alone")


def _compare_paths(solutions, start, **options):
    ours, serial = (s.simulate(start, paths=50, seed=1, steps=6, **options) for s in solutions)
    for field in dataclasses.fields(ours):
        if isinstance(getattr(ours, field.name), np.ndarray):
            same(getattr(ours, field.name), getattr(serial, field.name), field.name)
