"""What cannot be traced is called back, with the same result and one warning."""

import functools
import inspect
import math
import warnings

import numpy as np
import pytest
from scipy import interpolate, optimize, special, stats

import costogo as cg

KNOTS = np.linspace(-2, 4, 13)
SPLINE = interpolate.CubicSpline(KNOTS, np.sin(KNOTS))
POSITIVE_ONLY = interpolate.interp1d([0, 1, 3], [1, 5, 2])
SURFACE = interpolate.RegularGridInterpolator((KNOTS, KNOTS), np.outer(KNOTS, KNOTS**2))
BUFFER = np.zeros(2)


def guarded_by_try(t, x, a):
    try:
        return math.log(abs(x.s - 1.5))
    except ValueError:
        return -50.0


def swallows_everything(t, x, a):
    try:
        return float(x.s)
    except BaseException:
        return 0.0


def checks_type(t, x, a):
    return x.s if isinstance(x.s, float) else 0.0


def checks_type_rarely(t, x, a):
    return 5.0 if x.s == 1.5 and isinstance(x.y, float) else 0.0


def newton(t, x, a):
    root = x.y
    while abs(root * root - x.y) > 1e-12:
        root = (root + x.y / root) / 2
    return root


def reuses_a_buffer(t, x, a):
    BUFFER[:] = x
    return BUFFER @ BUFFER


def catches_the_last_index(t, x, a):
    try:
        return KNOTS[int(13 * t)]
    except IndexError:
        return 7.0


@functools.cache
def remembered(s):
    return s * s


CALLED_BACK = [
    guarded_by_try,
    swallows_everything,
    newton,
    catches_the_last_index,
    lambda t, x, a: abs(special.lambertw(x.s)),
    lambda t, x, a: np.searchsorted([3, 1, 2, 0], x.s),
    reuses_a_buffer,
    lambda t, x, a: math.exp(x.s) * a.u,
    lambda t, x, a: math.sqrt(x.s) if x.s > 0 else math.floor(x.s) + math.gamma(x.y),
    lambda t, x, a: math.log(x.y, 2),
    lambda t, x, a: SPLINE(x.s) + a.u,
    lambda t, x, a: SPLINE(x, 1).sum(),
    lambda t, x, a: POSITIVE_ONLY(x.s) if x.s >= 0 else 0.0,
    lambda t, x, a: SURFACE([x.s, x.y])[0],
    lambda t, x, a: stats.norm.cdf(x.s, scale=x.y),
    lambda t, x, a: special.gamma(x.y) + special.jv(1, x.s),
    lambda t, x, a: sum(k * a.u for k in range(int(x.y))),
    lambda t, x, a: np.nanmax([np.sqrt(x.s + 1.9), -1.0]),
    lambda t, x, a: {0: 1.0, 1: 2.0}.get(x.s, 3.0),
    lambda t, x, a: remembered(x.s),
    lambda t, x, a: optimize.brentq(lambda z: z**3 - x.y, 0, 2),
    lambda t, x, a: np.linalg.eigvalsh([[x.s, 1], [1, x.y]])[0],
    lambda t, x, a: abs(np.exp(1j * x.s) + 1),
    lambda t, x, a: np.real((x.s + 2j) ** 2),
]


@pytest.mark.parametrize("function", CALLED_BACK)
def test_same_result_and_one_warning_at_the_users_line(plane, function):
    with pytest.warns(cg.PerformanceWarning) as caught:
        assert plane.check(function).callbacks
    (warning,) = (one for one in caught if one.category is not DeprecationWarning)  # SciPy's own
    lines, first = inspect.getsourcelines(function)
    assert warning.filename == __file__
    assert first <= warning.lineno < first + len(lines) or "remembered" in lines[0]


@pytest.mark.parametrize("function", [checks_type, checks_type_rarely])
def test_a_check_of_type_takes_the_same_branch(plane, function):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cg.PerformanceWarning)
        plane.check(function)


def test_a_trace_that_differs_from_plain_calls_is_not_used(plane):
    with pytest.warns(cg.PerformanceWarning, match="differs from a direct call"):
        plane.check(lambda t, x, a: x.s if type(x.s) is np.float64 else 0.0)


@pytest.mark.parametrize(
    "rarely",
    [lambda t, x, a: x.s > 2.99, lambda t, x, a: t > 0.9 and x.y < 0.7 and a.u > 0.5],
)
def test_a_difference_in_a_rare_branch_is_seen_too(plane, rarely):
    with pytest.warns(cg.PerformanceWarning, match="differs from a direct call"):
        plane.check(lambda t, x, a: 5.0 if rarely(t, x, a) and type(t) is np.float64 else 0.0)


def test_one_warning_covers_every_coefficient_and_gives_the_remedy(plane):
    with pytest.warns(cg.PerformanceWarning) as caught:
        plane.trace(running=lambda t, x, a: math.exp(x.s), terminal=lambda x: SPLINE(x.s))
    (warning,) = caught
    for words in ("running", "math.exp(x.s)", "np.exp", "terminal", "np.interp"):
        assert words in str(warning.message)


@pytest.mark.filterwarnings("error")
def test_math_on_constants_is_no_callback(plane):
    assert not plane.check(lambda t, x, a: math.sqrt(2) * x.s + SPLINE(0.3)).callbacks


@pytest.mark.filterwarnings("ignore::costogo.PerformanceWarning")
class TestCalledBack:
    def test_it_reads_only_what_it_needs(self, plane):
        program = plane.check(lambda t, x, a: math.gamma(x.y))
        assert program.reads([program.structure["regimes"][0]["running"]]) == {"state"}

    def test_it_may_fail_where_the_controls_are_inadmissible(self, plane):
        program = plane.trace(
            admissible=lambda t, x, a: a.u > 0, running=lambda t, x, a: math.log(float(a.u))
        )
        (actual,) = plane.run(program, [program.structure["regimes"][0]["running"]])
        allowed = plane.a[0] > 0
        np.testing.assert_allclose(actual[allowed], np.log(plane.a[0, allowed]))

    def test_an_exception_names_the_function_and_the_point(self, plane):
        with pytest.raises(cg.ModelError, match=r"running raised ZeroDivisionError.*x\.s=1\.5"):
            plane.check(lambda t, x, a: 1 / (float(x.s) - 1.5))

    def test_an_exception_in_a_batch_names_the_argument(self, plane):
        program = plane.trace(running=lambda t, x, a: POSITIVE_ONLY(1 + t))
        with pytest.raises(cg.ModelError, match=r"ValueError.* in interp1d\(4\)"):
            program.callbacks[0](np.array([[2.0, 4.0, 1.0]]))

    def test_the_fingerprint_tells_callbacks_apart(self, plane):
        first, again, other = (
            plane.trace(running=lambda t, x, a, k=k: math.gamma(k * float(x.y))).fingerprint()
            for k in (1, 1, 2)
        )
        assert first == again != other
