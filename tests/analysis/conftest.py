import warnings

import numpy as np
import pytest

import costogo as cg


@pytest.fixture(scope="session")
def meets():
    """Solves given only `tol`, and asserts that the answer is right, and says so."""

    def check(problem, points, expected, tol, regime=None, **options):
        table = np.reshape(points, (len(points), -1))
        region = np.column_stack([table.min(axis=0), table.max(axis=0)])
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", cg.PerformanceWarning)
            solution = cg.solve(problem, tol=tol, region=region, threads=1, **options)
        np.testing.assert_allclose(solution.value(0, points, regime), expected, rtol=0, atol=tol)
        return solution

    return check
