"""The five test cases of Xavier Warin's paper, in calendar time and with its misprints corrected.

The paper counts time from the terminal data, so its `t` is `1 - t` here.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy import cos, pi, sin

from costogo.errors import ModelError
from costogo.gallery.case import Case
from costogo.gallery.prices import black_call, quantile_hedge
from costogo.model import Constraint, Dirichlet, Interval, Problem

_CASE5_VOLATILITY = 0.4


@dataclass(frozen=True, kw_only=True)
class PaperCase(Case):
    """A case with the paper's number of time steps and of evenly spaced controls."""

    steps: int
    controls: int | None = None


def case1() -> PaperCase:
    """A smooth solution without control, driven by three Brownian motions."""
    beta = 0.1

    def value(t: Any, x: Any) -> Any:
        return (1 + t) * sin(x[0]) * sin(x[1])

    def running(t: Any, x: Any, a: Any) -> Any:
        x1, x2 = x
        cross = cos(x1) * cos(x2) * sin(2 * (x1 + x2))
        return sin(x1) * sin(x2) * ((1 + 2 * beta**2) * (1 + t) - 1) - (1 + t) * cross

    problem = Problem(
        states={"x1": (-2 * pi, 2 * pi), "x2": (-2 * pi, 2 * pi)},
        diffusion=lambda t, x, a: (
            np.sqrt(2) * np.array([[sin(x.x1 + x.x2), beta, 0], [cos(x.x1 + x.x2), 0, beta]])
        ),
        running=running,
        terminal=lambda x: value(1, x),
        horizon=1.0,
        boundary=Dirichlet(value),
    )
    return PaperCase(name="case1", problem=problem, exact=_at_start(value), steps=2000)


def case2() -> PaperCase:
    """A solution with a kink along `x1 = 0`, without control."""

    def frequency(x1: Any) -> Any:
        return np.where(x1 < 0, 1 / 2, 1 / 4)

    def value(t: Any, x: Any) -> Any:
        return (2 - t) * sin(frequency(x[0]) * x[0]) * sin(x[1] / 2)

    def running(t: Any, x: Any, a: Any) -> Any:
        x1, x2 = x
        k = frequency(x1)
        bending = (k * sin(x1)) ** 2 + (sin(x2) / 2) ** 2
        cross = k * sin(x1) * sin(x2) * cos(k * x1) * cos(x2 / 2)
        return sin(k * x1) * sin(x2 / 2) * (1 + (2 - t) * bending) - (2 - t) * cross

    problem = Problem(
        states={"x1": (-2 * pi, 2 * pi), "x2": (-2 * pi, 2 * pi)},
        diffusion=lambda t, x, a: np.sqrt(2) * np.array([[sin(x.x1)], [sin(x.x2)]]),
        running=running,
        terminal=lambda x: value(1, x),
        horizon=1.0,
        boundary=Dirichlet(value),
    )
    return PaperCase(name="case2", problem=problem, exact=_at_start(value), steps=2000)


def case3() -> PaperCase:
    """A smooth solution, with a drift chosen on the unit circle."""

    def value(t: Any, x: Any) -> Any:
        return (0.5 + t) * sin(x[0]) * sin(x[1])

    def running(t: Any, x: Any, a: Any) -> Any:
        x1, x2 = x
        slope = np.hypot(cos(x1) * sin(x2), sin(x1) * cos(x2))
        cross = cos(x1) * cos(x2) * sin(2 * (x1 + x2))
        return (t - 0.5) * sin(x1) * sin(x2) + (0.5 + t) * (slope - cross)

    problem = Problem(
        states={"x1": (-pi, pi), "x2": (-pi, pi)},
        controls={"angle": Interval(0.0, 2 * pi, periodic=True)},
        drift=lambda t, x, a: [cos(a.angle), sin(a.angle)],
        diffusion=lambda t, x, a: np.sqrt(2) * np.array([[sin(x.x1 + x.x2)], [cos(x.x1 + x.x2)]]),
        running=running,
        terminal=lambda x: value(1, x),
        horizon=1.0,
        boundary=Dirichlet(value),
    )
    return PaperCase(
        name="case3",
        problem=problem,
        region={"x1": (-pi, pi), "x2": (-pi, pi)},
        tol=1e-3,
        exact=_at_start(value),
        steps=1000,
        controls=4000,
    )


def case4(form: Literal["drift", "gradient"] = "drift") -> PaperCase:
    """A stochastic target: the least wealth that reaches 1 with a given probability.

    The risk premium enters either as a `"drift"`, or, as in the paper, as a running cost that
    reads the `"gradient"` of the previous step. The equation is the same.
    """
    from scipy.special import ndtr, ndtri

    mu, kappa = 0.1, 0.1
    premium: dict[str, dict[str, Any]] = {
        "drift": {"drift": lambda t, x, a: -mu / kappa * a.alpha},
        "gradient": {"running": lambda t, x, a, v: -mu / kappa * a.alpha * v.gradient[0]},
    }
    if form not in premium:
        raise ModelError(f"form must be 'drift' or 'gradient', but received {form!r}")
    problem = Problem(
        states={"probability": (0.0, 1.0)},
        controls={"alpha": (-16.0, 16.0)},
        diffusion=lambda t, x, a: a.alpha,
        terminal=lambda x: x.probability,
        horizon=1.0,
        boundary=Constraint(),
        **premium[form],
    )
    return PaperCase(
        name=f"case4_{form}",
        problem=problem,
        exact=lambda x: ndtr(ndtri(x) - mu / kappa),
        steps=1600,
        controls=8001,  # odd, so that 0 is tried: nothing else is admissible on a face
    )


def case5(mu: float = 0.1) -> PaperCase:
    """Quantile hedging: the least wealth that covers a call with a given probability.

    The paper prints `mu = 1`, but its table of errors fits `mu = 0.1`.
    """
    kappa = _CASE5_VOLATILITY
    problem = Problem(
        states={"log_price": (-3.0, 3.0), "probability": (0.0, 1.0)},
        controls={"alpha": (-10.0, 10.0)},
        drift=lambda t, x, a: [-(kappa**2) / 2, -mu / kappa * a.alpha],
        diffusion=lambda t, x, a: [[kappa], [a.alpha]],
        terminal=lambda x: x.probability * np.maximum(np.exp(x.log_price) - 1, 0),
        horizon=1.0,
        boundary={"probability": Constraint()},
    )
    return PaperCase(
        name=f"case5_mu{mu:g}",
        problem=problem,
        region={"log_price": (-1.6, 1.6), "probability": (0.0, 1.0)},
        exact=lambda x: quantile_hedge(*np.moveaxis(x, -1, 0), premium=mu / kappa, sigma=kappa),
        steps=1600,
        controls=2001,  # odd, as in case 4
    )


def case5_dirichlet(mu: float = 0.1) -> PaperCase:
    """Case 5 with the values that are known on the probability's faces: 0, and the call's price."""
    case = case5(mu)

    def on_a_face(t: Any, x: Any) -> Any:
        variance = _CASE5_VOLATILITY**2 * np.maximum(1 - t, 1e-300)  # the formula divides by it
        return x.probability * black_call(np.exp(x.log_price), 1.0, variance)

    problem = case.problem.replace(boundary={"probability": Dirichlet(on_a_face)})
    return replace(case, name=f"case5_dirichlet_mu{mu:g}", problem=problem)


def _at_start(value: Any) -> Any:
    return lambda points: value(0, np.moveaxis(points, -1, 0))
