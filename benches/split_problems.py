"""The problems of split.py that the gallery lacks, and a resolution for each that it has."""

from typing import Any

import numpy as np
from numpy import cos, sin
from scipy.integrate import solve_ivp

import costogo as cg
from costogo.gallery import Case, Known

RESOLUTIONS = {
    "merton_portfolio": (32, 4),
    "merton_portfolio_leveraged": (32, 4),
    "merton_consumption": (32, 8),
    "uncertain_volatility_min": (64, 2048),
    "uncertain_volatility_max": (32, 2048),
    "borrowing_and_lending_min": (24, 32),
    "borrowing_and_lending_max": (16, 16),
    "liquidation": (8, 8),
    "european_put": (24, 16),
    "digital_call": (32, 16),
    "term_structure_call": (16, 32),
    "exchange_option": (16, 8),
    "heston_put": (12, 8),
    "two_regime_put": (8, 32),
    "merton_jumps_call": (24, 8),
    "american_put": (32, 512),
    "american_heston_put": (12, 64),
    "american_two_regime_put": (16, 256),
    "american_merton_jumps_put": (32, 128),
    "perpetual_put": (64, 256),
    "gas_storage": (16, 64),
    "storage_ratchet": (64, 8),
    "forced_emptying": (8, 4),
    "plant_switching": (32, 512),
    "saving": (16, 4),
    "exchange_rate": (32, 1024),
    "warehouse": (8, 1024),
    "linear_quadratic_1d": (8, 4),
    "linear_quadratic_2d": (4, 4),
    "linear_quadratic_3d": (4, 4),
    "linear_quadratic_4d": (4, 4),
    "aircraft_pitch": (4, 16),
    "ornstein_uhlenbeck": (8, 128),
    "stationary_regulator": (8, 32),
    "cole_hopf_2d": (6, 16),
    "cole_hopf_3d": (6, 16),
    "cole_hopf_4d": (4, 4),
    "phase_lock": (8, 8),
    "bang_bang": (16, 32),
    "docking": (128, 4),
    "exit_time": (6, 128),
    "case3": (12, 128),
}
"""Cells of degree 4 along each axis, as `grids.edges` lays them out, and steps."""


def coupled_waves() -> Case:
    """Two controlled states on a torus. Correlated noise and the discount depend on them."""

    def noise(x: Any) -> tuple[Any, Any]:
        return 0.5 + 0.2 * sin(x.x), 0.4 + 0.2 * sin(x.x + x.y)

    def running(t: Any, x: Any, a: Any) -> Any:
        """Such that the value is (1 + t) sin x cos y."""
        (first, second), shape = noise(x), sin(x.x) * cos(x.y)
        along, across = cos(x.x) * cos(x.y), -sin(x.x) * sin(x.y)
        bending = -(first**2 + 0.09 + second**2) * shape / 2 - 0.3 * first * cos(x.x) * sin(x.y)
        moving = t * cos(x.y) * along + sin(x.x) * across - (0.2 + 0.1 * cos(x.x)) * shape
        gain = (1 + t) ** 2 * (along**2 + across**2) / 2
        return a @ a / 2 + gain - shape - (1 + t) * (bending + moving)

    problem = cg.Problem(
        states={"x": (0, 2 * np.pi), "y": (0, 2 * np.pi)},
        controls={"u": (-4, 4), "w": (-4, 4)},
        drift=lambda t, x, a: [a.u + t * cos(x.y), a.w + sin(x.x)],
        diffusion=lambda t, x, a: [[noise(x)[0], 0], [0.3, noise(x)[1]]],
        running=running,
        discount=lambda t, x, a: 0.2 + 0.1 * cos(x.x),
        terminal=lambda x: 2 * sin(x.x) * cos(x.y),
        boundary=cg.Periodic(),
        horizon=1,
    )
    return Case(
        name="coupled waves", problem=problem, exact=lambda x: sin(x[..., 0]) * cos(x[..., 1])
    )


def noisy_regulator() -> Case:
    """Its noise grows with the state, which adds a term to the Riccati equation."""
    problem = cg.Problem(
        states={"x": (-6, 6)},
        controls={"u": (-np.inf, np.inf)},
        drift=lambda t, x, a: a.u + 0.3 * x.x,
        diffusion=lambda t, x, a: [[0.3 * x.x, 0.2]],
        running=lambda t, x, a: x.x**2 + a.u**2,
        horizon=1,
    )

    def riccati(_: float, y: Any) -> Any:
        return [1 + 0.69 * y[0] - y[0] ** 2, 0.04 * y[0]]

    p, q = solve_ivp(riccati, (0, 1), [0, 0], rtol=1e-12, atol=1e-12).y[:, -1]
    return Case(
        name="noisy regulator", problem=problem, region={"x": (-1, 1)}, exact=lambda x: p * x**2 + q
    )


def bond() -> Case:
    """Under Cox, Ingersoll and Ross's rate, with so much noise that it reaches 0."""
    speed, level, sigma, horizon = 1.0, 0.05, 0.4, 3.0
    problem = cg.Problem(
        states={"r": (0, 3)},
        drift=lambda t, x, a: speed * (level - x.r),
        diffusion=lambda t, x, a: sigma * np.sqrt(x.r),
        discount=lambda t, x, a: x.r,
        terminal=1.0,
        horizon=horizon,
    )
    root = np.sqrt(speed**2 + 2 * sigma**2)
    growth = np.expm1(horizon * root)
    below = (root + speed) * growth + 2 * root
    factor = (2 * root * np.exp(horizon * (speed + root) / 2) / below) ** (
        2 * speed * level / sigma**2
    )
    return Case(
        name="square-root bond",
        problem=problem,
        region={"r": (0, 0.3)},
        exact=lambda r: factor * np.exp(-2 * growth / below * r),
    )


def turning_cone(noise: float) -> Case:
    """A kink that goes once round the origin. The slightest noise makes the step split its axes."""

    def cone(x: Any, y: Any) -> Any:
        return np.maximum(1 - 2 * np.hypot(x - 0.8, y), 0)

    problem = cg.Problem(
        states={"x": (-2, 2), "y": (-2, 2)},
        drift=lambda t, x, a: [-x.y, x.x],
        diffusion=noise * np.eye(2),
        terminal=lambda x: cone(x.x, x.y),
        horizon=2 * np.pi,
    )
    name = "turning cone, " + ("by axes" if noise else "whole foot")
    return Case(name=name, problem=problem, exact=lambda x: cone(x[..., 0], x[..., 1]))


def van_der_pol() -> Case:
    """Bring the oscillator to rest. The values are from multiple shooting, to within 2e-4."""
    problem = cg.Problem(
        states={"v": (-3, 3), "q": (-3, 3)},
        controls={"u": (-1, 1)},
        drift=lambda t, x, a: [(1 - x.q**2) * x.v - x.q + a.u, x.v],
        running=lambda t, x, a: x @ x + a.u**2,
        horizon=10,
    )
    known = [
        Known((0, 1), 2.8733),
        Known((0.5, 0.5), 1.5991),
        Known((-0.5, 0.5), 1.2251),
        Known((0.5, 0), 0.6756),
        Known((-0.5, 1), 2.9374),
        Known((0.5, 1), 3.6863),
        Known((0.2, -0.3), 0.3538),
    ]
    region = {"v": (-0.5, 0.5), "q": (-1.0, 1.0)}
    return Case(name="Van der Pol", problem=problem, region=region, known=tuple(known))
