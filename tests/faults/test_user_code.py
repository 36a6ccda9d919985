"""Functions of the user's that fail while a solve is under way."""

import math

import pytest
from numpy.testing import assert_array_equal

import costogo as cg

pytestmark = pytest.mark.filterwarnings("ignore::costogo.PerformanceWarning")
GRID = {"cells": 600, "steps": 3}


def problem(error=None):
    def running(t, x, a):
        # No sample of the tracer's lies this near the face, so only the core comes here.
        if error is not None and float(x.x) > 0.9995:
            raise error
        return math.exp(float(x.x))

    return cg.Problem(states={"x": (0, 1)}, diffusion=0.1, running=running, horizon=1)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_callback_s_exception_is_the_cause_of_an_error_that_says_where(threads):
    error = LookupError("no such tariff")
    with pytest.raises(
        cg.ModelError, match=r"running raised LookupError: no such tariff"
    ) as raised:
        cg.solve(problem(error), threads=threads, **GRID)
    assert raised.value.__cause__ is error


@pytest.mark.parametrize("error", [KeyboardInterrupt(), SystemExit(3)])
def test_a_callback_may_end_the_program(error):
    with pytest.raises(type(error)) as raised:
        cg.solve(problem(error), threads=2, **GRID)
    assert raised.value is error


@pytest.mark.parametrize("progress", [lambda share: 1 / 0, lambda: None])
def test_a_failing_progress_function_does_not_fail_the_solve(progress):
    with pytest.warns(UserWarning, match="progress"):
        solution = cg.solve(problem(), progress=progress, **GRID)
    assert_array_equal(solution.values, cg.solve(problem(), **GRID).values)


def test_a_bar_with_nowhere_to_go_does_not_fail_the_solve(run_alone):
    run_alone("""
        from costogo.solver import progress

        progress._DELAY = 0
        expected, (reading, writing) = small().values, os.pipe()
        os.close(reading)
        (closed := open(os.devnull, "w")).close()
        for stream in (open(writing, "w"), closed, None):
            for option in (True, None):
                sys.stderr = stream
                try:
                    values = small(progress=option).values
                finally:
                    sys.stderr = sys.__stderr__
                assert np.array_equal(values, expected)
    """)
