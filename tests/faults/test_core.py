"""The core's entry points, given sound arguments of which one or two are then spoilt."""

import contextlib
import functools
import json
import os
import random

import numpy as np
import pytest

import costogo as cg
from costogo import _core
from costogo.engine.scheme import normal_quadrature
from costogo.tracing import trace

ROUNDS = int(os.environ.get("COSTOGO_FUZZ_ROUNDS", "500"))
REALS = [0.0, -0.0, -1.0, 0.3, 7.0, 1e-320, 1e-300, 1e18, 1e250, 1.7e308, -1.7e308]
REALS += [np.inf, -np.inf, np.nan]
INTEGERS = [0, 1, 2, 3, 5, 64, -1, 2**31, 2**63, 2**64 - 1, 2**64]
WORDS = ["", "step", "impulse", "terminal", "stopping", "cell", "none", "legendre0", "legendre7"]
METHODS = ["linear", "legendre2", "chebyshev3", "bernstein2", "spline", "monotone"]
FACES = [cg.Open(), cg.Dirichlet(1), cg.Reflecting(), cg.Periodic(), cg.Constraint()]


def program_with(face):
    return trace(
        cg.Problem(
            states={"x": (0, 1), "y": (0, 1)},
            controls={"a": (-1, 1), "b": cg.Choice([0, 1])},
            drift=lambda t, x, a: [a.a, np.interp(x.x, [0, 1], [0.5, -0.5]) * a.b],
            diffusion=[[0], [0.2]],
            running=lambda t, x, a: a.a**2 + x.regime * t,
            terminal=lambda x: x @ x,
            stopping=lambda t, x: 1 + x.y,
            regimes=cg.Regimes(["p", "q"], rates=1, switching=0.1),
            jumps=cg.Jump(1, lambda t, x, a, z: x + z, ([-0.1, 0.1], [0.5, 0.5])),
            impulse=cg.Impulse({"z": (0, 1)}, lambda t, x, z: [z.z, x.y], 0.3),
            boundary={"x": face, "y": cg.Reflecting()},
            horizon=1,
        )
    )


def spoilt(value, chance):
    if chance.random() < 0.05:
        return chance.choice([None, "x", 1.5, [], np.zeros(3, np.float32), np.zeros((0, 0))])
    if isinstance(value, np.ndarray):
        if value.size and value.dtype == float and chance.random() < 0.7:
            value = value.copy()
            value.flat[chance.choice([chance.randrange(value.size), slice(None)])] = chance.choice(
                REALS
            )
            return value
        twice = np.concatenate([value, value])
        return chance.choice([value[:0], value[1:], value[::-1], value.T, twice, twice[::2]])
    if isinstance(value, list | tuple) and value:
        items, k = list(value), chance.randrange(len(value))
        items[k : k + 1] = chance.choice([[], [value[k]] * 2, *[[spoilt(value[k], chance)]] * 8])
        return type(value)(items)
    if isinstance(value, dict) and value:
        key = chance.choice(list(value))
        return value | {key: spoilt(value[key], chance)}
    if isinstance(value, str) and value.startswith("{"):
        return json.dumps(spoilt(json.loads(value), chance), default=str)
    return chance.choice({float: REALS, str: WORDS, bool: [not value]}.get(type(value), INTEGERS))


def on_one_thread(function):
    """Keeps the count of threads from being spoilt: a huge one would swamp the machine."""
    return functools.wraps(function, updated=())(lambda *arguments: function(*arguments, 1))


class Caller:
    def __init__(self, chance, rate):
        self.chance, self.rate, self.log = chance, rate, []

    def __call__(self, function, *arguments):
        arguments = list(arguments)
        if arguments and self.chance.random() < self.rate:
            k = self.chance.randrange(len(arguments))
            arguments[k] = spoilt(arguments[k], self.chance)
            self.log.append(f"argument {k} of {function.__name__} = {arguments[k]!r}")
        return function(*arguments)

    def attempt(self, function, *arguments):
        """A call that may be refused, after which its object must still be safe to use."""
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            self(function, *arguments)


def exercise(call, program, chance):
    structure, points = json.dumps(program.structure), np.array([[0.2, 0.7], [1, 0], [0.5, 0.5]])
    periodic = [pair[0] == "periodic" for pair in program.structure["faces"]]
    outputs, best = program.structure["regimes"][1]["drift"], _core.chosen_instruction_set()
    call.attempt(
        _core.evaluate, structure, program.numbers, [], outputs, 0.5, points.T, points.T, best
    )
    edges = [np.linspace(0, 1, 4), np.array([0, 0.3, 1])]
    grid = call(_core.Grid, edges, periodic, [False, False], chance.choice(METHODS))
    truncation, shape = chance.choice(["smooth", "cell", "none", 1.0]), [*map(len, grid.nodes)]
    call.attempt(grid.margin, truncation)
    values = np.random.default_rng(0).random(2 * np.prod(shape))
    interpolator = call(_core.Interpolator, grid, truncation, values[::2].copy(), 0.1)
    call.attempt(interpolator.evaluate, points)
    call.attempt(interpolator.weights, [0.2, 0.7])

    tables = program.box.tolist(), program.rates, program.switching
    laws = [law.quadrature(4) for law in program.jump_laws]
    rule = chance.choice([None, normal_quadrature(3)])
    model = call(_core.Model, structure, program.numbers, [], *tables, laws, [], rule)
    numbers = np.arange(3)
    call.attempt(model.payoff, "stopping", 1, 0.5, points)
    read, moved = [points.ravel(), np.empty(0)], [points.flatten(), np.zeros(3), np.ones(3)]
    call.attempt(
        on_one_thread(model.move_paths), 1, (0.5, 0.1), 7, numbers, read, moved, numbers * 0
    )
    call.attempt(model.meetings, 1, 0.5, points, points)
    call.attempt(model.intervene, 1, None, 0.5, points, points[:, 0].copy())

    window, block = [(0, 3), (0, 2)], [(0, count) for count in shape]
    stepper = call(on_one_thread(_core.Stepper), model, grid, window, block, truncation)
    policy, search = np.full(model.policy_width * len(values), np.nan), chance.randrange(3)
    if search == 0:

        def refining(mode, precision, basins):
            stepper.search(mode, precision, None, basins)

        call.attempt(refining, "sweep", 1e-3, chance.choice(["absent", "narrow"]))
    elif search == 1:
        stepper.search("sweep", 0, chance.randrange(4), "")  # a huge count is merely slow
    else:
        policy[:] = 0.0
    phase = chance.choice(["step", "impulse"])
    kinds = [phase, "terminal"] + ["factor", "factor", "mix", "stop"] * bool(rule)
    sweep = (chance.choice(kinds), 0.5, 0.1, chance.randrange(4), 1, 1)
    calls = [
        (stepper.load, values, 0.5, 0.1),
        (stepper.read, 1, chance.randrange(3), points),
        (stepper.optimise, (phase, 0), 1, (0.5, 0.1, 0.5), points, np.zeros(9)),
        (stepper.sweep, sweep, chance.choice([None, values.copy()]), values, policy),
        (stepper.march, [(sweep[0], *sweep[3:])], [0.6, 0.5], [], values, policy, values.copy()),
    ]
    for arguments in chance.sample(calls, 5) if chance.random() < 0.2 else calls:
        call.attempt(*arguments)


@pytest.mark.parametrize("face", FACES, ids=lambda face: type(face).__name__)
def test_bad_arguments_are_refused_and_never_a_fault(face):
    program, faults, completed = program_with(face), {}, 0
    for seed in range(ROUNDS // 4):
        chance = random.Random(f"{face} {seed}")
        call = Caller(chance, rate=0.2)
        try:
            exercise(call, program, chance)
            completed += 1
        except (ValueError, TypeError, OverflowError):
            assert call.log
        except RuntimeError as error:
            faults.setdefault(str(error), [seed, *call.log])
    assert not faults
    assert completed > ROUNDS // 16
