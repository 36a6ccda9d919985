"""Random problems whose values are known in closed form, or by a quadrature of one.

Each family draws its scales, its stiffness and its tolerance over wide ranges.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats
from scipy.integrate import solve_ivp
from scipy.special import ndtr

import costogo as cg

Floats = NDArray[np.float64]
Random = np.random.Generator


class Draw(NamedTuple):
    problem: cg.Problem
    region: Floats
    exact: Callable[[Floats], Floats]
    """At `t = 0`, for points of shape `(n, d)`."""
    tol: float


def power(random: Random, low: float, high: float) -> float:
    return float(10 ** random.uniform(low, high))


def around(random: Random, middle: float, radius: float) -> list[float]:
    """A range, or one time in four a single point."""
    if random.random() < 0.25:
        return [middle + radius * random.uniform(-1, 1)] * 2
    return [middle - radius, middle + radius]


def regulator(random: Random) -> Draw:
    """Linear and quadratic, in one or two states, stiff or not. Riccati's equation gives it."""
    d, length, horizon = int(random.integers(1, 3)), power(random, -3, 3), power(random, -2, 2)
    rates = random.normal(size=(d, d)) - power(random, -1, 1.7 - d / 2) * np.eye(d)
    a, b = rates / horizon, random.normal(size=d) * length / horizon
    noise = np.diag(random.uniform(0, 0.6, d)) * length / np.sqrt(horizon)
    coin, effort, final = power(random, -4, 4), power(random, -0.7, 0.7), random.uniform(0, 1)
    weight = coin / length**2
    problem = cg.Problem(
        states={f"x{k}": (-8 * length, 8 * length) for k in range(d)},
        controls={"u": (-np.inf, np.inf)},
        drift=lambda t, x, u: a @ x + b * u.u,
        diffusion=noise,
        running=lambda t, x, u: (weight * (x @ x) + coin * effort * u.u**2) / horizon,
        terminal=lambda x: final * weight * (x @ x),
        horizon=horizon,
    )
    gain, variance = (
        np.outer(b, b) * (horizon / length) ** 2 / effort,
        noise**2 * horizon / length**2,
    )

    def slope(_: float, z: Floats) -> Floats:
        p = z[:-1].reshape(d, d)
        return np.append(rates.T @ p + p @ rates + np.eye(d) - p @ gain @ p, np.trace(variance @ p))

    z = solve_ivp(slope, (0, 1), np.append(final * np.eye(d), 0), rtol=1e-11, atol=1e-13).y[:, -1]

    def exact(x: Floats) -> Floats:
        return np.asarray(weight * np.sum(x @ z[:-1].reshape(d, d) * x, axis=1) + coin * z[-1])

    region = np.array([around(random, 0, length) for _ in range(d)])
    return Draw(problem, region, exact, coin * power(random, -6 + d, -2))


class Market(NamedTuple):
    strike: float
    horizon: float
    rate: float
    volatility: float

    @classmethod
    def drawn(cls, random: Random) -> "Market":
        horizon, spread = power(random, -2.5, 1), power(random, -1.7, -0.35)
        rate = random.uniform(-0.05, 0.3) * spread / horizon
        return cls(power(random, -2, 4), horizon, rate, spread / np.sqrt(horizon))

    @property
    def spread(self) -> float:
        return float(self.volatility * np.sqrt(self.horizon))

    def problem(self, lost: float = 0.0, **terms: Any) -> cg.Problem:
        usual = {"states": {"s": (0, self.strike * np.exp(7 * self.spread + 0.7))}}
        return cg.Problem(
            drift=lambda t, x, a: (self.rate - lost) * x.s,
            diffusion=lambda t, x, a: self.volatility * x.s,
            discount=self.rate,
            horizon=self.horizon,
            sense="max",
            **usual | terms,
        )

    def digital(self, s: Floats, level: float, spread: Any = None, shift: Any = 0.0) -> Floats:
        """The chance of ending below a level."""
        spread = self.spread if spread is None else spread
        drift = self.rate * self.horizon - spread**2 / 2 + shift
        return np.asarray(ndtr((np.log(level / s) - drift) / spread))

    def put(self, s: Floats, level: float, spread: Any = None) -> Floats:
        spread = self.spread if spread is None else spread
        cash = level * np.exp(-self.rate * self.horizon) * self.digital(s, level, spread)
        return np.asarray(cash - s * self.digital(s, level, spread, spread**2))

    def draw(self, random: Random, problem: cg.Problem, exact: Any, digits: float) -> Draw:
        size = self.strike * self.spread
        region = np.array([around(random, self.strike, size)])
        return Draw(problem, region, lambda x: exact(x[:, 0]), size * power(random, -digits, -2))


def kinks(random: Random) -> Draw:
    """Some puts and digital options, bought or sold."""
    market, count = Market.drawn(random), int(random.integers(1, 4))
    levels = market.strike * np.exp(market.spread * random.normal(0, 0.7, count))
    legs = [*zip(levels, random.choice([-1, 1], count), random.random(count) < 0.3, strict=True)]
    size, discount = market.strike * market.spread, np.exp(-market.rate * market.horizon)

    def payoff(x: Any) -> Any:
        return sum(n * (size * (x.s < k) if jumps else max(k - x.s, 0)) for k, n, jumps in legs)

    def exact(s: Floats) -> Any:
        return sum(
            n * (size * discount * market.digital(s, k) if jumps else market.put(s, k))
            for k, n, jumps in legs
        )

    return market.draw(random, market.problem(terminal=payoff), exact, 5)


def barrier(random: Random) -> Draw:
    """A put that ends at a higher price, by the method of images."""
    market = Market.drawn(random)
    strike, top = market.strike, market.strike * (1 + market.spread * random.uniform(1.1, 2.5))
    exponent = 2 * market.rate / market.volatility**2 - 1
    problem = market.problem(
        states={"s": (0, top)},
        boundary=(cg.Open(), cg.Dirichlet(0)),
        terminal=lambda x: max(strike - x.s, 0),
    )

    def exact(s: Floats) -> Floats:
        return market.put(s, strike) - (top / s) ** exponent * market.put(top**2 / s, strike)

    return market.draw(random, problem, exact, 4)


def jumps(random: Random) -> Draw:
    """A put under Merton's jumps, by his series."""
    market, expected = Market.drawn(random), power(random, -1, 1.5)
    deviation = market.spread * random.uniform(0.2, 1) / np.sqrt(1 + expected)
    mean, counts = deviation * random.uniform(-1, 0.3), np.arange(150)[:, None]
    growth, strike = np.exp(mean + deviation**2 / 2), market.strike
    law, rate = stats.norm(mean, deviation), expected / market.horizon
    problem = market.problem(
        lost=rate * (growth - 1),
        jumps=cg.Jump(rate, lambda t, x, a, z: x.s * np.exp(z), law),
        terminal=lambda x: max(strike - x.s, 0),
    )

    def exact(s: Floats) -> Floats:
        spots = s * growth**counts * np.exp(-expected * (growth - 1))
        puts = market.put(spots, strike, np.sqrt(market.spread**2 + counts * deviation**2))
        return np.asarray(stats.poisson.pmf(counts[:, 0], expected) @ puts)

    return market.draw(random, problem, exact, 4.5)


def dates(random: Random) -> Draw:
    """A Bermudan put, by convolutions on a fine grid of the log price."""
    market = Market.drawn(random)
    market = market._replace(rate=abs(market.rate))
    count, strike = int(power(random, 0.3, 1.5)), market.strike
    days = market.horizon * (np.arange(1, count + 1) - random.uniform(0, 0.6, count)) / count
    problem = market.problem(
        terminal=lambda x: max(strike - x.s, 0),
        stopping=lambda t, x: strike - x.s if np.isclose(t, days, atol=0).any() else -np.inf,
    )
    y, gap = np.linspace(-10 * market.spread, 10 * market.spread, 2**15 + 1, retstep=True)
    payoff = np.maximum(-strike * np.expm1(y), 0)
    values = payoff
    for h in np.diff([0, *days, market.horizon])[::-1]:
        moves = np.arange(
            reach := int(8 * market.volatility * np.sqrt(h) / gap) + 2, -reach - 1, -1
        )
        drift = (market.rate - market.volatility**2 / 2) * h
        kernel = stats.norm.pdf(moves * gap, drift, market.volatility * np.sqrt(h))
        padded = np.pad(np.maximum(values, payoff), reach, "edge")
        values = np.exp(-market.rate * h) * signal.fftconvolve(
            padded, kernel / kernel.sum(), "valid"
        )
    return market.draw(random, problem, lambda s: np.interp(np.log(s / strike), y, values), 4.3)


def manufactured(random: Random) -> Draw:
    """A wave `sin(k · x + w t)` on a torus, with a bounded control that often binds."""
    d, horizon, coin = int(random.integers(1, 3)), power(random, -2, 2), power(random, -4, 4)
    k, w = random.integers(1, 6 - 2 * d + 1, d), random.uniform(-6, 6)
    sigma, most, push = random.uniform(0, 0.8, d), power(random, -0.5, 0.7), random.normal(size=d)

    def running(t: Any, x: Any, a: Any) -> Any:
        phase = k @ x + w * t / horizon
        slope = k[0] * np.cos(phase)
        best = np.clip(-slope, -most, most)
        drift = w + push @ k * np.sin(x[0])
        own = (
            best * slope
            + best**2 / 2
            + drift * np.cos(phase)
            - (sigma * k) @ (sigma * k) / 2 * np.sin(phase)
        )
        return coin * (a.u**2 / 2 - own) / horizon

    problem = cg.Problem(
        states={f"x{j}": (0, 2 * np.pi) for j in range(d)},
        controls={"u": (-most, most)},
        drift=lambda t, x, a: (push * np.sin(x[0]) + np.eye(d)[0] * a.u) / horizon,
        diffusion=np.diag(sigma) / np.sqrt(horizon),
        running=running,
        terminal=lambda x: coin * np.sin(k @ x + w),
        boundary=cg.Periodic(),
        horizon=horizon,
    )
    region = np.array([around(random, np.pi, np.pi) for _ in range(d)])
    return Draw(
        problem, region, lambda x: coin * np.sin(x @ k), coin * power(random, -6 + 1.5 * d, -1.5)
    )


def transport(random: Random) -> Draw:
    """A bell or a ramp, carried by a linear flow with little noise or none."""
    length, horizon, coin = power(random, -3, 3), power(random, -2, 2), power(random, -4, 4)
    pull, speed, width = random.uniform(-1, 4), random.uniform(-2, 2), power(random, -1.5, 0)
    sigma, is_ramp = power(random, -2.5, -0.5) * (random.random() < 0.6), random.random() < 0.5
    place = speed * -np.expm1(-pull) / pull + random.uniform(-0.5, 0.5) * np.exp(-pull)
    spread = sigma * np.sqrt(-np.expm1(-2 * pull) / (2 * pull))

    def payoff(x: Any) -> Any:
        y = x.x / length - place
        return coin * (max(y, 0) if is_ramp else np.exp(-((y / width) ** 2) / 2))

    def exact(x: Floats) -> Floats:
        y = x[:, 0] / length * np.exp(-pull) + speed * -np.expm1(-pull) / pull - place
        if not is_ramp:
            both = np.hypot(width, spread)
            return np.asarray(coin * width / both * np.exp(-((y / both) ** 2) / 2))
        z = y / (spread or 1e-100)
        return np.asarray(coin * (y * ndtr(z) + spread * stats.norm.pdf(np.clip(z, -40, 40))))

    problem = cg.Problem(
        states={"x": (-10 * length, 10 * length)},
        drift=lambda t, x, a: (speed * length - pull * x.x) / horizon,
        diffusion=sigma * length / np.sqrt(horizon),
        terminal=payoff,
        horizon=horizon,
    )
    digits = 3 if is_ramp and not sigma else 4.5
    return Draw(
        problem, np.array([around(random, 0, length)]), exact, coin * power(random, -digits, -2)
    )


def reversion(random: Random) -> Draw:
    """A call on a state that reverts, up to a thousand times within the horizon."""
    length, horizon, pull = power(random, -3, 3), power(random, -2, 2), power(random, -0.5, 3)
    level, spread = random.uniform(-1, 1), np.sqrt(-np.expm1(-2 * pull))
    problem = cg.Problem(
        states={"x": (-8 * length, 8 * length)},
        drift=lambda t, x, a: -pull / horizon * x.x,
        diffusion=length * np.sqrt(2 * pull / horizon),
        terminal=lambda x: max(x.x - level * length, 0),
        horizon=horizon,
    )

    def exact(x: Floats) -> Floats:
        z = (x[:, 0] / length * np.exp(-pull) - level) / spread
        return np.asarray(length * spread * (z * ndtr(z) + stats.norm.pdf(z)))

    return Draw(
        problem, np.array([around(random, 0, length)]), exact, length * power(random, -4.5, -2)
    )


FAMILIES = {
    family.__name__: family
    for family in (regulator, kinks, barrier, jumps, dates, manufactured, transport, reversion)
}
