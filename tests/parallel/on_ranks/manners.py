"""Errors reach every rank, and the library keeps to its share of the cores and the messages."""

import gc
import signal
from unittest import mock

import numpy as np
from mpi4py import MPI
from support import WORLD, compare, require, same, steered, untraceable

import costogo as cg
from costogo.engine import resources
from costogo.parallel import ranks_of

SMALL = {"cells": 12, "steps": 3, "comm": WORLD}
IS_LAST = WORLD.rank == WORLD.size - 1


def raises_everywhere(kind, text, action):
    try:
        action()
        outcome = None
    except BaseException as error:
        outcome = (isinstance(error, kind), type(error).__name__, str(error))
    outcomes = WORLD.allgather(outcome)
    assert set(outcomes) == {outcome} and outcome and outcome[0] and text in outcome[2], outcomes


def solve_with_mishap(mishap):
    """On the last rank alone, a callback has a mishap once the steps have begun."""
    started = []

    def running(t, x, a):
        if IS_LAST and started:
            mishap()
        return untraceable(x[0])

    original = cg.solver.fixed.marching.march
    cg.solver.fixed.marching.march = lambda *arguments, **kw: (
        started.append(1) or original(*arguments, **kw)
    )
    try:
        cg.solve(steered(1, running=running), **SMALL)
    finally:
        cg.solver.fixed.marching.march = original


def check_nan_in_one_block():
    for name, function in (
        ("running", lambda t, x, a: np.where((x[0] == 1) & (t < 0.2), np.nan, 0.0)),
        ("terminal", lambda x: np.where(x[0] == 1, np.nan, 0.0)),
    ):
        problem = steered(1, **{name: function})
        raises_everywhere(cg.ModelError, f"{name} gave NaN", lambda p=problem: cg.solve(p, **SMALL))
    compare(steered(1), cells=12, steps=3)


def check_exception_in_a_callback():
    raises_everywhere(cg.ModelError, "ZeroDivisionError", lambda: solve_with_mishap(lambda: 1 / 0))


def check_exceptions_that_cannot_be_pickled():
    class AwkwardError(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fail(error):
        with ranks_of(WORLD).together():
            if IS_LAST:
                raise error

    for error in (AwkwardError(1, 2), KeyError(lambda: 0)):
        raises_everywhere(type(error), "", lambda error=error: fail(error))


def check_failure_of_the_rank_that_iterates():
    def lgmres(operator, right, **options):
        operator @ right
        raise MemoryError("no room for the vectors")

    problem = steered(2, horizon=np.inf, terminal=None, discount=1)
    with mock.patch("costogo.solver.fixed.stationary.linear.lgmres", lgmres):
        raises_everywhere(
            MemoryError, "", lambda: cg.solve(problem, cells=8, dt=0.1, scheme="split", comm=WORLD)
        )


def check_interrupt_of_one_rank():
    def interrupt():
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    raises_everywhere(KeyboardInterrupt, "", lambda: solve_with_mishap(interrupt))
    require(signal.getsignal(signal.SIGINT) is signal.default_int_handler)


def check_interrupt_during_an_exchange():
    from costogo.parallel.exchange import Exchange

    def fill(self, block):
        if IS_LAST:
            signal.raise_signal(signal.SIGINT)
        original(self, block)

    original, Exchange.fill = Exchange.fill, fill
    try:
        if WORLD.size > 1:
            raises_everywhere(KeyboardInterrupt, "", lambda: cg.solve(steered(1), **SMALL))
    finally:
        Exchange.fill = original
    compare(steered(1), cells=12, steps=3)


def check_nested_together():
    ranks = ranks_of(WORLD)

    def fail_before_the_inner():
        with ranks.together():
            if IS_LAST:
                raise OSError(28, "full")
            with ranks.together():
                pass

    raises_everywhere(OSError, "full", fail_before_the_inner)
    largest = ranks.largest(np.array([np.nan if IS_LAST else 1.0, WORLD.rank]))
    require(np.isnan(largest[0]) and largest[1] == WORLD.size - 1)


def check_ranks_that_disagree():
    cells = -1 if IS_LAST else 12
    raises_everywhere(cg.ModelError, "cells", lambda: cg.solve(steered(), cells=cells, comm=WORLD))
    if WORLD.size == 1:
        return
    for problem, options in (
        (steered(discount=float(IS_LAST)), SMALL),
        (steered(), SMALL | {"cells": 12 + IS_LAST}),
        (steered(), SMALL | {"steps": 3 + IS_LAST}),
    ):
        raises_everywhere(cg.ModelError, "different", lambda p=problem, o=options: cg.solve(p, **o))
    solution = cg.solve(steered(1), **SMALL)
    raises_everywhere(ValueError, "collective", lambda: solution.value(0, solution.nodes[0]))
    raises_everywhere(ValueError, "same root", lambda: solution.gather(WORLD.rank))


def check_gather_that_does_not_fit():
    solution = cg.solve(steered(1), **SMALL)
    saved = resources._ALWAYS_FITS, resources.free_memory
    resources._ALWAYS_FITS, resources.free_memory = 0, lambda processes: 10.0
    try:
        if WORLD.size > 1:
            raises_everywhere(MemoryError, "Gathering", solution.gather)
    finally:
        resources._ALWAYS_FITS, resources.free_memory = saved
    require((solution.gather() is None) == (WORLD.rank > 0))


def check_bad_communicators():
    for comm in ("world", MPI.COMM_NULL, MPI):
        raises_everywhere(cg.ModelError, "comm must be", lambda c=comm: cg.solve(steered(), comm=c))


def check_progress_and_cores():
    shares = []
    report = cg.solve(steered(1), progress=shares.append, **SMALL).report
    require(bool(shares) == (WORLD.rank == 0))
    require(report.ranks == WORLD.size)
    require(report.threads == max(1, resources.usable_cores() // WORLD.size))


def check_messages_of_the_user_are_left_alone():
    letter = np.zeros(1)
    waiting = WORLD.Irecv(letter, MPI.ANY_SOURCE, MPI.ANY_TAG)
    cg.solve(steered(1), **SMALL).gather()
    require(not waiting.Test())
    WORLD.Send(np.array([7.0]), (WORLD.rank + 1) % WORLD.size)
    waiting.Wait()
    require(letter[0] == 7)


def check_communicators_are_shared_and_freed():
    require(WORLD.size == 1 or ranks_of(WORLD) is ranks_of(WORLD))
    half = WORLD.Split(WORLD.rank // 2)
    solution = cg.solve(steered(1), **SMALL | {"comm": half})
    private = getattr(ranks_of(half), "comm", MPI.COMM_NULL)
    half.Free()
    require(solution.value(0, 0.3) == cg.solve(steered(1), cells=12, steps=3).value(0, 0.3))
    del solution
    gc.collect()
    require(private == MPI.COMM_NULL)


def check_ranks_that_disagree_all_raise():
    problem, is_first = steered(1), WORLD.rank == 0
    grid = {"cells": 12, "steps": 4, "comm": WORLD}
    solution = cg.solve(problem, **grid)
    for call in [
        lambda: cg.solve(problem, checkpoint="unused" if is_first else None, **grid),
        lambda: cg.solve(problem, keep=[0] if is_first else None, **grid),
        lambda: cg.solve(problem, tol=0.1 + is_first, comm=WORLD),
        lambda: cg.solve(problem, cells=12, steps=4 if is_first else None, comm=WORLD),
        lambda: solution.value(0.1 * is_first, 0.5),
        lambda: solution.value([0, 0.1][: 1 + is_first], 0.5),
        lambda: solution.value(0, 0.5 + 9 * is_first),
        lambda: (solution.value if is_first else solution.gradient)(0, 0.5),
        lambda: solution.simulate(0.5, paths=2 + is_first),
        lambda: solution.distribution(0.1 + 0.1 * is_first, 0.5),
        lambda: solution.to_xarray([0.1 * is_first]),
    ]:
        try:
            call()
            has_raised = False
        except ValueError:
            has_raised = True
        require(has_raised, "an error")
    same(*(WORLD.allgather(solution.value(0, 0.5))[k] for k in (0, -1)), "a later query")
